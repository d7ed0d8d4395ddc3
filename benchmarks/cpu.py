"""The CPU time of the whole program with its display, beside an earlier release in the same run.

python -m benchmarks.cpu [--against 92d864a] [--rounds 3] [--seconds 10]

The two versions run alternately, so that changes in the machine's load affect both equally. They
do not run at once, as they would warm the processor's caches for each other. The time of their
helper processes is included.
"""

import argparse
import io
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
import psutil

from harness.music import groove, write
from harness.osc import OscReceiver
from harness.servers import Jack
from harness.terminal import Terminal
from harness.waiting import ROOT, wait_until

SIZE = (120, 40)
# With -P, the package comes from PYTHONPATH and not from the working folder.
COMMAND = (sys.executable, "-P", "-m", "stratum_live")


def checkout(against, folder):
    """The source tree to compare with: `against` if it is a folder, or else that commit."""
    if Path(against).is_dir():
        return Path(against).resolve()
    archive = ["git", "archive", "--format=zip", against, "stratum_live"]
    zipfile.ZipFile(io.BytesIO(subprocess.check_output(archive, cwd=ROOT))).extractall(folder)
    return folder


def cpu_seconds(terminal):
    program = psutil.Process(terminal.process.pid)
    return sum(sum(each.cpu_times()[:2]) for each in (program, *program.children(recursive=True)))


def core_usage(tree, flags, env, seconds):
    env = {**env, "PYTHONPATH": os.fspath(tree)}
    with Terminal("listen", *flags, size=SIZE, env=env, command=COMMAND) as terminal:
        wait_until(lambda: "L O C K E D" in terminal.text, "a lock", timeout=900)
        before = cpu_seconds(terminal)
        time.sleep(seconds)
        used = cpu_seconds(terminal) - before
        terminal.press("Q")
        terminal.process.wait(10)
    return used / seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default="92d864a", help="a commit, or a checkout's folder")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    if Jack.MISSING:
        sys.exit(Jack.MISSING)
    with tempfile.TemporaryDirectory() as name, Jack(name) as jack, OscReceiver() as osc:
        trees = (checkout(arguments.against, Path(name, "earlier")), ROOT)
        song = write(Path(name, "song.wav"), groove(arguments.seconds + 60))
        jack.play(groove(16))
        setups = {
            "file": ("--file", song),
            "soundcard": ("--device", "mixer"),
            "soundcard, OSC, MIDI": (
                "--device",
                "mixer",
                "--osc",
                osc.address,
                "--midi",
                "clock_in",
            ),
        }
        print(f"{'share of a core':24}{'earlier':>9}{'now':>9}{'ratio':>8}   in each round")
        for setup, flags in setups.items():
            shares = [
                [core_usage(tree, flags, jack.env, arguments.seconds) for tree in trees]
                for _ in range(arguments.rounds)
            ]
            earlier, now = np.mean(shares, axis=0)
            rounds = " ".join(f"{current / previous:.2f}" for previous, current in shares)
            print(f"{setup:24}{earlier:9.1%}{now:9.1%}{now / earlier:8.2f}   {rounds}", flush=True)


if __name__ == "__main__":
    main()
