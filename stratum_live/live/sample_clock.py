"""The mapping between sample time and the clock."""

from collections import deque

# A longer window rides out more jitter, and follows a soundcard's drift with more lag.
_WINDOW = 1.0
# Blocks later than this are either held up or follow lost audio. Which, shows in a moment:
# audio that was held up catches up.
_SUSPICIOUSLY_LATE, _TIME_TO_CATCH_UP = 0.05, 0.3


class SampleClock:
    """Learns when sample 0 was captured, from when blocks arrive.

    A block can arrive late but never early, so the promptest of the recent ones tells the truth.
    """

    def __init__(self, end: float, stamp: float) -> None:
        self._origin = stamp - end
        # Stamps and the origins that they imply, both rising: the first is the minimum.
        self._recent: deque[tuple[float, float]] = deque()
        self._late_since: float | None = None
        self._least_late = 0.0

    def clock_time(self, sample_time: float) -> float:
        return self._origin + sample_time

    def sample_time(self, clock_time: float) -> float:
        return clock_time - self._origin

    def observe(self, end: float, stamp: float, *, after_overrun: bool = False) -> float:
        """Note that the audio up to `end` was in by `stamp`. Returns the seconds found missing.

        The caller must add those to its sample time.
        """
        late = stamp - self.clock_time(end)
        if late < _SUSPICIOUSLY_LATE:
            self._late_since = None
            self._learn(stamp, stamp - end)
            return 0.0
        if self._late_since is None:
            self._late_since, self._least_late = stamp, late
        self._least_late = min(self._least_late, late)
        if not after_overrun and stamp - self._late_since < _TIME_TO_CATCH_UP:
            return 0.0
        self._late_since = None
        return late if after_overrun else self._least_late

    def _learn(self, stamp: float, origin: float) -> None:
        while self._recent and self._recent[-1][1] >= origin:
            self._recent.pop()
        self._recent.append((stamp, origin))
        while self._recent[0][0] < stamp - _WINDOW:
            self._recent.popleft()
        self._origin = self._recent[0][1]
