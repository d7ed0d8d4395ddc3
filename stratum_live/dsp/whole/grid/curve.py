"""A curve is a tempo that drifts slowly, as a turntable's does: a smooth time for each beat."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from stratum_live.dsp.compiled import Doubles, Ints
from stratum_live.dsp.whole.grid.decoded import DecodedBeats

# The shortest cycle of drift that a curve follows, in beats. Lower also follows a player's timing.
_SHORTEST_CYCLE = 48
_OUTLIER_SCALE = 0.01  # seconds of error at which a beat's weight in the fit has halved


class Curve(NamedTuple):
    times: Doubles  # of every beat from the first decoded one to the last
    numbers: Ints  # the index in `times` of each decoded beat

    def errors(self, beats: DecodedBeats) -> Doubles:
        """How many seconds late each of the beats is that the curve was fitted to."""
        return beats.times - self.times[self.numbers]

    def beats(self, start: float, end: float) -> Doubles:
        """Beyond either end of the curve, the tempo stays as it is there."""
        first, last = self.times[1] - self.times[0], self.times[-1] - self.times[-2]
        before = self.times[0] - first * np.arange((self.times[0] - start) // first, 0, -1)
        after = self.times[-1] + last * np.arange(1, (end - self.times[-1]) // last + 1)
        times = np.concatenate([before, self.times, after])
        return times[(times >= start) & (times <= end)]


def curve_through(beats: DecodedBeats) -> Curve:
    """A Whittaker smoother, made robust by iteratively reweighted least squares."""
    numbers = beats.numbers()
    count = int(numbers[-1]) + 1
    # The penalty on second differences, as the upper diagonals of a symmetric matrix.
    penalty, rows = np.zeros((3, count)), np.ones(count - 2)
    penalty[0, 2:] = rows
    penalty[1, 1:] = np.convolve(rows, (-2, -2))
    penalty[2] = np.convolve(rows, (1, 4, 1))
    penalty *= (_SHORTEST_CYCLE / (2 * np.pi)) ** 4

    times = np.interp(np.arange(count), numbers, beats.times)
    weights, errors = np.zeros(count), np.zeros(len(numbers))
    for _ in range(3):
        weights[numbers] = 1 / (1 + (errors / _OUTLIER_SCALE) ** 2)
        matrix = penalty + np.outer((0, 0, 1), weights)
        curve = Curve(solveh_banded(matrix, weights * times), numbers)
        errors = curve.errors(beats)
    return curve
