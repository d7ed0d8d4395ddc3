"""A line is a constant tempo and phase: beat `n` is at `origin + n * period` seconds."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from stratum_live.dsp.compiled import Doubles

# Rounding the tempo may move the ends of a grid by this many seconds.
_ROUNDING_TOLERANCE = 0.003
# Seconds of error at which a beat's weight in a fit falls off: at first, and at the least.
_FIRST_SCALE, _LAST_SCALE = 0.03, 0.003
_DRIFT_BEATS = 9  # the length of the median filter that removes jitter


class Line(NamedTuple):
    origin: float
    period: float

    def errors(self, times: Doubles) -> Doubles:
        """How many seconds late each time is on its nearest beat."""
        return times - self.origin - np.rint((times - self.origin) / self.period) * self.period

    def drift(self, times: Doubles) -> Doubles:
        """The size of the errors, without the jitter of single beats."""
        return np.abs(median_filter(self.errors(times), _DRIFT_BEATS, mode="mirror"))

    def beats(self, start: float, end: float) -> Doubles:
        first, last = ((time - self.origin) / self.period for time in (start, end))
        return self.origin + np.arange(np.ceil(first), np.floor(last) + 1) * self.period

    def refitted(self, times: Doubles, weights: Doubles) -> "Line":
        """A robust fit that starts from this line: iteratively reweighted least squares."""
        origin, period = self
        scale = _FIRST_SCALE
        for _ in range(4):
            numbers = np.rint((times - origin) / period)
            errors = times - origin - numbers * period
            robust = weights / (1 + (errors / scale) ** 2) ** 2
            robust /= robust.sum()
            centre = robust @ numbers
            leverage = robust * (numbers - centre)
            slope = float(leverage @ errors / (leverage @ (numbers - centre) + 1e-9))
            origin, period = origin + float(robust @ errors - slope * centre), period + slope
            scale = max(3 * float(robust @ np.abs(errors)), _LAST_SCALE)
        return Line(origin, period)

    def through_ends(self, times: Doubles) -> "Line":
        """Turned about its middle to the mean tempo from the first bar of `times` to the last.

        A player's small errors add up, and for such a random walk this is the best estimate.
        """
        times = times[np.abs(self.errors(times)) < 0.05]
        if len(times) < 16:
            return self
        first, last = times[:4], times[-4:]
        slope = (self.errors(last) - self.errors(first)).mean() / (last - first).mean()
        return Line(self._middle(times), self.period * (1 + slope))

    def rounded(self, times: Doubles, known_bpm: float | None = None) -> "Line":
        """At `known_bpm` if that fits, or else at the roundest tempo that does.

        The middle beat stays where it is.
        """
        middle = self._middle(times)
        half_span, exact = max(middle - times[0], times[-1] - middle), 60 / self.period
        options = [
            (round(exact / step) * step, _ROUNDING_TOLERANCE) for step in (1, 0.5, 0.1, 0.01)
        ]
        if known_bpm:
            tolerance = 3 * max(_ROUNDING_TOLERANCE, 2 * self.drift(times).mean())
            options.insert(0, (known_bpm, tolerance))
        fitting = (bpm for bpm, limit in options if abs(bpm / exact - 1) * half_span < limit)
        return Line(middle, 60 / next(fitting, exact))

    def _middle(self, times: Doubles) -> float:
        return self.origin + self.period * round((times.mean() - self.origin) / self.period)


def line_through(times: Doubles, periods: Doubles) -> Line:
    """The least-squares line through consecutive beats, of which some may be missing."""
    steps = np.maximum(np.rint(np.diff(times) / np.median(periods)), 1)
    numbers = np.concatenate(([0], np.cumsum(steps)))
    numbers -= numbers[len(numbers) // 2]
    leverage = numbers - numbers.mean()
    period = float(leverage @ times / (leverage @ leverage))
    return Line(float(times.mean() - period * numbers.mean()), period)
