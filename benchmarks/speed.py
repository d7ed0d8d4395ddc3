"""CPU time against aubio, essentia and librosa. Needs the `peers` extra.

python -m benchmarks.speed [AUDIO...]    # a synthesised song if none is given
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import aubio
import essentia.standard
import librosa
import numpy as np
from threadpoolctl import threadpool_limits

from harness import signals
from stratum_live import StreamAnalyzer, analyze
from stratum_live.dsp.compiled import Doubles, Floats

RATE, BLOCK, SECONDS = 44_100, 512, 30
ROUNDS = 7

LiveTracker = Callable[[], Callable[[Floats], Any]]
LIVE_TRACKERS: dict[str, LiveTracker] = {
    "aubio": lambda: aubio.tempo("default", 2 * BLOCK, BLOCK, RATE),
    "Stratum Live": lambda: StreamAnalyzer(RATE).process,
    "Stratum Live, signal": lambda: StreamAnalyzer(RATE, method="signal").process,
    "Stratum Live, multi": lambda: StreamAnalyzer(RATE, tempogram="multi").process,
}
ANALYSES: dict[str, Callable[[Floats], Any]] = {
    "essentia RhythmExtractor2013": lambda audio: essentia.standard.RhythmExtractor2013()(audio),
    "librosa beat_track": lambda audio: librosa.beat.beat_track(y=audio, sr=RATE),
    "Stratum Live": lambda audio: analyze(audio, RATE),
}


def blocks_of(audio: Floats) -> list[Floats]:
    return list(audio[: len(audio) // BLOCK * BLOCK].reshape(-1, BLOCK))


def track_live(make_tracker: LiveTracker, audio: Floats) -> None:
    process = make_tracker()
    for block in blocks_of(audio):
        process(block)


def block_times(make_tracker: LiveTracker, audio: Floats) -> Doubles:
    process, stamps = make_tracker(), []
    for block in blocks_of(audio):
        stamps.append(time.perf_counter())
        process(block)
    return np.diff(stamps)


def compare(jobs: dict[str, Callable[[Floats], Any]], tracks: list[Floats]) -> None:
    """Print each job's CPU time relative to the first. They alternate, to share any load."""
    spent = np.zeros((ROUNDS + 1, len(jobs)))
    for row in spent:
        for column, job in enumerate(jobs.values()):
            began = time.process_time()
            for track in tracks:
                job(track)
            row[column] = time.process_time() - began
    medians, seconds = np.median(spent[1:], axis=0), sum(map(len, tracks)) / RATE
    for name, median in zip(jobs, medians, strict=True):
        print(f"  {name:30} {median / medians[0]:5.2f} of the time, {seconds / median:4.0f} x real")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("audio", type=Path, nargs="*")
    tracks = [
        librosa.load(path, sr=RATE, duration=SECONDS)[0] for path in parser.parse_args().audio
    ]
    if not tracks:
        song = signals.song(signals.grid(126, SECONDS), SECONDS, RATE)
        tracks = [song + np.resize(signals.noise(SECONDS, 0.003), len(song))]
    with threadpool_limits(1):
        print(f"Live, {RATE} Hz in blocks of {BLOCK}")
        compare({name: partial(track_live, make) for name, make in LIVE_TRACKERS.items()}, tracks)
        ours = LIVE_TRACKERS["Stratum Live"]
        times = np.concatenate([block_times(ours, track) for track in tracks * ROUNDS])
        share = np.percentile(times, 99.9) * RATE / BLOCK
        print(f"  99.9th percentile of one block: {share:.3f} of its length")
        print("Whole files")
        compare(ANALYSES, tracks)


if __name__ == "__main__":
    main()
