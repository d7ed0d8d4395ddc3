"""Turns the tracker's reports into what a sequencer's clock needs: forecasts, and new songs."""

from stratum_live.dsp.live.engine import Report
from stratum_live.events import Forecast, SongStart, State
from stratum_live.io.outputs.output import BEATING_STATES
from stratum_live.live.timing.beat_smoother import BeatSmoother


class Forecaster:
    """It decides when the smoother starts afresh. Its times are without the operator's nudge."""

    def __init__(self) -> None:
        self._smoother = BeatSmoother()
        self._song_start: float | None = None
        # None while there are no beats.
        self._grid_start: float | None = None
        # The bars that have coasted since the music last steered this grid. None if it never has.
        self._bars_of_gap: float | None = None
        self._is_coasting = self._is_after_gap = self._is_counted_in = False
        # Whether a new grid at the next beat is taken at once: it is the first, or the operator's.
        self._may_restart = True

    def note_press(self) -> None:
        self._may_restart = True

    def note_count_in(self) -> None:
        """The outputs have been given the coming grid already, so it will not be new to them."""
        self._is_counted_in = True

    def note_state(self, state: State) -> None:
        self._is_coasting = state is State.COASTING
        if state not in BEATING_STATES:
            self._grid_start, self._may_restart, self._is_after_gap = None, True, False

    def song_start(self, beat: Report, *, is_held: bool) -> SongStart | None:
        """Call this for each announced beat, before `add_announced`."""
        if beat.grid_start != self._grid_start and self._may_restart:
            self._bars_of_gap = None  # The operator's own beats are no gap in the music.
        start = None
        if beat.song_start != self._song_start:
            start = SongStart(beat.time, 0.0 if is_held else self._bars_of_gap or 0.0)
            self._song_start = beat.song_start
            self._is_after_gap |= start.bars_of_gap > 0
            self._smoother.expect_change()
        if beat.is_following:
            self._bars_of_gap = 0.0
        elif self._is_coasting and self._bars_of_gap is not None:
            self._bars_of_gap += 1 / beat.meter
        return start

    def add_announced(self, beat: Report, nudge: float, *, is_one_song: bool) -> Forecast | None:
        time, is_new_grid = beat.time - nudge, beat.grid_start != self._grid_start
        restarts = (is_new_grid and self._may_restart) or (self._is_after_gap and beat.is_following)
        is_counted_in = self._is_counted_in
        self._grid_start, self._may_restart, self._is_counted_in = beat.grid_start, False, False
        if restarts:
            self._is_after_gap = False
            return self._smoother.restart(time, beat.period, is_new_grid=not is_counted_in)
        if is_new_grid:
            self._smoother.expect_change()
        return self._smoother.add_announced(
            time, beat.period, is_following=beat.is_following, is_one_song=is_one_song
        )

    def add_heard(self, beat: Report) -> Forecast | None:
        if self._grid_start is None:
            return None
        return self._smoother.add_heard(beat.time, beat.strength)
