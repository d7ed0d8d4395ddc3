"""How file analysis scales: with cores, with length, and in memory.

python -m benchmarks.library [--tracks 96] [--minutes 120]    # needs Linux
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

from stratum_live import analyze_file, offline

RATE = 44_100
TRACK_MINUTES = 4
# Prints the peak memory of one analysis, in a new process. getrusage would include the parent's.
PEAK_KILOBYTES = """
import pathlib, sys, stratum_live
stratum_live.analyze_file(sys.argv[1])
print(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
"""


def minute_of_music(bpm: int) -> np.ndarray:
    """A kick, an off-beat hat and a chord, in stereo. A whole number of beats, so that it loops."""
    clock = np.arange(60 * RATE) / RATE
    beat, off_beat = clock % (60 / bpm), (clock + 30 / bpm) % (60 / bpm)
    kick = 0.5 * np.sin(2 * np.pi * 60 * beat) * np.exp(-18 * beat)
    hat = 0.1 * np.random.default_rng(bpm).normal(size=len(clock)) * np.exp(-70 * off_beat)
    chord = sum(0.05 * np.sin(2 * np.pi * hertz * clock) for hertz in (220, 262, 330))
    return np.stack([kick + chord + hat, kick + chord - hat], axis=1).astype(np.float32)


def write_mix(path: Path, minutes: int) -> Path:
    with soundfile.SoundFile(path, "w", RATE, 2) as file:
        for minute in range(minutes):
            if minute % TRACK_MINUTES == 0:
                music = minute_of_music(120 + minute // TRACK_MINUTES % 10)
            file.write(music)
    return path


def batch_seconds(folder: Path, jobs: int) -> float:
    """The whole command, with its start-up."""
    command = [sys.executable, "-m", "stratum_live", "analyze", folder, f"--jobs={jobs}"]
    began = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - began


def report_cores(folder: Path, count: int) -> None:
    folder.mkdir()
    first = write_mix(folder / "0.flac", TRACK_MINUTES)
    for number in range(1, count):
        os.link(first, folder / f"{number}.flac")
    one, two = batch_seconds(folder, 1), batch_seconds(folder, 2)
    print(
        f"{count} FLAC tracks of {TRACK_MINUTES} min: {one:.1f} s on one core, {two:.1f} s on two"
    )
    print(f"  {one / two:.2f} times as fast")


def report_length(folder: Path, longest: int) -> None:
    for minutes in sorted({max(1, longest // 30), max(1, longest // 5), longest}):
        path = write_mix(folder / "mix.wav", minutes)
        began = time.process_time()
        analyze_file(path)
        print(f"{minutes} min: {(time.process_time() - began) / minutes * 1000:.0f} ms a minute")
    kilobytes = int(subprocess.check_output([sys.executable, "-c", PEAK_KILOBYTES, path]))
    print(f"{longest} min peak at {kilobytes * 1024 / 1e6:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tracks", type=int, default=96, help="in the batch")
    parser.add_argument("--minutes", type=int, default=120, help="of the longest mix")
    arguments = parser.parse_args()
    offline.warm_up()
    with tempfile.TemporaryDirectory() as folder:
        report_cores(Path(folder, "batch"), arguments.tracks)
        report_length(Path(folder), arguments.minutes)


if __name__ == "__main__":
    main()
