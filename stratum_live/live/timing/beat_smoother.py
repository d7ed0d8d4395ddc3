"""Forecasts the next beats from the heard ones, for a sequencer that must not wobble.

It is an interacting multiple model (IMM) filter (Blom and Bar-Shalom, 1988): two Kalman filters of
a beat's time and the period. One expects a steady tempo, and averages the players' scatter away.
The other expects the tempo to drift. Each counts by how well it has predicted the beats.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from stratum_live.events import Forecast

# The standard deviation of the tempo's change from beat to beat, as a share, in each model. More
# follows a drift sooner, and lets more of the players' scatter into the tempo.
_STEADY_NOISE, _DRIFT_NOISE = 6e-5, 0.0075
# The probability, in each beat, that the music changes from one model to the other.
_SWITCH = 0.001
# Errors follow Student's t with these degrees of freedom, so a misheard beat counts for little.
_DEGREES = 0.5
# The scatter of heard beats is a running mean of their errors, times `_SCATTER_SCALE`: where it
# starts and its floor, in seconds, and the weight of each beat.
_FIRST_SCATTER, _MIN_SCATTER, _SCATTER_RATE, _SCATTER_SCALE = 0.015, 0.0033, 0.025, 2.7
# The first value counts as much as this many beats.
_FIRST_SCATTER_BEATS = 8
# Music whose beats scatter by fewer seconds than this is taken to be sequenced.
_SEQUENCED_SCATTER = 0.017
# Many drummers play every other beat a little late. That offset is learned with this weight for
# each beat, and taken out, so that it does not pass for a change of tempo.
_BACKBEAT_RATE = 0.04
# The uncertainty of a new grid: seconds of phase, and a share of the tempo.
_FIRST_PHASE_ERROR, _FIRST_TEMPO_ERROR = 0.03, 0.024
# A heard beat further than this share of a period from the forecast is not one of its beats.
_GATE = 0.25
# For this many beats after the tracker has announced a change, another grid may be a new song's.
_CHANGE_BEATS = 12
# Two announced beats are even if their gap and their periods agree within this share.
_EVEN = 0.04
# When the music has not steered more beats than this, the forecast is the tracker's own.
_MAX_UNFOLLOWED = 2


class _Tolerance(NamedTuple):
    """When the tracker's beats replace the forecast: if they are further off than this share of a
    period, or of the tempo, for this many beats in a row.
    """

    phase: float
    phase_beats: int
    tempo: float
    tempo_beats: int


# The tracker often strays in a fill, and comes back.
_IN_A_SONG = _Tolerance(0.2, 8, 0.08, 8)
_ON_A_NEW_GRID = _Tolerance(0.2, 1, 0.08, 1)
# A cut is likely in sequenced music, which a DJ plays. With a band it is more often a fill.
_AFTER_A_DJS_CUT = _Tolerance(0.1, 1, 0.02, 1)
_AFTER_A_BANDS_CUT = _Tolerance(0.15, 8, 0.04, 5)


@dataclass(slots=True)
class _Model:
    """A Kalman filter's mean and covariance, and the probability that its model holds."""

    time: float
    period: float
    time_variance: float
    covariance: float
    period_variance: float
    probability: float

    def correct(self, onset: float, noise_variance: float) -> None:
        error, variance = onset - self.time, self.time_variance + noise_variance
        surprise = error * error / variance
        self.probability *= (1 + surprise / _DEGREES) ** (-(_DEGREES + 1) / 2) / math.sqrt(variance)
        outlier_factor = max(1.0, (_DEGREES + surprise) / (_DEGREES + 1))
        variance = self.time_variance + noise_variance * outlier_factor
        time_gain, period_gain = self.time_variance / variance, self.covariance / variance
        self.time += time_gain * error
        self.period += period_gain * error
        self.period_variance -= period_gain * self.covariance
        self.covariance *= 1 - time_gain
        self.time_variance *= 1 - time_gain


def _predict(own: _Model, other: _Model, tempo_noise: float) -> _Model:
    """Mix in the other model, as the music may have switched from it, and step on by one beat."""
    probability = own.probability * (1 - _SWITCH) + other.probability * _SWITCH
    share = other.probability * _SWITCH / probability
    time_gap, period_gap = other.time - own.time, other.period - own.period

    def mixed(mine: float, theirs: float, spread: float) -> float:
        return (1 - share) * (mine + share * spread) + share * theirs

    time_variance = mixed(own.time_variance, other.time_variance, time_gap * time_gap)
    covariance = mixed(own.covariance, other.covariance, time_gap * period_gap)
    period = own.period + share * period_gap
    period_variance = mixed(own.period_variance, other.period_variance, period_gap * period_gap)
    period_variance += (tempo_noise * period) ** 2
    return _Model(
        own.time + share * time_gap + period,
        period,
        time_variance + 2 * covariance + period_variance,
        covariance + period_variance,
        period_variance,
        probability,
    )


class BeatSmoother:
    """Each method returns the new forecast, or None if there is nothing to change."""

    def __init__(self) -> None:
        self._start(0.0, 1.0)

    def _start(self, time: float, period: float) -> None:
        prior = time, period, _FIRST_PHASE_ERROR**2, 0.0, (_FIRST_TEMPO_ERROR * period) ** 2
        self._steady, self._drifting = _Model(*prior, 0.5), _Model(*prior, 0.5)
        self._scatter = _FIRST_SCATTER
        # How late the filters' beat is usually played. Its sign changes with each beat.
        self._offset = 0.0
        self._announced = time, period
        self._heard: float | None = None  # since the last announced beat
        # Announced beats since the start; and the latest in a row that disagreed, or only coasted.
        self._beats = self._disagreements = self._unfollowed = 0
        self._beats_since_change = math.inf

    def restart(self, time: float, period: float, *, is_new_grid: bool = True) -> Forecast:
        """Forget what was heard, and go on from this beat."""
        self._start(time, period)
        self._beats = 0 if is_new_grid else _CHANGE_BEATS
        return Forecast(time, period, self._drifting.probability, is_new_grid)

    def expect_change(self) -> None:
        """The tracker has found a cut or a new song, which its next beats may bear out."""
        self._beats_since_change = 0

    def add_announced(
        self, time: float, period: float, *, is_following: bool, is_one_song: bool = False
    ) -> Forecast | None:
        """Take a beat of the tracker's. `is_following`: the music has steered it.

        In what `is_one_song`, the beats are never taken for a new grid.
        """
        forecast, tolerance = self._forecast(), _IN_A_SONG if is_one_song else self._tolerance()
        (last_time, last_period), self._announced = self._announced, (time, period)
        is_even = max(abs(time - last_time - period), abs(last_period - period)) < _EVEN * period
        # Uneven beats are still gliding to the tracker's grid, which the last heard one is on.
        heard, self._heard = self._heard, None
        if heard is not None and not is_even:
            time = heard + round((time - heard) / period) * period
        beats = (time - forecast.time) / forecast.period
        is_other_tempo = abs(forecast.period / period - 1) > tolerance.tempo
        disagrees = is_other_tempo or abs(beats - round(beats)) > tolerance.phase
        self._beats, self._beats_since_change = self._beats + 1, self._beats_since_change + 1
        self._disagreements = self._disagreements + 1 if disagrees else 0
        self._unfollowed = 0 if is_following else self._unfollowed + 1
        needed = tolerance.tempo_beats if is_other_tempo else tolerance.phase_beats
        if self._disagreements >= needed and (is_even or heard is not None):
            is_new_grid = (is_other_tempo and not is_one_song) or tolerance is not _IN_A_SONG
            return self.restart(time, period, is_new_grid=is_new_grid)
        if self._unfollowed <= _MAX_UNFOLLOWED or disagrees:
            return None
        self._step(1)
        for model in (self._steady, self._drifting):
            model.time, model.period = time, period
            # However steady a band has been, it may come back from a stop early or late.
            model.probability = 0.5 if self._scatter > _SEQUENCED_SCATTER else model.probability
        return self._forecast()

    def add_heard(self, onset: float, strength: float) -> Forecast | None:
        """Take a beat that has sounded. `strength` is from 0 to 1."""
        before, self._heard = self._forecast(), onset
        beats = round((onset - before.time) / before.period)
        error = onset - before.time - beats * before.period
        if beats < 1 or abs(error) > _GATE * before.period:
            return None
        self._step(beats)
        onset, error = onset - self._offset, error - self._offset
        self._offset += _BACKBEAT_RATE * min(max(error, -self._scatter), self._scatter)
        models = self._steady, self._drifting
        for model in models:
            model.correct(onset, self._scatter**2 / strength)
        total = self._steady.probability + self._drifting.probability
        for model in models:
            model.probability /= total
        after = self._forecast()
        # The geometric mean of the errors before and after the update estimates the noise alone.
        scatter = _SCATTER_SCALE * math.sqrt(strength * abs(error * (onset - after.time)))
        rate = max(_SCATTER_RATE, 1 / (self._beats + _FIRST_SCATTER_BEATS))
        self._scatter += rate * (min(scatter, 3 * self._scatter) - self._scatter)
        self._scatter = max(self._scatter, _MIN_SCATTER)
        return after

    def _tolerance(self) -> _Tolerance:
        if self._beats < _CHANGE_BEATS:
            return _ON_A_NEW_GRID
        if self._beats_since_change >= _CHANGE_BEATS:
            return _IN_A_SONG
        return _AFTER_A_DJS_CUT if self._scatter < _SEQUENCED_SCATTER else _AFTER_A_BANDS_CUT

    def _step(self, beats: int) -> None:
        for _ in range(beats):
            steady, drifting, self._offset = self._steady, self._drifting, -self._offset
            self._steady = _predict(steady, drifting, _STEADY_NOISE)
            self._drifting = _predict(drifting, steady, _DRIFT_NOISE)

    def _forecast(self) -> Forecast:
        steady, drifting, drift = self._steady, self._drifting, self._drifting.probability
        time = steady.time + drift * (drifting.time - steady.time)
        return Forecast(time, steady.period + drift * (drifting.period - steady.period), drift)
