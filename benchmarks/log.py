"""The effect of the log on a show's MIDI timing and CPU time.

One show runs through JACK. Its log is attached and detached in turn, so that changes in the
machine's load affect both equally. A control is pressed every five seconds, to give it work.
CPU time includes the helper processes.
"""

import argparse
import json
import os
import signal
import socket
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks import stamped_midi
from benchmarks.panel import BACKEND, print_lateness
from harness.music import groove
from harness.osc import encode, free_port
from harness.panel.program import serving
from harness.servers import Jack
from harness.waiting import ROOT, wait_until


def run_command_line():
    """The command line, in which SIGUSR1 detaches the log, and SIGUSR2 attaches it again."""
    from stratum_live.live.log.show_logger import ShowLogger

    loggers, construct = [], ShowLogger.__init__

    def remember(logger, *arguments):
        loggers.append(logger)
        construct(logger, *arguments)

    def detach(*_):
        logger, show = loggers[0], loggers[0]._show
        show.commands.listeners.remove(logger._log_answer)
        show.outputs.detach(next(n for n in show.outputs.all if n.runner.output is logger))

    def attach(*_):
        logger, show = loggers[0], loggers[0]._show
        show.commands.listeners.append(logger._log_answer)
        show.outputs.attach(logger)

    ShowLogger.__init__ = remember
    signal.signal(signal.SIGUSR1, detach)
    signal.signal(signal.SIGUSR2, attach)
    return stamped_midi.main()


def press_controls(port, per_second, done):
    with socket.socket(type=socket.SOCK_DGRAM) as desk:
        while not done.wait(1 / per_second):
            desk.sendto(encode("/stratum/hold", 0), ("127.0.0.1", port))


def cpu_seconds(program):
    """From the scheduler, as `cpu_times` counts in steps of 10 ms: a third of an interval's use."""
    processes = (program, *program.children(recursive=True))
    # Linux's clock ID for a process's CPU time, as `clock_getcpuclockid` gives it.
    return sum(time.clock_gettime(~each.pid << 3 | 2) for each in processes)


def measure_interval(program, seconds):
    """Wait for `seconds`. Returns the start, the end, and the show's share of a core."""
    time.sleep(0.3)
    used, start = cpu_seconds(program), time.perf_counter()
    time.sleep(seconds)
    used, end = cpu_seconds(program) - used, time.perf_counter()
    return start, end, used / (end - start)


def run_show(folder, arguments):
    intervals, done, control = {"no log": [], "log": []}, threading.Event(), free_port()
    with Jack(folder) as jack:
        jack.play(groove(16))
        env = jack.env | {"MIDO_BACKEND": f"{BACKEND}/UNIX_JACK"}
        env[stamped_midi.FOLDER_VARIABLE] = str(folder)
        flags = ("listen", "--device", "mixer", "--midi", "clock_in", "--control", control)
        flags += ("--panel", free_port(socket.SOCK_STREAM))
        command = (sys.executable, "-m", "benchmarks.log")
        with serving(*flags, command=command, env=env, cwd=ROOT) as show:
            wait_until(lambda: sum(" beat " in each for each in show.lines) > 8, "beats")
            pressing = (control, arguments.presses, done)
            threading.Thread(target=press_controls, args=pressing, daemon=True).start()
            for _ in range(arguments.rounds):
                for title, number in zip(intervals, (signal.SIGUSR1, signal.SIGUSR2), strict=True):
                    show.send_signal(number)
                    interval = measure_interval(psutil.Process(show.pid), arguments.seconds)
                    intervals[title].append(interval)
            done.set()
    return intervals


def main():
    if stamped_midi.FOLDER_VARIABLE in os.environ:
        sys.exit(run_command_line())
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=40)
    parser.add_argument("--seconds", type=float, default=2, help="of each interval")
    parser.add_argument("--presses", type=float, default=0.2, help="a second")
    arguments = parser.parse_args()
    if Jack.MISSING:
        sys.exit(Jack.MISSING)
    with tempfile.TemporaryDirectory() as name:
        intervals = run_show(Path(name), arguments)
        due, sent = (
            np.array(json.loads(Path(name, f"{each}.json").read_text())) for each in ("due", "sent")
        )
    print_lateness(intervals, due, sent)
    off, on = (np.array([share for *_, share in spans]) for spans in intervals.values())
    draws = np.random.default_rng(0).choice(len(on), (1000, len(on)))
    low, high = np.percentile(on[draws].sum(1) / off[draws].sum(1), (5, 95))
    print(f"CPU ratio {on.sum() / off.sum():.2f}; 90 % confidence from {low:.2f} to {high:.2f}")


if __name__ == "__main__":
    main()
