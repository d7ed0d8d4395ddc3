"""What each decoded beat costs in each state of the grid's decoder. All evidence enters here."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from stratum_live.dsp.compiled import Doubles, Floats, Ints
from stratum_live.dsp.frontend.spectrum import BAND_HZ
from stratum_live.dsp.whole.grid.curve import curve_through
from stratum_live.dsp.whole.grid.decoded import DecodedBeats, nearest_frames
from stratum_live.dsp.whole.grid.line import Line

# On a line, a beat costs the square of its error in units of this many seconds, up to a limit.
_ERROR_SCALE, _MAX_COST = 0.045, 2.0
# The cost of a beat that the grid simply follows. Higher gives more played music a constant tempo.
FREE_COST = 0.25
# The costs of changing to a line, and of leaving one to follow the beats, as at a slow ending.
NEW_LINE_COST, LEAVE_LINE_COST = 10.0, 7.0
# What a curve costs more than a line: for each beat, and once, even at the start of the recording.
# Lower follows a smaller drift, and gives fewer steady tracks a constant tempo.
_CURVE_COST, NEW_CURVE_COST = 0.03, 7.0
# The least cost of a beat that was decoded on an off-beat of the line, or at half or double its
# tempo. Of two lines that explain each other's beats so, the one with more beats of its own wins.
_MISHEARD_COST = 0.04
# Off-beats mislead the decoder where the kick is out. With the bass in, they cost this much more.
_FULL_BASS_COST = 0.45
# The onset pattern must match this much better (as a cosine) when moved, to speak for an edit.
_PATTERN_MARGIN = 0.1
# Music is taken for sequenced where this share of so many beats is within these seconds of a line.
_SEQUENCED_SHARE, _SEQUENCED_BEATS, _SEQUENCED_ERROR = 0.65, 32, 0.005
# Its tempo is taken for constant where this share of so many are.
_CONSTANT_SHARE, _CONSTANT_BEATS = 0.9, 65
# Sequenced music does not drift, so a weak beat that is off its line was probably misplaced. The
# weight of its cost rises from the least to 1 between these strengths.
_LEAST_WEIGHT, _TRUSTED_STRENGTHS = 0.08, (0.6, 0.95)
# The local tempo is measured over this many beats, and is the median of this many such measures.
_TEMPO_LAG, _TEMPO_BEATS = 8, 25
# It differs from a line's if the difference in period is from this many times its scatter to that
# many. The scatter counts as at least these seconds a beat. Lower splits steady tracks.
_TEMPO_CONTRASTS, _LEAST_SCATTER = (1.0, 2.0), 0.0003
# A passage at another tempo is believed in full once its median strength rises from this to that.
_PASSAGE_STRENGTHS = (0.65, 0.85)
# Periods, as multiples of a line's, at which the decoder may follow a dotted or triplet figure.
_CROSS_RHYTHMS, _RATIO_TOLERANCE = np.array([2 / 3, 3 / 4, 4 / 3, 3 / 2]), 0.02

_STEPS = 12  # in a beat, so that both sixteenths and triplets fall on one
_OFF_BEAT_STEPS = np.array([-6, -4, -3, 3, 4, 6])
_PATTERN_BAND_EDGES = np.array([0, 3, 6, 10, 16, 24, 34, 48])
_CONTEXT_BEATS = 16
_BASS_BANDS = int(np.count_nonzero(BAND_HZ < 130))


def is_on_line(line: Line, beats: DecodedBeats, tolerance: float = 0.025) -> NDArray[np.bool_]:
    return (np.abs(line.errors(beats.times)) < tolerance) & _has_period(beats, line.period)


def sequenced_beats(line: Line, beats: DecodedBeats) -> Ints:
    """The indices of the beats in passages that keep to the line as only a machine does."""
    is_exact = is_on_line(line, beats, _SEQUENCED_ERROR).astype(float)
    shares = uniform_filter1d(is_exact, _SEQUENCED_BEATS, mode="constant")
    return np.flatnonzero(shares >= _SEQUENCED_SHARE)


def curve_costs(beats: DecodedBeats, candidates: Iterable[tuple[Line, slice]]) -> Doubles:
    """The cost of each beat, if the grid is a curve there."""
    base = np.full(len(beats.times), _CURVE_COST)
    # A tempo that is exactly constant does not drift, though a curve could pass through it and on
    # to a song at a close tempo.
    for line, span in candidates:
        is_exact = is_on_line(line, beats.select(span), _SEQUENCED_ERROR).astype(float)
        shares = uniform_filter1d(is_exact, _CONSTANT_BEATS, mode="constant")
        base[span][maximum_filter1d(shares, _CONSTANT_BEATS) >= _CONSTANT_SHARE] = FREE_COST
    errors = curve_through(beats).errors(beats)
    return np.minimum(base + (errors / _ERROR_SCALE) ** 2, _MAX_COST)


class LineCosts:
    def __init__(self, beats: DecodedBeats) -> None:
        self._beats, self._patterns = beats, _onset_patterns(beats)
        bass = beats.bands[nearest_frames(beats.times + 0.03, len(beats.bands)), :_BASS_BANDS]
        self._bass = uniform_filter1d(bass.mean(axis=1), _CONTEXT_BEATS // 2) + 1e-12
        self._period, self._scatter = _local_period(beats)
        self._strength = median_filter(beats.strengths, _CONTEXT_BEATS, mode="mirror")

    def of(self, line: Line, span: slice) -> Doubles:
        """The cost of each beat in `span`, if the grid is `line` there."""
        beats = self._beats.select(span)
        errors, costs = line.errors(beats.times), np.full(len(beats.times), _MAX_COST)
        for ratio in (1 / 2, 2):
            octave = Line(line.origin, min(ratio, 1) * line.period)
            own = _MISHEARD_COST + (octave.errors(beats.times) / _ERROR_SCALE) ** 2
            costs = np.where(_has_period(beats, ratio * line.period), own, costs)

        offsets = errors / line.period * _STEPS
        steps = _OFF_BEAT_STEPS[np.abs(offsets[:, None] - _OFF_BEAT_STEPS).argmin(axis=1)]
        off_beat = ((errors - steps * line.period / _STEPS) / _ERROR_SCALE) ** 2
        off_beat += self._off_beat_costs(span, steps, is_on_line(line, beats))
        own = np.minimum((errors / _ERROR_SCALE) ** 2, off_beat)
        costs = np.where(_has_period(beats, line.period), own, costs)
        excess = np.maximum(costs.clip(max=_MAX_COST) - _MISHEARD_COST, 0)
        weights = np.maximum(_weights(line, beats), self._other_tempo(line, span))
        return costs.clip(max=_MISHEARD_COST) + excess * weights

    def _other_tempo(self, line: Line, span: slice) -> Doubles:
        """From 0 to 1, how clearly the music round each beat has another tempo than `line`.

        That holds for another song in a mix, and for a record whose speed wanders.
        """
        beats, period = self._beats.select(span), self._period[span]
        difference = np.abs(period[:, None] - line.period * np.array([0.5, 1, 2])).min(axis=1)
        clarity = np.interp(difference / self._scatter[span], _TEMPO_CONTRASTS, (0, 1))
        # A drift is furthest from the line where it turns, and there its tempo is the line's.
        clarity = maximum_filter1d(clarity, _TEMPO_BEATS)
        ratios = period[:, None] / (line.period * _CROSS_RHYTHMS)
        is_cross_rhythm = np.abs(ratios - 1).min(axis=1) < _RATIO_TOLERANCE
        is_cross_rhythm = maximum_filter1d(is_cross_rhythm, 2 * _TEMPO_LAG + 1)  # with its edges
        # In an intro or a breakdown the decoder may follow a figure at any tempo. Unlike a song,
        # that is weak, or else it is a cross-rhythm with no bass.
        clarity *= np.interp(self._strength[span], _PASSAGE_STRENGTHS, (0, 1))
        return clarity * np.where(is_cross_rhythm, self._has_bass(span, is_on_line(line, beats)), 1)

    def _has_bass(self, span: slice, on_line: NDArray[np.bool_]) -> Doubles:
        """From 0 to 1, against the level of the bass on the beats that a line hits."""
        bass = self._bass[span]
        return np.interp(
            bass / np.median(bass[on_line] if on_line.any() else bass), (0.5, 0.8), (0, 1)
        )

    def _off_beat_costs(self, span: slice, steps: Ints, on_line: NDArray[np.bool_]) -> Doubles:
        """The cost of taking each beat for an off-beat, `steps` after the line's beat.

        If the decoder only slipped, the line's usual onset pattern goes on in its old place. After
        an edit, the pattern has moved with the beats.
        """
        costs = np.full(len(steps), np.inf)
        if on_line.any():
            patterns, has_bass = self._patterns[span], self._has_bass(span, on_line)
            usual = _unit(patterns[on_line].mean(axis=0, keepdims=True))[0]
            for step in np.unique(steps):
                here = steps == step
                moved = np.tensordot(patterns[here], usual - np.roll(usual, -step, axis=0))
                costs[here] = np.maximum(
                    moved - _PATTERN_MARGIN + _FULL_BASS_COST * has_bass[here], _MISHEARD_COST
                )
        return costs


def _has_period(beats: DecodedBeats, period: float) -> NDArray[np.bool_]:
    """A line at another tempo may hit many of the beats, and is still wrong."""
    return np.abs(beats.periods / period - 1) < 0.15


def _local_period(beats: DecodedBeats) -> tuple[Doubles, Doubles]:
    """The period round each beat, more exact than `beats.periods`, and its scatter."""
    count, numbers = len(beats.times), beats.numbers()
    first = np.clip(np.arange(count) - _TEMPO_LAG // 2, 0, max(count - 1 - _TEMPO_LAG, 0))
    last = np.minimum(first + _TEMPO_LAG, count - 1)
    periods = (beats.times[last] - beats.times[first]) / (numbers[last] - numbers[first])
    usual = median_filter(periods, _TEMPO_BEATS, mode="mirror")
    scatter = median_filter(np.abs(periods - usual), _TEMPO_BEATS, mode="mirror")
    return usual, scatter + _LEAST_SCATTER


def _weights(line: Line, beats: DecodedBeats) -> Doubles:
    """How far each beat is believed, where it disagrees with the line."""
    sequenced = sequenced_beats(line, beats)
    if not len(sequenced):
        return np.ones(len(beats.times))
    weights = np.interp(beats.strengths, _TRUSTED_STRENGTHS, (_LEAST_WEIGHT, 1))
    # Music that comes back exactly on the line has most likely never left it.
    weights[sequenced[0] : sequenced[-1]] = _LEAST_WEIGHT
    return weights


def _onset_patterns(beats: DecodedBeats) -> Floats:
    """Which bands rise on which step, averaged around each beat: `(beats, _STEPS, groups)`."""
    times = beats.times + beats.periods * np.arange(_STEPS)[:, None] / _STEPS

    def levels(lag: float) -> Floats:
        frames = nearest_frames(times + lag, len(beats.bands))
        return np.stack(
            [np.add.reduceat(beats.bands[f], _PATTERN_BAND_EDGES, 1) for f in frames], 1
        )

    before, after = levels(-0.03), levels(0.02)
    floor = 0.05 * after.mean() + 1e-9
    rises = np.maximum(np.log((after + floor) / (before + floor)), 0)
    rises = uniform_filter1d(rises, _CONTEXT_BEATS, axis=0)
    return _unit(rises - rises.mean(axis=1, keepdims=True))


def _unit(patterns: Floats) -> Floats:
    return patterns / (np.linalg.norm(patterns, axis=(1, 2), keepdims=True) + 1e-9)
