"""Tells the log's songs apart by their beats."""

import statistics
from collections import deque

# A tempo has settled when this many beats in a row agree to within this share.
_SETTLED_BEATS, _SETTLED_SPREAD = 8, 0.01
# A settled tempo that differs from the last by more than this share belongs to another song.
_NEW_SONG_STEP = 0.015


class SongCounter:
    """A song begins when a tempo settles after the beats have stopped, or settles somewhere else.

    A tempo that is doubled, halved or moved gradually is the same song. So is a beat-matched mix.
    """

    def __init__(self) -> None:
        self.count = 0
        self._recent: deque[float] = deque(maxlen=_SETTLED_BEATS)
        self._bpm: float | None = None

    def add_beat(self, bpm: float) -> float | None:
        """The tempo of a new song, if this beat is the one that settles it."""
        recent = self._recent
        recent.append(bpm)
        if len(recent) < _SETTLED_BEATS or max(recent) > min(recent) * (1 + _SETTLED_SPREAD):
            return None
        before, self._bpm = self._bpm, statistics.median(recent)
        if before and any(abs(self._bpm / before / n - 1) < _NEW_SONG_STEP for n in (0.5, 1, 2)):
            return None
        self.count += 1
        return self._bpm

    def end_song(self) -> None:
        self._recent.clear()
        self._bpm = None
