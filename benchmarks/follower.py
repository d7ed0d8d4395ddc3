"""What a sequencer and a Link peer get: their error, their wobble, and how often they are moved.

python -m benchmarks.follower [FOLDER ...] [--follow smooth] [--takes 12]

Each FOLDER is annotated as for `stratum-live evaluate`. Without one, bands are synthesised. Every
song is replayed with a tempo range from 0.8 to 1.25 of its tempo, as a band would set it, and is
scored from its 17th beat. Its median error is taken out, because annotations have a bias of their
own.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np

from harness import band, signals
from harness.replay import replay
from stratum_live.io.outputs.follower import LOOPS
from stratum_live.library.annotations import find_truth
from stratum_live.options.limits import FASTEST_BPM, SLOWEST_BPM

SETTLING_BEATS = 16
HEADING = (
    "| Music | Minutes | Receiver | Median error, ms | 95th percentile | Wobble, % "
    "| Stops or jumps in ten minutes |\n|---|---:|---|---:|---:|---:|---:|"
)


def synthesised(takes, drift):
    for seed, bpm in enumerate(np.linspace(80, 150, takes)):
        take = band.take(bpm, 32, drift=drift, scatter=0.012, seed=seed)
        yield take.samples, take.beats


def annotated(folder):
    for path, truth in find_truth(folder)[0].items():
        if len(truth.beats or ()) > 2 * SETTLING_BEATS:
            yield path, np.array(truth.beats)


def measure(audio, beats, follow):
    """For each receiver: its errors, its steps of tempo, and the times at which it was moved."""
    bpm, beats = 60 / np.median(np.diff(beats)), beats[SETTLING_BEATS:-1]
    trace = replay(
        audio,
        osc="9000",
        midi=f"Sequencer,follow={follow}",
        link=f"follow={follow}",
        min_bpm=np.clip(0.8 * bpm, SLOWEST_BPM, FASTEST_BPM / 1.5),
        max_bpm=np.clip(1.25 * bpm, SLOWEST_BPM * 1.5, FASTEST_BPM),
    )
    lamp, _ = trace.osc("/stratum/beat")
    if not len(lamp):
        return {}
    lamp_steps = np.diff(np.log(np.diff(lamp[(beats[0] < lamp) & (lamp < beats[-1])])))
    columns = trace.errors(beats), trace.tempo_steps(beats), trace.moves(beats[0], beats[-1])
    clocks = dict(zip(("MIDI clock", "Link"), zip(*columns, strict=True), strict=True))
    return {"OSC beats": (-signals.errors(beats, lamp), lamp_steps, ()), **clocks}


def report(name, songs, follow):
    errors, steps, moves, minutes = defaultdict(list), defaultdict(list), defaultdict(int), 0
    for audio, beats in songs:
        minutes += (beats[-2] - beats[SETTLING_BEATS]) / 60
        for receiver, (error, step, moved) in measure(audio, beats, follow).items():
            errors[receiver].extend(np.abs(error - np.median(error)))
            steps[receiver].extend(np.abs(step))
            moves[receiver] += len(moved)
    for receiver in errors:
        median, worst = 1000 * np.percentile(errors[receiver], [50, 95])
        wobble = 100 * np.percentile(steps[receiver], 95)
        moved = "" if receiver == "OSC beats" else f"{10 * moves[receiver] / minutes:.1f}"
        figures = f"{median:.0f} | {worst:.0f} | {wobble:.1f} | {moved}"
        print(f"| {name} | {minutes:.0f} | {receiver} | {figures} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, metavar="FOLDER")
    parser.add_argument("--follow", choices=LOOPS, default="tight")
    parser.add_argument("--takes", type=int, default=12)
    arguments = parser.parse_args()
    print(HEADING)
    for folder in arguments.folders:
        report(folder.name, annotated(folder), arguments.follow)
    if not arguments.folders:
        for name, drift in (("Synthesised, to a click", 0), ("Synthesised, drifting", 0.03)):
            report(name, synthesised(arguments.takes, drift), arguments.follow)


if __name__ == "__main__":
    main()
