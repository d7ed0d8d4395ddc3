"""End-to-end timing: from a kick drum in JACK to its OSC beat and MIDI tick, with the display on.

python -m benchmarks.loopback [--seconds 60] [--period 512]
"""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.stamped_midi import FOLDER_VARIABLE
from harness.music import RATE, groove, off_grid
from harness.osc import OscReceiver
from harness.servers import Jack
from harness.terminal import Terminal
from harness.waiting import wait_until
from stratum_live.io.outputs.midi_clock import CONTINUE, START, TICK, TICKS_PER_BEAT

# The first beats are not scored, as the tempo is still settling.
SETTLING_BEATS = 8
HEADING = f"{'milliseconds':34}{'count':>6}{'signed':>10}{'median':>10}{'99 %':>10}{'worst':>10}"


def run_loop(folder, seconds, period):
    with Jack(folder, period) as jack, OscReceiver() as osc:
        jack.play(groove(16))
        backend = "benchmarks.stamped_midi"
        env = {**jack.env, "MIDO_BACKEND": f"{backend}/UNIX_JACK", FOLDER_VARIABLE: str(folder)}
        flags = ("listen", "--device", "mixer", "--osc", osc.address, "--midi", "clock_in")
        command = (sys.executable, "-m", backend)
        with Terminal(*flags, size=(120, 40), env=env, command=command) as terminal:
            wait_until(lambda: osc.times("/stratum/beat"), "the first beat", timeout=300)
            time.sleep(seconds)
            terminal.press("Q")
            terminal.process.wait(10)
        return np.array(osc.times("/stratum/beat")), *jack.recording()


def beat_ticks(midi):
    """The frames of the ticks that a sequencer would play as beats."""
    count = 0
    for frame, message in midi:
        if message == TICK and count % TICKS_PER_BEAT == 0:
            yield frame
        count = 0 if message in (START, CONTINUE) else count + (message == TICK)


def report(name, seconds):
    sizes = np.abs(seconds) * 1000
    print(
        f"{name:34}{len(sizes):6}{np.median(seconds) * 1000:+10.2f}{np.median(sizes):10.2f}"
        f"{np.percentile(sizes, 99):10.2f}{sizes.max():10.2f}"
    )


def read_arguments(description, period):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--period", type=int, default=period, help="JACK's period in frames")
    arguments = parser.parse_args()
    if Jack.MISSING:
        sys.exit(Jack.MISSING)
    return arguments


def main():
    arguments = read_arguments(__doc__, period=512)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        beats, cycles, midi = run_loop(folder, arguments.seconds, arguments.period)
        due, sent = (json.loads((folder / f"{each}.json").read_text()) for each in ("due", "sent"))
    due = due[: len(sent)]  # Quitting cancels the rest of the last batch.

    # A cycle's first sample counts as sounding when JACK asks for that cycle.
    music_times = np.arange(len(cycles)) * arguments.period / RATE
    ticks = np.array([frame for frame, message in midi if message == TICK]) / RATE
    print(HEADING)
    report("kick to OSC beat", off_grid(np.interp(beats, cycles, music_times))[SETTLING_BEATS:])
    played = np.array(list(beat_ticks(midi))) / RATE
    report("kick to every 24th tick, in JACK", off_grid(played)[SETTLING_BEATS:])
    report("tick sent after its deadline", np.array(sent) - np.array(due))
    print("JACK delivers MIDI at the start of its next cycle, which adds up to one period")
    print(f"ticks due {len(due)}, received {len(ticks)}, over {len(beats)} beats")
    slowed = (cycles[-1] - cycles[0]) / music_times[-1] - 1
    print(f"JACK's dummy clock ran {slowed:.2%} slow; on a quiet machine that is near 0")


if __name__ == "__main__":
    main()
