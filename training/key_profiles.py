"""Fit key profiles and their calibration: python -m training.key_profiles ANNOTATED_FOLDER WORK.

The folder is annotated as for `stratum-live evaluate`.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from stratum_live.dsp.compiled import Doubles, Floats, Ints
from stratum_live.dsp.frontend.pitch import NOTES
from stratum_live.dsp.key.chroma import OCTAVES
from stratum_live.dsp.key.model import KEYS, run_network
from stratum_live.dsp.key.whole_file import key_probabilities, pooled_odds, tonal_weights
from stratum_live.keys import ALL_KEYS
from stratum_live.library.annotations import find_truth
from training.key_network import WEIGHTS, load_examples, notes_of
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
# Higher keeps the profiles nearer to zero, and leaves more to the network.
_RIDGE = {"learned": 25.0, "fitted": 0.3}
# What a render that the network has not seen counts for beside an annotated clip. Renders keep the
# profiles sensible on music unlike the annotated set, such as clean and loud basses.
_RENDER_COUNT = 0.3
_FOLDS = 10
_PROFILE_SIZE = 2 * NOTES


def basis_of(profile: str) -> Doubles:
    """What each fitted number adds: to the two profiles, the network's share and the minor bias."""
    if profile in _PUBLISHED:
        shapes = np.array(_PUBLISHED[profile])
        shapes -= shapes.mean(axis=1, keepdims=True)
        shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
        return np.append(np.repeat(shapes, OCTAVES, axis=0), [0, 0])[None]
    degrees = np.kron(np.eye(2), np.kron(_REGISTERS, np.eye(12) - 1 / 12))
    mix = np.eye(_PROFILE_SIZE + 2)[-2 if profile == "learned" else -1 :]
    return np.vstack([np.pad(degrees, ((0, 0), (0, 2))), mix])


def summarise(notes: Floats) -> Doubles:
    """A clip's pooled odds for each key, per unit of each number that `basis_of` describes."""
    evidence, tonal_odds = run_network(notes)
    weights = tonal_weights(notes, tonal_odds)
    octaves = pooled_odds(notes, weights).reshape(OCTAVES, 12)
    major = np.zeros((NOTES, KEYS))
    for tonic in range(12):
        major[:, tonic] = np.roll(octaves, -tonic, axis=1).ravel()
    minor_bias = pooled_odds(np.ones_like(evidence), weights) * (np.arange(KEYS) >= 12)
    return np.vstack(
        [major, np.roll(major, 12, axis=1), pooled_odds(evidence, weights), minor_bias]
    ).T


def fit(design: Doubles, keys: Ints, counts: Doubles, ridge: float) -> Doubles:
    """Softmax regression, so that the chances that it gives are calibrated."""
    truth = np.eye(KEYS)[keys] * counts[:, None]

    def loss(numbers: Doubles) -> tuple[float, Doubles]:
        chances = key_probabilities(design @ numbers)
        value = -np.sum(truth * np.log(chances + 1e-12)) + ridge * numbers @ numbers / 2
        return value, np.tensordot(chances * counts[:, None] - truth, design, 2) + ridge * numbers

    return minimize(loss, np.zeros(design.shape[2]), jac=True, method="L-BFGS-B").x


def cross_validate(design: Doubles, keys: Ints, counts: Doubles, ridge: float) -> Doubles:
    """Each clip's chances, from a fit without it. Folds are dealt in turn."""
    folds, odds = np.arange(len(keys)) % _FOLDS, np.zeros((len(keys), KEYS))
    for fold in range(_FOLDS):
        left_out = folds == fold
        odds[left_out] = design[left_out] @ fit(design, keys, counts * ~left_out, ridge)
    return key_probabilities(odds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("work", type=Path, help="the folder given to training.material")
    parser.add_argument("--output", type=Path, default=WEIGHTS / "key_profiles.npz")
    parser.add_argument(
        "--no-mode",
        nargs="+",
        default=[],
        metavar="PREFIX",
        help="files whose annotated mode is only a convention: scored, but not fitted to",
    )
    options = parser.parse_args()
    truths = sorted(find_truth(options.folder)[0].items())
    keyed = {path: truth.key for path, truth in truths if truth.key}
    names, keys = [path.name for path in keyed], np.array([*map(ALL_KEYS.index, keyed.values())])
    clips = np.array([summarise(notes_of(path)) for path in keyed])
    print(f"network alone: {np.mean(clips[:, :, -2].argmax(axis=1) == keys):.1%} of {len(keys)}")
    renders = load_examples(options.work)[1]
    plain = renders.keys.sum(1) == 1
    clips = np.concatenate([clips, [summarise(notes) for notes in renders.notes[plain].numpy()]])
    keys = np.concatenate([keys, renders.keys[plain].numpy().argmax(axis=1)])
    annotated = np.arange(len(keys)) < len(names)
    counts = np.where(annotated, 1, _RENDER_COUNT)
    counts[: len(names)] *= [not name.startswith(tuple(options.no_mode)) for name in names]
    arrays = {}
    for profile in (*_RIDGE, *_PUBLISHED):
        basis, ridge = basis_of(profile), _RIDGE.get(profile, 0.01)
        design = clips @ basis.T
        chances = cross_validate(design, keys, counts, ridge)
        right = chances.argmax(axis=1) == keys
        print_reliability(profile, chances.max(axis=1)[annotated], right[annotated])
        errors = (chances.argmax(axis=1) // 12 - keys // 12)[annotated]
        print(f"  major called minor: {(errors > 0).sum()}; the reverse: {(errors < 0).sum()}")
        print(f"  held-out renders: {right[~annotated].mean():.1%}")
        numbers = (fit(design, keys, counts, ridge) @ basis).astype(np.float32)
        arrays[profile] = numbers[:_PROFILE_SIZE].reshape(2, OCTAVES, 12)
        arrays[f"{profile}_mix"] = numbers[_PROFILE_SIZE:]
    np.savez(options.output, version=1, **arrays)


if __name__ == "__main__":
    main()
