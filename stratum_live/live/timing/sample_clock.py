"""The mapping between sample time and the clock."""

import statistics
from collections import deque
from itertools import pairwise

# Seconds of arrivals that are compared. More rejects more jitter, and follows drift with more lag.
_WINDOW = 0.3
# A late block was either delayed or follows lost audio. Delayed audio catches up within this time.
_TIME_TO_CATCH_UP = 0.3
# A known gap is measured by the least late block in this many seconds, as any one may be delayed.
_TIME_TO_MEASURE_GAP = 0.09
# The range of rate errors that `stretch` corrects. A crystal's drift is far smaller, and the window
# alone follows it. A software clock on a busy machine, or a wrong rate, can be out by percents.
_MIN_RATE_ERROR, _MAX_RATE_ERROR = 0.003, 0.1
_RATE_SECONDS = 5


class _Arrival:
    """The audio up to `end` had arrived by `stamp`, which puts the first sample at `origin`."""

    __slots__ = ("end", "origin", "stamp")

    def __init__(self, end: float, stamp: float) -> None:
        self.end, self.stamp, self.origin = end, stamp, stamp - end


class SampleClock:
    """Learns when each sample was captured, from when blocks arrive.

    A block can arrive late but never early, so the least delayed recent one sets the mapping.
    Blocks that stay later than `shortest_loss` seconds are taken to follow lost audio.
    """

    def __init__(self, end: float, stamp: float, shortest_loss: float) -> None:
        self.stretch = 1.0
        self._shortest_loss = shortest_loss
        self._previous = _Arrival(end, stamp)
        # A sliding-window minimum: delays increase along it, so the first is the least delayed.
        self._recent = deque([self._previous])
        self._each_second = deque([self._previous], maxlen=_RATE_SECONDS + 1)
        # While audio may be missing: when that will be decided, and the least lateness so far.
        self._decide_at: float | None = None
        self._least_late = 0.0
        self._is_gap_known = False

    def clock_time(self, sample_time: float) -> float:
        anchor = self._recent[0]
        return anchor.stamp + (sample_time - anchor.end) * self.stretch

    def sample_time(self, clock_time: float) -> float:
        anchor = self._recent[0]
        return anchor.end + (clock_time - anchor.stamp) / self.stretch

    def observe(self, end: float, stamp: float, *, after_gap: bool = False) -> float | None:
        """Record that the audio up to `end` had arrived by `stamp`. Returns the seconds lost.

        The caller must add those to its sample time. None means that it takes more blocks to tell:
        the loss that is then returned came before all of them. `after_gap` says that audio is known
        to be missing, however little. The result is negative if the caller has filled in too much.
        """
        late = self.sample_time(stamp) - end
        if after_gap:
            self._decide_at, self._least_late = stamp + _TIME_TO_MEASURE_GAP, late
            self._is_gap_known = True
        elif late < self._shortest_loss and not self._is_gap_known:
            self._decide_at = None
            self._learn(_Arrival(end, stamp), is_early=late < 0)
            return 0.0
        elif self._decide_at is None:
            self._decide_at, self._least_late = stamp + _TIME_TO_CATCH_UP, late
        self._least_late = min(self._least_late, late)
        return None if stamp < self._decide_at else self.decide()

    def decide(self) -> float:
        """Wait for no more blocks, and return the seconds lost as far as they are known."""
        lost = 0.0 if self._decide_at is None else self._least_late
        self._decide_at, self._is_gap_known = None, False
        return lost

    def _learn(self, arrival: _Arrival, *, is_early: bool) -> None:
        previous, self._previous = self._previous, arrival
        # In a burst of blocks only the last is on time. The pause that follows identifies it.
        if arrival.stamp - previous.stamp > (arrival.end - previous.end) / 2:
            self._remember(previous)
        if is_early:
            self._remember(arrival)
        if self._recent[0].end >= self._each_second[-1].end + 1:
            self._each_second.append(self._recent[0])
            self._measure_stretch()

    def _remember(self, arrival: _Arrival) -> None:
        while self._recent and self._recent[-1].origin >= arrival.origin:
            self._recent.pop()
        self._recent.append(arrival)
        while self._recent[0].stamp < arrival.stamp - _WINDOW:
            self._recent.popleft()

    def _measure_stretch(self) -> None:
        """Clock seconds to a second of audio. The median keeps a single jump out of it."""
        errors = [(b.origin - a.origin) / (b.end - a.end) for a, b in pairwise(self._each_second)]
        error = statistics.median(errors + [0.0] * (_RATE_SECONDS - len(errors)))
        self.stretch = (
            1 + min(max(error, -_MAX_RATE_ERROR), _MAX_RATE_ERROR)
            if abs(error) > _MIN_RATE_ERROR
            else 1.0
        )
