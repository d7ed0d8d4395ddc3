"""The named inputs of the two networks in `section_networks.py`.

Levels are differences in decibels, so the input's gain does not matter. An array with one value
for each band is in the order of `BAND_NAMES`. "Usual" is as in `beat_levels.py`.
"""

from typing import Annotated, Any

import numpy as np

from stratum_live.dsp.compiled import Doubles, Record, dtype_of, subkernel
from stratum_live.dsp.live.dynamics.beat_levels import (
    ATTACK_FRAMES,
    BANDS,
    BAR,
    BASS,
    KEPT_BEATS,
    LOW_MID,
    PEAK,
    PROMINENCE,
    PUNCH,
    TWO_BARS,
    BeatLevels,
    BeatPosition,
    band_power,
)
from stratum_live.dsp.live.dynamics.equaliser import decibels

# Differences are clipped to this many decibels, beyond which they mean no more.
_RANGE_DB = 28.0
# Recent beats are summarised in spans between these ages.
_SPAN_EDGES = (0, 2, 4, 8, 16, KEPT_BEATS)
_SPANS = len(_SPAN_EDGES) - 1
# A beat's peak is counted as like the present bass if it is at most this many decibels lower.
_LIKENESS_DB = (3.0, 8.0)
# A beat of this prominence counts as one whole lone kick.
_LONE_DB = 10.0
# Beats longer than this many seconds may be those of a fast song heard at half its tempo.
SLOW_BEAT = 0.61


class BeatInputs(Record):
    """Measured once in each beat. Levels are against the usual ones."""

    bass: Annotated[Doubles, TWO_BARS]  # in each beat, newest first
    earlier_bass: float  # in the two bars before those
    last_beat: Annotated[Doubles, BANDS]
    last_bar: Annotated[Doubles, BANDS]
    bar_before: Annotated[Doubles, BANDS]
    # A fader moves all bands alike, so these two are then equal.
    highest_band: float  # of `last_bar`
    lowest_band: float
    unfaded_bass: Annotated[Doubles, TWO_BARS]  # `bass` with `_fader_gain` taken out
    # How far the bands' changes differ from each other, which is little under a fader:
    spread_in_bar: float
    spread_in_two_bars: float
    usual_spectrum: Annotated[Doubles, BANDS]  # against the usual peak of the bass
    sustained_bass: float  # low if the bass has always been sparse
    punch: float  # this and the next as square roots, which spreads out music without drums
    usual_punch: float
    period: float
    is_slow: float
    song_beats: float  # up to KEPT_BEATS
    support: float
    mean_support: float


class OnsetInputs(Record):
    """Measured in a frame in which the bass rises."""

    # Each band's highest level in the last ATTACK_FRAMES, against:
    above_usual: Annotated[Doubles, BANDS]
    above_two_bars: Annotated[Doubles, BANDS]
    rise: Annotated[Doubles, BANDS]  # the frame before those
    # Other levels of the bass, against that one:
    bass_frames: Annotated[Doubles, ATTACK_FRAMES]
    peak_in_beat: float
    peak_in_span: Annotated[Doubles, _SPANS]
    mean_in_span: Annotated[Doubles, _SPANS]
    peak_bars_ago: Annotated[Doubles, 2]  # on the same beat, one and two bars ago
    peak_in_two_bars: float
    # Beats whose peak was like this bass, for each of _LIKENESS_DB, as square roots of counts:
    beats_since_like: Annotated[Doubles, len(_LIKENESS_DB)]
    like_in_two_bars: Annotated[Doubles, len(_LIKENESS_DB)]
    like_in_all: Annotated[Doubles, len(_LIKENESS_DB)]
    lone_like: Annotated[Doubles, len(_LIKENESS_DB)]  # those that were lone kicks
    unfaded_like: float  # as `like_in_two_bars`, with `_fader_gain` taken out
    # The position on the grid:
    is_on_beat: float  # 1 in the first 0.12 s of a beat, falling to 0 by 0.2 s
    share_of_beat: float
    is_downbeat: float
    is_strong_beat: float  # one or three


def _names(dtype: np.dtype[Any]) -> tuple[str, ...]:
    """A name for each float of a record, in the order in which `field_value` reads them."""
    return tuple(
        name + "".join(f"[{i}]" for i in index)
        for name in dtype.names or ()
        for index in np.ndindex(dtype[name].shape)
    )


BEAT_INPUT_NAMES = _names(dtype_of(BeatInputs))
INPUT_NAMES = BEAT_INPUT_NAMES + _names(dtype_of(OnsetInputs))


@subkernel
def _clipped(difference: float) -> float:
    return min(max(difference, -_RANGE_DB), _RANGE_DB)


@subkernel
def _mean(levels: BeatLevels, measure: int, newest: int, stop: int, reference: float) -> float:
    """The mean of a span of beats against `reference`. Clipping keeps one silent beat in bounds."""
    total = 0.0
    for age in range(newest, stop):
        total += _clipped(levels.history[measure, age] - reference)
    return total / (stop - newest)


@subkernel
def _spread(levels: BeatLevels, beats: int) -> float:
    """The log of the standard deviation of the bands' changes, over the newest `beats`."""
    total = squares = 0.0
    for band in range(BANDS):
        change = _mean(levels, band, 0, beats, levels.usual[band])
        total, squares = total + change / BANDS, squares + change * change / BANDS
    return np.log(max(squares - total * total, 0.0) + 0.5) / 2


@subkernel
def _fader_gain(levels: BeatLevels, age: int) -> float:
    """The decibels by which all the upper bands have fallen in one beat, as under a fader."""
    highest = -_RANGE_DB
    for band in range(LOW_MID, BANDS):
        highest = max(highest, levels.history[band, age] - levels.usual[band])
    return min(highest, 0.0)


@subkernel
def describe_beat(inputs: BeatInputs, levels: BeatLevels, position: BeatPosition) -> None:
    """Call after each beat has been measured."""
    history, usual = levels.history, levels.usual
    for age in range(TWO_BARS):
        bass = history[BASS, age] - usual[BASS]
        inputs.bass[age] = _clipped(bass)
        inputs.unfaded_bass[age] = _clipped(bass - _fader_gain(levels, age))
    inputs.earlier_bass = _mean(levels, BASS, TWO_BARS, 2 * TWO_BARS, usual[BASS])
    inputs.highest_band, inputs.lowest_band = -_RANGE_DB, _RANGE_DB
    for band in range(BANDS):
        inputs.last_beat[band] = _clipped(history[band, 0] - usual[band])
        inputs.last_bar[band] = _mean(levels, band, 0, BAR, usual[band])
        inputs.bar_before[band] = _mean(levels, band, BAR, TWO_BARS, usual[band])
        inputs.highest_band = max(inputs.highest_band, inputs.last_bar[band])
        inputs.lowest_band = min(inputs.lowest_band, inputs.last_bar[band])
        inputs.usual_spectrum[band] = _clipped(usual[band] - usual[PEAK])
    inputs.spread_in_bar = _spread(levels, BAR)
    inputs.spread_in_two_bars = _spread(levels, TWO_BARS)
    inputs.sustained_bass = _clipped(levels.sustained_bass - usual[BASS])
    inputs.punch, inputs.usual_punch = np.sqrt(history[PUNCH, 0]), np.sqrt(usual[PUNCH])
    inputs.period, inputs.song_beats = position.period, min(levels.beats, KEPT_BEATS)
    inputs.is_slow = position.period > SLOW_BEAT
    inputs.support, inputs.mean_support = position.support, position.mean_support


@subkernel
def _compare_with_beats(inputs: OnsetInputs, levels: BeatLevels, bass: float) -> None:
    peaks = levels.history[PEAK]
    for span in range(_SPANS):
        newest, stop = _SPAN_EDGES[span], _SPAN_EDGES[span + 1]
        peak = peaks[newest]
        for age in range(newest, stop):
            peak = max(peak, peaks[age])
        inputs.peak_in_span[span] = _clipped(peak - bass)
        inputs.mean_in_span[span] = _mean(levels, BASS, newest, stop, bass)
    spans = inputs.peak_in_span
    inputs.peak_in_two_bars = max(spans[0], spans[1], spans[2])
    for bars in range(2):
        inputs.peak_bars_ago[bars] = _clipped(peaks[BAR * (bars + 1) - 1] - bass)
    for i in range(len(_LIKENESS_DB)):
        since, in_two_bars, in_all, lone = KEPT_BEATS, 0, 0, 0.0
        for age in range(KEPT_BEATS):
            is_like = peaks[age] > bass - _LIKENESS_DB[i]
            since = min(since, age if is_like else KEPT_BEATS)
            in_two_bars, in_all = in_two_bars + (is_like and age < TWO_BARS), in_all + is_like
            lone += is_like * min(max(levels.history[PROMINENCE, age] / _LONE_DB, 0.0), 1.0)
        inputs.beats_since_like[i], inputs.lone_like[i] = np.sqrt(since), np.sqrt(lone)
        inputs.like_in_two_bars[i], inputs.like_in_all[i] = np.sqrt(in_two_bars), np.sqrt(in_all)
    unfaded = 0
    for age in range(TWO_BARS):
        unfaded += peaks[age] - _fader_gain(levels, age) > bass - _LIKENESS_DB[-1]
    inputs.unfaded_like = np.sqrt(unfaded)


@subkernel
def _attack_level(levels: BeatLevels, band: int) -> float:
    power = 0.0
    for age in range(ATTACK_FRAMES):
        power = max(power, band_power(levels, band, age))
    return decibels(power)


@subkernel
def describe_onset(inputs: OnsetInputs, levels: BeatLevels, position: BeatPosition) -> None:
    bass = _attack_level(levels, BASS)
    for band in range(BANDS):
        level = _attack_level(levels, band)
        inputs.above_usual[band] = _clipped(level - levels.usual[band])
        inputs.above_two_bars[band] = -_mean(levels, band, 0, TWO_BARS, level)
        inputs.rise[band] = _clipped(level - decibels(band_power(levels, band, ATTACK_FRAMES)))
    for age in range(ATTACK_FRAMES):
        inputs.bass_frames[age] = _clipped(decibels(band_power(levels, BASS, age)) - bass)
    inputs.peak_in_beat = _clipped(decibels(levels.earlier_peak) - bass)
    _compare_with_beats(inputs, levels, bass)
    beat = np.floor(levels.place)
    inputs.share_of_beat = levels.place - beat
    inputs.is_on_beat = min(max((0.2 - inputs.share_of_beat * position.period) / 0.08, 0.0), 1.0)
    inputs.is_downbeat = int(beat) % int(position.meter) == 0
    inputs.is_strong_beat = int(beat) % int(position.meter) % 2 == 0
