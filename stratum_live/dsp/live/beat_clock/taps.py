"""From an operator's taps to a tempo and a phase."""

import numpy as np

from stratum_live.options.limits import FASTEST_BPM, SLOWEST_BPM

_MOST_TAPS = 12
# The share by which a gap may differ from the run's mean: until the run is taken, and afterwards.
_EVEN, _STILL_EVEN = 0.15, 0.3
_BOUNCE_SECONDS = 0.5 * 60 / FASTEST_BPM
_PAUSE_SECONDS = 1.2 * 60 / SLOWEST_BPM


class Taps:
    """The latest run of even taps."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._is_taken = False

    def add(self, time: float, needed: int) -> int:
        """Returns how many more it takes to make a run of `needed`. At 0, read `grid`."""
        gap = time - self._times[-1] if self._times else np.inf
        if 0 <= gap < _BOUNCE_SECONDS:
            return max(needed - len(self._times), 1)
        times = [*self._times, time][-_MOST_TAPS:] if 0 < gap < _PAUSE_SECONDS else [time]
        if self._is_taken and not (len(times) > 1 and _are_even(times, _STILL_EVEN)):
            times, self._is_taken = times[-2:], False
        while not self._is_taken and len(times) > 2 and not _are_even(times, _EVEN):
            del times[0]
        self._times = times
        self._is_taken = self._is_taken or len(times) >= needed
        return 0 if self._is_taken else needed - len(times)

    def fit(self, period: float) -> tuple[float, float]:
        """At a given period: the time of the last tap by all of them, and the worst one's slip."""
        lasts = np.array(self._times) - period * np.arange(1 - len(self._times), 1)
        return float(lasts.mean()), float(np.abs(lasts - lasts.mean()).max())

    def grid(self) -> tuple[float, float]:
        """The time of the last tap and the period, by a line through the run."""
        period, beat = np.polyfit(np.arange(1 - len(self._times), 1), self._times, 1)
        return float(beat), float(period)


def _are_even(times: list[float], slip: float) -> bool:
    gaps = np.diff(times)
    return bool(np.abs(gaps / gaps.mean() - 1).max() <= slip)
