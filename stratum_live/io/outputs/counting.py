"""Counts the beats, bars and phrases that one output is given."""

import math

from stratum_live.events import Beat

# A beat that comes this share of a period early or late does not continue the count.
_OFF_GRID = 0.2


class BeatCounter:
    """`count` only grows, and is a multiple of the bar's length on a downbeat.

    `steady_beats` is the number of beats since the count or the phase last jumped, or infinity if
    the operator has set the downbeat.
    """

    def __init__(self) -> None:
        self.count = -1
        self.steady_beats = 0.0
        # Whether the latest beat is the first after a jump, and whether it opens a phrase.
        self.has_jumped = self.starts_phrase = False
        self._beat: Beat | None = None
        self._at = -math.inf
        self._bar_has_started_phrase = False

    def add(self, beat: Beat, at: float, *, is_marked: bool = False) -> None:
        """Count a beat that is due `at`. `is_marked`: the operator has just set the downbeat."""
        skipped = (beat.beat_in_bar - 2 - self.count) % beat.beats_per_bar
        self.count += 1 + skipped
        is_on_grid = abs((at - self._at) * beat.bpm / 60 - 1) < _OFF_GRID
        self.has_jumped = is_marked or skipped > 0 or not is_on_grid
        self.steady_beats = (
            math.inf if is_marked else 0 if self.has_jumped else self.steady_beats + 1
        )

        if beat.beat_in_bar == 1 or self._beat is None:
            # Beats that begin partway through a phrase's first bar have missed its start.
            self._bar_has_started_phrase = beat.beat_in_bar != 1 and beat.bar_in_phrase == 1
        # The operator, or a drop between downbeats, can restart the phrase in the middle of a bar.
        self.starts_phrase = beat.bar_in_phrase == 1 and not self._bar_has_started_phrase
        self._bar_has_started_phrase |= self.starts_phrase
        self._beat, self._at = beat, at

    def start_phrase_on_drop(self) -> bool:
        """True if the latest beat is a downbeat that has not opened a phrase yet, and now does."""
        if self._beat is None or self._beat.beat_in_bar != 1 or self._bar_has_started_phrase:
            return False
        self._bar_has_started_phrase = True
        return True

    def count_in(self, cycle: int) -> int:
        """The beats will start on a downbeat. Returns its count, a multiple of `cycle`."""
        self.count += -(self.count + 1) % cycle
        return self.count + 1

    def stop(self) -> None:
        """The beats have stopped. The count goes on from here when they start again."""
        self._beat, self._at, self._bar_has_started_phrase = None, -math.inf, False
