"""How soon the program starts and stops, and what a running show costs.

python -m benchmarks.startup [--seconds 30]
"""

import argparse
import os
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from harness.music import groove, write
from harness.osc import OscReceiver
from harness.program import Listening, run, with_package
from harness.servers import Jack
from harness.terminal import Terminal
from harness.waiting import ROOT, wait_until

# Mounts its first argument read-only, which applies even to root, and runs the rest from there.
READ_ONLY = 'mount --bind -o ro "$1" "$1" && cd "$1" && ! touch x 2>/dev/null && shift && exec "$@"'


def timed(action):
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def time_to_tracking(env, *source):
    """From launch until the first audio has been analysed."""
    start = time.perf_counter()
    with Listening(*source, "--levels", env=env) as show:
        wait_until(lambda: show.events, "the first event", timeout=600)
        return time.perf_counter() - start, show.notices[0].startswith("Compiling")


def time_serial_compile(folder):
    """Seconds for numba to compile the same kernels without `precompile`."""
    program = (
        "import sys; sys.modules['scipy'] = None; import stratum_live.stream as s; s.warm_up()"
    )
    env = with_package({**os.environ, "NUMBA_CACHE_DIR": os.fspath(folder / "alone")})
    return timed(lambda: subprocess.run([sys.executable, "-c", program], env=env, check=True))


def read_only_install(folder, song, env):
    install = folder / "install"
    shutil.copytree(ROOT / "stratum_live", install / "stratum_live")
    show = [sys.executable, "-m", "stratum_live", "listen", "--file", song, "--duration", "8"]
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", READ_ONLY, "sh", install, *show]
    result = subprocess.run(command, env={**env, "PYTHONPATH": ""}, capture_output=True, text=True)
    if result.returncode:
        return f"FAILED: {result.stderr.strip()}"
    return f"{result.stdout.count('beat ')} beats in 8 s"


def resident_megabytes(process):
    """Resident memory without JACK's shared memory, about 100 MB that every client maps."""
    maps = process.memory_maps()
    return sum(each.rss for each in maps if not each.path.startswith("/dev/shm/jack")) / 1e6


def running_cost(jack, env, seconds):
    """Print the CPU and memory of a show and its helpers, with display, OSC and MIDI clock."""
    with OscReceiver() as osc:
        flags = ("listen", "--device", "mixer", "--osc", osc.address, "--midi", "clock_in")
        with Terminal(*flags, size=(120, 40), env=env) as terminal:
            wait_until(lambda: osc.times("/stratum/beat"), "the first beat")
            show = psutil.Process(terminal.process.pid)
            processes = [show, *show.children(recursive=True)]

            def cpu_seconds():
                return sum(sum(each.cpu_times()[:2]) for each in processes)

            before = cpu_seconds()
            time.sleep(seconds)
            share = (cpu_seconds() - before) / seconds
            memory = [resident_megabytes(each) for each in processes]
            jack.kill()
            terminal.process.send_signal(signal.SIGTERM)
            ending = timed(terminal.process.wait)
    print(f"share of one core          {share:.1%}")
    print(f"resident memory            {sum(memory):.0f} MB in {len(memory)} processes")
    print(f"SIGTERM, with JACK killed  {ending:.2f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30, help="over which to measure CPU")
    arguments = parser.parse_args()
    if Jack.MISSING:
        sys.exit(Jack.MISSING)
    python_seconds = min(
        timed(lambda: subprocess.run([sys.executable, "-c", ""])) for _ in range(5)
    )
    help_seconds = statistics.median(timed(lambda: run("--help")) for _ in range(9))
    print(f"--help                     {help_seconds:.2f} s (Python alone: {python_seconds:.2f} s)")
    with tempfile.TemporaryDirectory() as name, Jack(name) as jack:
        folder = Path(name)
        env = {**jack.env, "NUMBA_CACHE_DIR": os.fspath(folder / "cache")}
        jack.play(groove(16))
        first, announced = time_to_tracking(env, "--device", "mixer")
        print(f"first run, to tracking     {first:.1f} s (said that it was compiling: {announced})")
        alone = time_serial_compile(folder)
        print(f"numba alone, to compile    {alone:.1f} s (the first run takes {first / alone:.0%})")
        cached = statistics.median(time_to_tracking(env, "--device", "mixer")[0] for _ in range(5))
        print(f"later runs, to tracking    {cached:.2f} s")
        running_cost(jack, env, arguments.seconds)
        song = write(folder / "song.wav", groove(16))
        print(f"from a read-only install   {read_only_install(folder, song, env)}")


if __name__ == "__main__":
    main()
