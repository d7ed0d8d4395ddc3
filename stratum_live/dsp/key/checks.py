"""Two facts of music theory that the trained model misses, as it sees only two seconds at once."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from stratum_live.dsp.compiled import Floats
from stratum_live.dsp.key.chroma import fold_octaves

# The log odds that a key loses for each factor of e by which the other mode's third is stronger.
_THIRD_WEIGHT = 3.0
# Every root has a major third among its overtones, so against a minor key that third counts only
# beyond this many times the minor one.
_OVERTONE_MARGIN = 2.5
# Notes are averaged over this many steps (4 s), which evens out a pattern of percussion.
_PATTERN_STEPS = 12
# As their variation falls between these shares of their strength, the log odds shrink to a fifth.
_VARIATIONS, _SHARPNESS = (0.07, 0.14), (0.2, 1.0)


def missing_third_odds(notes: Floats, weights: Floats) -> Floats:
    """Log odds, 0 or less, against each key whose tonic chord is heard more in the other mode.

    A vamp on A minor and D major has the roots of D minor, and never its F.
    """
    chroma = weights @ fold_octaves(notes) + 1e-6
    major_lead = np.log(np.roll(chroma, -4) / np.roll(chroma, -3))
    return _THIRD_WEIGHT * np.minimum(np.r_[major_lead, np.log(_OVERTONE_MARGIN) - major_lead], 0)


def harmonic_motion(notes: Floats) -> float:
    """A factor for the log odds, up to 1. Pitches that never change, as a cowbell's, set no key."""
    span = min(_PATTERN_STEPS, len(notes) // 3 + 1)
    means = uniform_filter1d(notes, span, axis=0)
    variation = np.sqrt(means.var(axis=0).sum() / (np.square(means).mean(axis=0).sum() + 1e-12))
    return float(np.interp(variation, _VARIATIONS, _SHARPNESS))
