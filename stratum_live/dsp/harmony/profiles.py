"""Key profiles, and how far keys are from each other."""

from typing import TypeVar

import numpy as np

from stratum_live.dsp.compiled import Doubles, Floats, subkernel
from stratum_live.dsp.weights import load_weights

Share = TypeVar("Share", float, Doubles)

KEYS = 24
# The share of recordings whose key has nothing to do with the evidence, such as rap over one sample
# or a tape that is a semitone out. The fit allows for them, and so does every probability.
OUTLIER_SHARE = 0.08


@subkernel
def allow_for_outliers(probability: Share) -> Share:
    return (1 - OUTLIER_SHARE) * probability + OUTLIER_SHARE / KEYS


def key_matrix(profile: Floats) -> Floats:
    """Each key's weights on a step's flattened key features: `(KEYS, FEATURE_ROWS * 12)`.

    `profile` is `(2, FEATURE_ROWS, 12)`: the weights for C major and for C minor.
    """
    intervals = (np.arange(12) - np.arange(12)[:, None]) % 12  # of each pitch class, by tonic
    return profile[:, :, intervals].swapaxes(1, 2).reshape(KEYS, -1)


def load_profile(name: str) -> Floats:
    return key_matrix(load_weights("key_profiles")[name])


def are_related() -> Floats:
    """1 for two keys with the same tonic, or whose signatures differ by one note at most."""
    tonics = np.arange(KEYS) % 12
    fifths = 7 * (tonics + 3 * (np.arange(KEYS) // 12))
    related = ((fifths[:, None] - fifths + 1) % 12 <= 2) | (tonics[:, None] == tonics)
    return np.asarray(related, np.float32)
