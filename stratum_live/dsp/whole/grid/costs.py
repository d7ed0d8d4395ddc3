"""What each decoded beat costs in each state of the grid's decoder. All evidence enters here."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from stratum_live.dsp.compiled import Doubles, Floats, Ints
from stratum_live.dsp.frontend.spectrum import BAND_HZ
from stratum_live.dsp.whole.grid.decoded import DecodedBeats, nearest_frames
from stratum_live.dsp.whole.grid.line import Line

# On a line, a beat costs the square of its error in units of this many seconds, up to a limit.
_ERROR_SCALE, _MAX_COST = 0.045, 2.0
# The cost of a beat that the grid simply follows. Higher gives more played music a constant tempo.
FREE_COST = 0.25
# The costs of changing to a line, and of leaving one to follow the beats, as at a slow ending.
NEW_LINE_COST, LEAVE_LINE_COST = 10.0, 7.0
# The least cost of a beat that was decoded on an off-beat of the line, or at half or double its
# tempo. Of two lines that explain each other's beats so, the one with more beats of its own wins.
_MISHEARD_COST = 0.04
# Off-beats mislead the decoder where the kick is out. With the bass in, they cost this much more.
_FULL_BASS_COST = 0.45
# The onset pattern must match this much better (as a cosine) when moved, to speak for an edit.
_PATTERN_MARGIN = 0.1
# Music is taken for sequenced where this share of so many beats is within these seconds of a line.
_SEQUENCED_SHARE, _SEQUENCED_BEATS, _SEQUENCED_ERROR = 0.65, 32, 0.005
# Sequenced music does not drift, so a weak beat that is off its line was probably misplaced. The
# weight of its cost rises from the least to 1 between these strengths.
_LEAST_WEIGHT, _TRUSTED_STRENGTHS = 0.08, (0.6, 0.95)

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


class LineCosts:
    def __init__(self, beats: DecodedBeats) -> None:
        self._beats, self._patterns = beats, _onset_patterns(beats)
        bass = beats.bands[nearest_frames(beats.times + 0.03, len(beats.bands)), :_BASS_BANDS]
        self._bass = uniform_filter1d(bass.mean(axis=1), _CONTEXT_BEATS // 2) + 1e-12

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
        return costs.clip(max=_MISHEARD_COST) + excess * _weights(line, beats)

    def _off_beat_costs(self, span: slice, steps: Ints, on_line: NDArray[np.bool_]) -> Doubles:
        """The cost of taking each beat for an off-beat, `steps` after the line's beat.

        If the decoder only slipped, the line's usual onset pattern goes on in its old place. After
        an edit, the pattern has moved with the beats.
        """
        costs = np.full(len(steps), np.inf)
        if on_line.any():
            patterns, bass = self._patterns[span], self._bass[span]
            usual = _unit(patterns[on_line].mean(axis=0, keepdims=True))[0]
            for step in np.unique(steps):
                here = steps == step
                moved = np.tensordot(patterns[here], usual - np.roll(usual, -step, axis=0))
                has_bass = np.interp(bass[here] / np.median(bass[on_line]), (0.5, 0.8), (0, 1))
                costs[here] = np.maximum(
                    moved - _PATTERN_MARGIN + _FULL_BASS_COST * has_bass, _MISHEARD_COST
                )
        return costs


def _has_period(beats: DecodedBeats, period: float) -> NDArray[np.bool_]:
    """A line at another tempo may hit many of the beats, and is still wrong."""
    return np.abs(beats.periods / period - 1) < 0.15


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
