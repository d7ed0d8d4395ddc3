"""Fit the confidence of live beats on annotated audio, and print how well it holds.

    python -m training.calibrate_live ANNOTATED --output FILE.npz

A beat is right within 70 ms of an annotated one.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from stratum_live.dsp.compiled import Doubles, Floats
from stratum_live.events import Beat, State
from stratum_live.io.files.decode import open_audio
from stratum_live.library.annotations import find_truth
from stratum_live.options.limits import METHODS
from stratum_live.stream import StreamAnalyzer
from training.logistic import fit_logistic, print_reliability

_WINDOW = 0.07
# Shorter than the least gap between beats, so that each one's predictors can be read.
_BLOCK_SECONDS = 0.08
_FOLDS = 5


def judged_beats(samples: Floats, rate: int, truth: Doubles, method: str) -> Iterator[list[float]]:
    """For each locked beat within the annotation: its predictors, then whether it was right."""
    analyzer, size = StreamAnalyzer(rate, method=method), int(_BLOCK_SECONDS * rate)
    for start in range(0, len(samples), size):
        for event in analyzer.process(samples[start : start + size]):
            is_annotated = truth[0] - _WINDOW <= event.time <= truth[-1] + _WINDOW
            if isinstance(event, Beat) and is_annotated and analyzer.state == State.LOCKED:
                is_right = np.abs(truth - event.time).min() <= _WINDOW
                yield [*analyzer._predictor.confidence.predictors, is_right]


def gather(folder: Path) -> dict[str, list[Doubles]]:
    """For each method, a table for each track."""
    tables: dict[str, list[Doubles]] = {method: [] for method in METHODS}
    truths = find_truth(folder)[0]
    for number, (path, truth) in enumerate(truths.items(), 1):
        print(f"track {number} of {len(truths)}", flush=True)
        if truth.beats:
            with open_audio(path) as audio:
                samples, rate = np.concatenate(list(audio.blocks())), audio.sample_rate
            for method in METHODS:
                if rows := list(judged_beats(samples, rate, np.array(truth.beats), method)):
                    tables[method].append(np.array(rows))
    return tables


def fit(name: str, tables: list[Doubles]) -> Floats:
    """The check leaves out whole tracks, as the beats of one are much alike."""
    rows = np.concatenate(tables)
    predictors, right, chances = rows[:, :-1], rows[:, -1], np.empty(len(rows))
    folds = np.repeat(np.arange(len(tables)) % _FOLDS, [len(table) for table in tables])
    for fold in range(_FOLDS):
        weights = fit_logistic(predictors[folds != fold], right[folds != fold])
        logits = predictors[folds == fold] @ weights[:-1] + weights[-1]
        chances[folds == fold] = 1 / (1 + np.exp(-logits))
    print_reliability(name, chances, right)
    return fit_logistic(predictors, right).astype(np.float32)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("annotated", type=Path)
    parser.add_argument("--output", type=Path, required=True, help="the file to write")
    args = parser.parse_args()
    tables = gather(args.annotated)
    if min(map(len, tables.values())) < _FOLDS:
        parser.error(f"it takes at least {_FOLDS} tracks with annotated beats")
    models = {method: fit(method, tracks) for method, tracks in tables.items()}
    np.savez(args.output, allow_pickle=False, **models)


if __name__ == "__main__":
    main()
