"""Hears a count-in: clicks that are alike, evenly spaced, and have quiet between them."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stratum_live.live.band.onsets import Onset, OnsetDetector
from stratum_live.live.band.song import Meter

# A click has fallen by this many dB throughout this span after it. A voice or a string has not.
_DECAY_DB, _DECAY_SECONDS = 5.0, (0.06, 0.1)
# Clicks of one count are within these dB of each other, in level and in timbre.
_SAME_LEVEL_DB, _SAME_TIMBRE_DB = 10.0, 5.5
# From the end of a click's decay to the next, all is this many dB under them.
_QUIET_DB = 4.0
# Each gap is within this share of their mean, or within these seconds.
_EVEN_SHARE, _EVEN_SECONDS = 0.1, 0.025
# A count is at most this factor from the song's tempo. Two clicks prove little, and must be closer.
_TEMPO_FACTOR, _TEMPO_FACTOR_OF_TWO = 1.2, 1.08
# With no tempo to go by, clicks of 6/8 that are closer than these seconds are its eighth notes.
_LONGEST_EIGHTH = 0.4
# The band's first hit is within this share of a click's period from where the next was due.
_ENTRY_TOLERANCE = 0.2
_LONGEST_GAP = 2.0


class Count(NamedTuple):
    """The song's first downbeat and its beat's period, as a count gives them."""

    downbeat: float
    period: float


class CountRules(NamedTuple):
    """What is known of the song. `bars` is the length of its count."""

    meter: Meter
    bpm: float | None
    tempo_range: tuple[float, float]
    bars: int = 1

    def read(self, times: Sequence[float]) -> tuple[Count, int] | None:
        """The count that these clicks would give, and how many it takes. None if they fit none."""
        gap, first = map(float, np.polyfit(np.arange(len(times)), times, 1))
        if (per_beat := self._clicks_per_beat(gap, len(times))) is None:
            return None
        # Half notes are counted for two bars, and two clicks need a tempo to be told from chance.
        needed = round(self.meter.beats * max(per_beat, 1) * self.bars)
        needed = 4 if needed == 2 and self.bpm is None else needed
        return Count(first + len(times) * gap, gap * per_beat), needed

    def _clicks_per_beat(self, gap: float, clicks: int) -> float | None:
        is_compound = self.meter.quarters_per_beat > 1
        choices: tuple[float, ...] = (
            (1, 3) if is_compound else (1, 2) if self.meter.beats % 2 else (1, 2, 0.5)
        )
        if self.bpm:
            limit = math.log(_TEMPO_FACTOR if clicks > 2 else _TEMPO_FACTOR_OF_TWO)
            return next(
                (n for n in choices if abs(math.log(gap * n * self.bpm / 60)) < limit), None
            )
        choices = (3,) if is_compound and gap < _LONGEST_EIGHTH else choices
        slowest, fastest = self.tempo_range
        return next((n for n in choices if slowest / 1.05 < 60 / (gap * n) < fastest * 1.05), None)


def even_tail(times: Sequence[float]) -> list[float]:
    """The longest run at the end of `times` that is evenly spaced."""
    for first in range(len(times) - 1):
        gaps = np.diff(times[first:])
        tolerance = max(_EVEN_SHARE * gaps.mean(), _EVEN_SECONDS)
        if np.abs(gaps - gaps.mean()).max() < tolerance and 0 < gaps.mean() < _LONGEST_GAP:
            return list(times[first:])
    return list(times[-1:])


class ClickListener:
    """`run` holds the times of the latest clicks that may be a count."""

    def __init__(self, sample_rate: int, start: float) -> None:
        self.detector = OnsetDetector(sample_rate, start)
        self.run: list[float] = []
        self._clicks: deque[Onset] = deque(maxlen=64)
        # Onsets whose decay is still to be heard.
        self._undecided: deque[Onset] = deque()
        self._last: Onset | None = None

    def add(self, samples: NDArray[np.float32]) -> tuple[bool, bool]:
        """Returns whether `run` has a new click, and whether the band has come in after it."""
        onsets, has_click = self.detector.add(samples), False
        self._undecided += onsets
        while self._undecided and self._undecided[0].time + _DECAY_SECONDS[1] <= self.detector.time:
            has_click |= self._add_if_click(self._undecided.popleft())
        return has_click, any(map(self._is_entry, onsets))

    def is_counting(self, now: float) -> bool:
        """Whether there is a run, and its next click is not overdue."""
        return len(self.run) > 1 and now < self.run[-1] + 1.6 * (self.run[-1] - self.run[-2])

    def _add_if_click(self, onset: Onset) -> bool:
        start, end = (onset.time + each for each in _DECAY_SECONDS)
        if self.detector.loudest(start, end) > onset.level - _DECAY_DB:
            return False
        # An echo, or a far-off clap, must not end the run.
        is_faint = self._last and onset.level < self._last.level - _SAME_LEVEL_DB
        if is_faint and self.is_counting(onset.time):
            return False
        self._clicks.append(onset)
        self._last, chain = onset, [onset]
        for earlier in reversed(self._clicks):
            if (
                earlier.time > chain[-1].time - _DECAY_SECONDS[1]
                or earlier.level < onset.level - _SAME_LEVEL_DB
            ):
                continue
            if not self._continues(earlier, chain[-1], onset):
                break
            chain.append(earlier)
        self.run = even_tail([each.time for each in reversed(chain)])
        # Clicks that begin in the midst of equally loud sounds are a chance pattern in applause.
        first, gap = chain[len(self.run) - 1], self.run[-1] - self.run[-2:][0]
        if (
            self.detector.loudest(first.time - 0.7 * gap, first.time - 0.01)
            > first.level - _QUIET_DB
        ):
            del self.run[0]
        return True

    def _continues(self, earlier: Onset, later: Onset, newest: Onset) -> bool:
        between = self.detector.loudest(earlier.time + _DECAY_SECONDS[1], later.time - 0.01)
        return (
            earlier.level < newest.level + _SAME_LEVEL_DB
            and earlier.timbre_distance(newest) < _SAME_TIMBRE_DB
            and between < min(earlier.level, later.level) - _QUIET_DB
        )

    def _is_entry(self, onset: Onset) -> bool:
        """Whether it is a louder sound than the clicks, where the next of three or more was due."""
        if len(self.run) < 3 or self._last is None:
            return False
        gap = (self.run[-1] - self.run[0]) / (len(self.run) - 1)
        is_due = abs(onset.time - self.run[-1] - gap) < _ENTRY_TOLERANCE * gap
        is_other = onset.timbre_distance(self._last) >= _SAME_TIMBRE_DB
        return is_due and is_other and onset.bands.max() > self._last.bands.max() - 3
