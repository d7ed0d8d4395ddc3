"""Fit the confidences of tempo and grid on annotated audio, and print how well they hold.

    python -m training.calibrate ANNOTATED --output FILE.npz

A tempo is right within 4 %, at the annotated octave. A grid is right at a beat F of 80 or more.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np

from stratum_live.dsp.compiled import Doubles
from stratum_live.dsp.whole.calibration import Predictors, confidence_limit
from stratum_live.dsp.whole.rhythm import find_rhythm
from stratum_live.io.files.decode import open_audio
from stratum_live.library.annotations import find_truth
from stratum_live.library.scoring import Estimate, score
from stratum_live.offline import measure
from stratum_live.options.analysis import TEMPO_METHODS, AnalysisOptions
from stratum_live.options.limits import MAX_BPM, METHODS, MIN_BPM
from training.logistic import cross_validated, fit_logistic, print_reliability

_RIGHT_GRID = 80
_MIN_TRACKS = 5


def gather(folder: Path) -> dict[str, Doubles]:
    """For each model, rows of predictors followed by whether the answer was right."""
    rows = defaultdict(list)
    truths = find_truth(folder)[0]
    for number, (path, truth) in enumerate(truths.items(), 1):
        print(f"track {number} of {len(truths)}", flush=True)
        with open_audio(path) as audio:
            features = measure(audio.blocks(), audio.sample_rate, AnalysisOptions()).features
        for method in METHODS:
            found = find_rhythm(
                features,
                min_bpm=MIN_BPM,
                max_bpm=MAX_BPM,
                method=method,
                tempo_method=TEMPO_METHODS[0],
            )
            if found and truth.beats:
                scores = score(path, truth, Estimate(found.beats, (), found.bpm, None)).scores
                rows[f"{method}.tempo"].append([*found.predictors, scores["tempo_acc1"] > 0])
                rows[f"{method}.grid"].append([*found.predictors, scores["beat_f"] >= _RIGHT_GRID])
    return {model: np.array(table) for model, table in rows.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("annotated", type=Path)
    parser.add_argument("--output", type=Path, required=True, help="the file to write")
    args = parser.parse_args()
    tables, models = gather(args.annotated), {}
    if len(tables) < 2 * len(METHODS) or min(map(len, tables.values())) < _MIN_TRACKS:
        parser.error(f"it takes at least {_MIN_TRACKS} annotated tracks in which a beat is found")
    for model, table in tables.items():
        predictors, right = table[:, :-1], table[:, -1]
        models[model] = fit_logistic(predictors, right).astype(np.float32)
        limits = [confidence_limit(model, Predictors(*row)) for row in predictors]
        print_reliability(model, np.minimum(cross_validated(predictors, right), limits), right)
    np.savez(args.output, allow_pickle=False, **models)


if __name__ == "__main__":
    main()
