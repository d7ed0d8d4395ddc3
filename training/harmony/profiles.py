"""Fit the key profiles: python -m training.harmony.profiles WORK ANNOTATED_FOLDER.

The folder is annotated as for `stratum-live evaluate`. The accuracy that is printed is by nested
cross-validation: each fold's clips have no part in its fit, nor in the choice of its ridge penalty.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from stratum_live.dsp.compiled import Doubles, Floats, Ints
from stratum_live.dsp.harmony.evidence import gather_harmony
from stratum_live.dsp.harmony.key import key_probabilities, pooled, tonal_weights
from stratum_live.dsp.harmony.model import CHORD_ROW, FEATURE_ROWS, KEY_ROW
from stratum_live.dsp.harmony.notes import OCTAVES
from stratum_live.dsp.harmony.profiles import KEYS, OUTLIER_SHARE, allow_for_outliers, key_matrix
from stratum_live.keys import ALL_KEYS
from stratum_live.library.annotations import find_truth
from training.harmony.examples import is_held_out, load_renders, notes_of
from training.harmony.train import read_weights
from training.logistic import print_reliability

# Major and minor, from Krumhansl and Kessler (1982) and from Temperley (2007).
_PUBLISHED = {
    "krumhansl": (
        (6.35, 2.23, 3.48, 2.33, 4.38, 4.09, 2.52, 5.19, 2.39, 3.66, 2.29, 2.88),
        (6.33, 2.68, 3.52, 5.38, 2.60, 3.53, 2.54, 4.75, 3.98, 2.69, 3.34, 3.17),
    ),
    "temperley": (
        (0.748, 0.060, 0.488, 0.082, 0.670, 0.460, 0.096, 0.715, 0.104, 0.366, 0.057, 0.400),
        (0.712, 0.084, 0.474, 0.618, 0.049, 0.460, 0.105, 0.747, 0.404, 0.067, 0.133, 0.330),
    ),
}
# The share of each octave, from C1 up, in the bass, middle and treble profiles.
_REGISTERS = np.array([[1, 1, 0.3, 0, 0, 0, 0], [0, 0, 0.7, 1, 0.3, 0, 0], [0, 0, 0, 0, 0.7, 1, 1]])
# The L2 penalties to choose from. Higher leaves more to the network.
_RIDGES = {"learned": (1.0, 3.0, 10.0, 30.0), "fitted": (0.1, 0.3, 1.0)}
# What a held-out render counts for beside an annotated clip. Renders keep the profiles sensible on
# music unlike the annotated set, such as clean and loud basses.
_RENDER_WEIGHT = 0.3
_OUTER_FOLDS, _INNER_FOLDS = 10, 3


class Clips(NamedTuple):
    features: Floats  # (clips, FEATURE_ROWS * 12), pooled over time
    keys: Ints
    weights: Doubles  # in the fit
    is_annotated: Ints


def basis_of(name: str) -> Floats:
    """What each fitted number adds to a profile: `(numbers, 2, FEATURE_ROWS, 12)`."""
    if name in _PUBLISHED:
        shapes = np.array(_PUBLISHED[name])
        shapes -= shapes.mean(axis=1, keepdims=True)
        scaled = np.zeros((1, 2, FEATURE_ROWS, 12), np.float32)
        scaled[0, :, :OCTAVES] = (shapes / np.linalg.norm(shapes, axis=1, keepdims=True))[:, None]
        return scaled
    rows = np.pad(_REGISTERS, ((0, 0), (0, FEATURE_ROWS - OCTAVES)))
    if name == "learned":
        rows = np.vstack([rows, np.eye(FEATURE_ROWS)[CHORD_ROW:]])
    degrees = np.kron(np.eye(2), np.kron(rows, np.eye(12) - 1 / 12)).reshape(
        -1, 2, FEATURE_ROWS, 12
    )
    # The chords' probabilities add up to about 1, so an equal weight on all is a bias.
    minor_bias, network = np.zeros((2, 1, 2, FEATURE_ROWS, 12))
    minor_bias[0, 1, CHORD_ROW:] = 1
    network[0, 0, KEY_ROW, 0] = network[0, 1, KEY_ROW + 1, 0] = name == "learned"
    return np.concatenate([degrees, minor_bias, network]).astype(np.float32)


def summarise(notes: Floats, network: dict[str, Floats]) -> Floats:
    evidence = gather_harmony(notes, network)
    features = evidence.key_features.reshape(len(evidence.tonal), -1)
    return pooled(features, tonal_weights(evidence.tonal))


def fit(design: Doubles, keys: Ints, weights: Doubles, ridge: float) -> Doubles:
    """Softmax regression by damped Newton steps. `design` is `(clips, KEYS, numbers)`.

    Each step weighs a clip by the probability that it is no outlier (expectation-maximisation).
    """
    design, keys, prior = design[weights > 0], keys[weights > 0], weights[weights > 0]
    numbers = np.zeros(design.shape[2])
    for _ in range(30):
        chances = softmax(design @ numbers, axis=1)
        right = chances[np.arange(len(keys)), keys]
        weights = prior * (1 - OUTLIER_SHARE) * right / allow_for_outliers(right)
        centred = design - chances[:, None] @ design
        gradient = weights @ centred[np.arange(len(keys)), keys] - ridge * numbers
        rows = (centred * np.sqrt(chances * weights[:, None])[..., None]).reshape(-1, len(numbers))
        step = np.linalg.solve(rows.T @ rows + ridge * np.eye(len(numbers)), gradient)
        numbers += step / max(1, np.abs(design @ step).max(initial=0) / 5)
        if gradient @ step < 0.01:
            break
    return numbers


def fit_with_best_ridge(design: Doubles, clips: Clips, ridges: Sequence[float]) -> Doubles:
    """The ridge is chosen by the cross-validated likelihood of the annotated keys."""
    folds = np.arange(len(design)) % _INNER_FOLDS

    def likelihood(ridge: float) -> float:
        odds = np.zeros((len(design), KEYS))
        for fold in range(_INNER_FOLDS):
            numbers = fit(design, clips.keys, clips.weights * (folds != fold), ridge)
            odds[folds == fold] = design[folds == fold] @ numbers
        logs = np.log(key_probabilities(odds))[np.arange(len(odds)), clips.keys]
        return float(logs @ (clips.weights * clips.is_annotated))

    ridge = max(ridges, key=likelihood) if len(ridges) > 1 else ridges[0]
    return fit(design, clips.keys, clips.weights, ridge)


def fit_profile(name: str, clips: Clips) -> Floats:
    """Print its cross-validated accuracy, and return the profile that is fitted on all clips."""
    basis, ridges = basis_of(name), _RIDGES.get(name, (0.01,))
    design = np.stack([clips.features @ key_matrix(each).T for each in basis], 2).astype(float)
    folds, chances = np.arange(len(design)) % _OUTER_FOLDS, np.zeros((len(design), KEYS))
    for fold in range(_OUTER_FOLDS):
        others = clips._replace(weights=clips.weights * (folds != fold))
        numbers = fit_with_best_ridge(design, others, ridges)
        chances[folds == fold] = key_probabilities(design[folds == fold] @ numbers)
    has_key, annotated = clips.features.any(axis=1), clips.is_annotated == 1
    found = np.where(has_key, chances.argmax(axis=1), -1)
    print_reliability(name, chances.max(axis=1)[annotated], (found == clips.keys)[annotated])
    errors = (found // 12 - clips.keys // 12)[annotated & has_key]
    print(f"  major called minor: {(errors > 0).sum()}; the reverse: {(errors < 0).sum()}")
    print(f"  held-out renders: {(found == clips.keys)[~annotated].mean():.1%}", flush=True)
    return np.tensordot(fit_with_best_ridge(design, clips, ridges), basis, 1).astype(np.float32)


def fit_key_profiles(
    work: Path, annotated: Path, network: Path, output: Path, no_mode: Sequence[str] = ()
) -> None:
    """Files whose names start with one of `no_mode` are scored, but not fitted to."""
    weights, rows = read_weights(network), []
    for path, truth in sorted(find_truth(annotated)[0].items()):
        if truth.key:
            weight = float(not path.name.startswith(tuple(no_mode)))
            rows.append((summarise(notes_of(path), weights), ALL_KEYS.index(truth.key), weight, 1))
    for render in load_renders(work):
        if is_held_out(render.group) and render.key.max() == 1:
            key = int(render.key.argmax())
            rows.append((summarise(render.notes, weights), key, _RENDER_WEIGHT, 0))
    clips = Clips(*(np.array(column) for column in zip(*rows, strict=True)))
    profiles = {name: fit_profile(name, clips) for name in (*_RIDGES, *_PUBLISHED)}
    np.savez(output, allow_pickle=False, **profiles)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="the folder given to training.material")
    parser.add_argument("annotated", type=Path)
    parser.add_argument("--network", type=Path, help="WORK/harmony.npz by default")
    parser.add_argument("--output", type=Path, help="WORK/key_profiles.npz by default")
    parser.add_argument(
        "--no-mode",
        nargs="+",
        default=[],
        metavar="PREFIX",
        help="files whose annotated mode is only a convention: scored, but not fitted to",
    )
    options = parser.parse_args()
    network = options.network or options.work / "harmony.npz"
    output = options.output or options.work / "key_profiles.npz"
    fit_key_profiles(options.work, options.annotated, network, output, options.no_mode)


if __name__ == "__main__":
    main()
