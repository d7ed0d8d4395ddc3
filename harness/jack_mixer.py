"""A JACK client that loops an array of samples and records MIDI, until its stdin closes.

On stdin, "mute" mutes it, and "midi" has it print the messages so far.
"""

import json
import os
import sys
import time

import jack
import numpy as np


def main(path):
    music = np.load(path)
    client = jack.Client("mixer", no_start_server=True)
    outputs = [client.outports.register(f"out_{n}") for n in range(1, music.shape[1] + 1)]
    clock_in = client.midi_inports.register("clock_in")
    cycles, midi = [], []

    @client.set_process_callback
    def process(frames):
        first = len(cycles) * frames
        cycles.append(time.perf_counter())
        block = music.take(np.arange(first, first + frames), axis=0, mode="wrap")
        for port, channel in zip(outputs, block.T, strict=True):
            port.get_array()[:] = channel
        for offset, message in clock_in.incoming_midi_events():
            midi.append((first + offset, list(bytes(message))))

    with client:
        print("ready", flush=True)
        for line in sys.stdin:
            if line == "mute\n":
                music[:] = 0
            else:
                print(json.dumps([message for _, message in list(midi)]), flush=True)
        time.sleep(0.1)
    print(json.dumps([cycles, midi]), flush=True)
    os._exit(0)


if __name__ == "__main__":
    main(sys.argv[1])
