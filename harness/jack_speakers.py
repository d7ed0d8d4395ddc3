"""A JACK client that records what is played into it, and sends MIDI, until its stdin closes.

Each line on stdin is a MIDI message in hexadecimal.
"""

import os
import queue
import sys
import time

import jack
import numpy as np


def main(path):
    client = jack.Client("speakers", no_start_server=True)
    inputs = [client.inports.register(name) for name in ("left", "right")]
    pedal = client.midi_outports.register("Fußschalter")
    cycles, blocks, presses = [], [], queue.SimpleQueue()

    @client.set_process_callback
    def process(frames):
        cycles.append(time.perf_counter())
        blocks.append(np.stack([port.get_array() for port in inputs], axis=1))
        pedal.clear_buffer()
        while not presses.empty():
            pedal.write_midi_event(0, presses.get())

    with client:
        print("ready", flush=True)
        for line in sys.stdin:
            presses.put(bytes.fromhex(line))
    np.savez(path, cycles=cycles, samples=np.concatenate(blocks))
    os._exit(0)


if __name__ == "__main__":
    main(sys.argv[1])
