"""A grid for beats whose tempo drifts: piecewise constant, in as few pieces as will do."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stratum_live.dsp.compiled import Doubles

# A bar counts towards the usual tempo if its length is within this share of the median.
_OUTLIER_SHARE = 0.04
# The grid stays within this many seconds of the beats, and of a smooth curve, which has no jitter
# to pass over. Lower makes more pieces.
_MAX_ERROR, _MAX_CURVE_ERROR = 0.012, 0.005


def follow_drift(beats: Doubles, is_smooth: bool) -> tuple[Doubles, dict[int, float]]:
    """The grid's beats, and the tempo from each beat on at which it changes."""
    beats = _without_outliers(beats)
    knots = [*_knots(beats, _MAX_CURVE_ERROR if is_smooth else _MAX_ERROR), len(beats) - 1]
    beats = np.interp(np.arange(len(beats)), knots, beats[knots])
    return beats, {knot: 60 / float(beats[knot + 1] - beats[knot]) for knot in knots[:-1]}


def usual_period(beats: Doubles) -> float:
    """A trimmed mean over bars, which is more precise than the median and also ignores a pause."""
    span = min(4, len(beats) - 1)
    periods = np.sort(beats[span:] - beats[:-span]) / span
    return float(periods[np.abs(periods / periods[len(periods) // 2] - 1) < _OUTLIER_SHARE].mean())


def _knots(beats: Doubles, max_error: float) -> list[int]:
    """Ramer-Douglas-Peucker: split at the beat with the largest error, until all are small."""
    knots, spans = [0], [(0, len(beats) - 1)]
    while spans:
        first, last = spans.pop()
        even = np.linspace(beats[first], beats[last], last - first + 1)
        errors = np.abs(beats[first : last + 1] - even)
        if errors.max() > max_error:
            knots.append(first + int(errors.argmax()))
            spans += [(first, knots[-1]), (knots[-1], last)]
    return sorted(knots)


def _without_outliers(beats: Doubles) -> Doubles:
    """The median of each beat and its neighbours' predictions of it. Changes of tempo survive."""
    if len(beats) < 7:
        return beats
    far_left, left, own, right, far_right = sliding_window_view(beats, 5).T
    guesses = [own, own, (left + right) / 2, 2 * left - far_left, 2 * right - far_right]
    return np.r_[beats[:2], np.median(guesses, axis=0), beats[-2:]]
