"""The level of the bass and of the other bands: now, in each recent beat, and in the song as usual.

Levels are in decibels. The bass is what lies below 129 Hz.
"""

from typing import Annotated, NamedTuple

import numpy as np

from stratum_live.dsp.compiled import Doubles, Floats, Record, subkernel
from stratum_live.dsp.live.dynamics.equaliser import decibels
from stratum_live.dsp.timebase import FPS

# They start at 43, 43, 129, 216, 818 and 2412 Hz: the sub-bass is the lower half of the bass.
BAND_NAMES = ("bass", "sub_bass", "upper_bass", "low_mid", "high_mid", "treble")
BANDS, LOW_MID = len(BAND_NAMES), BAND_NAMES.index("low_mid")
# What is measured in each beat: the mean level of each band; the peak of the bass envelope; the
# punch (see `energy.py`); and, three beats later, the prominence of its bass above the three beats
# on either side, which is high for a lone kick.
BASS, PEAK, PUNCH, PROMINENCE, MEASURES = 0, BANDS, BANDS + 1, BANDS + 2, BANDS + 3
KEPT_BEATS = 32
ATTACK_FRAMES = 3  # in which a kick reaches its full level
_KEPT_FRAMES = ATTACK_FRAMES + 1
BAR, TWO_BARS = 4, 8  # in beats, whatever the meter
# A beat is measured from this many seconds before it, so that an early kick falls inside.
_EARLY = 0.05
# The time constant of the usual levels, in beats. Shorter follows a quieter song sooner, and takes
# a long break for the usual.
_USUAL_BEATS = 40
# The highest sustained bass level is forgotten at this many decibels in each beat.
_FORGETTING_DB = 0.04
# The next limits, in decibels, save CPU: the networks are not asked where the answer is plainly no.
# An onset of the bass is this far above the mean of the last two bars, and above the usual level.
_ONSET_ABOVE_RECENT_DB, _ONSET_ABOVE_USUAL_DB = 7.0, -8.0
# A beat has its full bass down to this level, against the usual one.
_FULL_DB = -4.0


class BeatPosition(NamedTuple):
    """Where a frame lies on the beat clock's grid, and how well that grid fits the music."""

    beats: float  # since a bar line
    period: float
    meter: float
    support: float  # in the last second or two
    mean_support: float
    is_running: bool  # if not, the grid is only a way to cut the time into beats
    is_between_songs: bool


class BeatLevels(Record):
    beats: int  # measured in this song
    history: Annotated[Floats, MEASURES, KEPT_BEATS]  # newest first
    # A running mean of the beats, each weighted by its bass power, so that a break hardly moves it.
    usual: Annotated[Floats, MEASURES]
    usual_weight: float
    sustained_bass: float  # the highest mean level of two bars
    onset_threshold: float  # a power
    # For the beat that is sounding:
    place: float  # in its bar, from 0; the fraction is how much of it has passed
    frames: int
    sums: Annotated[Doubles, BANDS]  # of the bands' powers
    bass_envelope: float  # a power
    peak: float  # of that envelope
    earlier_peak: float  # of the bass power, before the last ATTACK_FRAMES
    # The bands' powers in the last frames, a ring buffer:
    powers: Annotated[Doubles, _KEPT_FRAMES, BANDS]
    newest: int


@subkernel
def band_power(levels: BeatLevels, band: int, frames_ago: int) -> float:
    return levels.powers[(levels.newest - frames_ago) % _KEPT_FRAMES, band]


@subkernel
def reset_beat_levels(levels: BeatLevels) -> None:
    levels.beats, levels.usual_weight = 0, 0.0


@subkernel
def _close_beat(levels: BeatLevels, punch: float) -> None:
    history, weight = levels.history, levels.sums[BASS] / levels.frames + 1e-20
    for measure in range(MEASURES):
        for age in range(1, KEPT_BEATS):
            history[measure, KEPT_BEATS - age] = history[measure, KEPT_BEATS - age - 1]
    for band in range(BANDS):
        history[band, 0], levels.sums[band] = decibels(levels.sums[band] / levels.frames), 0.0
    history[PEAK, 0], history[PUNCH, 0] = decibels(levels.peak), punch
    levels.usual_weight = (1 - 1 / _USUAL_BEATS) * levels.usual_weight + weight
    share = weight / levels.usual_weight
    for measure in range(MEASURES):
        levels.usual[measure] += share * (history[measure, 0] - levels.usual[measure])
        for age in range(0 if levels.beats else KEPT_BEATS):  # a song's first beat is all its past
            history[measure, age] = history[measure, 0]
    bass = history[BASS]
    neighbours = max(bass[0] + bass[1] + bass[2], bass[4] + bass[5] + bass[6]) / 3
    history[PROMINENCE, 3] = bass[3] - neighbours
    recent = 0.0
    for age in range(TWO_BARS):
        recent += bass[age] / TWO_BARS
    remembered = levels.sustained_bass - _FORGETTING_DB if levels.beats else recent
    levels.sustained_bass = max(recent, remembered)
    threshold = max(recent + _ONSET_ABOVE_RECENT_DB, levels.usual[BASS] + _ONSET_ABOVE_USUAL_DB)
    levels.onset_threshold = np.exp(np.log(10) / 10 * threshold)
    levels.beats, levels.frames = levels.beats + 1, 0
    levels.peak = levels.earlier_peak = 0.0


@subkernel
def update_beat_levels(
    levels: BeatLevels, powers: Doubles, punch: float, position: BeatPosition
) -> bool:
    """Take one frame of the equaliser's powers. True if a beat has just been measured."""
    place = position.beats + _EARLY / position.period
    has_wrapped = place - np.floor(place) < levels.place - np.floor(levels.place) - 0.5
    is_over = has_wrapped and levels.frames > 0.5 * position.period * FPS
    if is_over:
        _close_beat(levels, punch)
    levels.place, levels.frames = place, levels.frames + 1
    levels.newest = (levels.newest + 1) % _KEPT_FRAMES
    band_powers = (
        powers[0] + powers[1],
        powers[0],
        powers[2],
        powers[3] + powers[4] + powers[5] + powers[6],
        powers[7] + powers[8] + powers[9] + powers[10],
        powers[11] + powers[12] + powers[13] + powers[14] + powers[15],
    )
    for band in range(BANDS):
        levels.powers[levels.newest, band] = band_powers[band]
        levels.sums[band] += band_powers[band]
    levels.bass_envelope = (levels.bass_envelope + band_powers[BASS]) / 2
    levels.peak = max(levels.peak, levels.bass_envelope)
    levels.earlier_peak = max(levels.earlier_peak, band_power(levels, BASS, ATTACK_FRAMES))
    return is_over


@subkernel
def is_bass_onset(levels: BeatLevels) -> bool:
    """Whether the bass is rising to a level that could be a drop, with enough beats to judge by."""
    bass = band_power(levels, BASS, 0)
    return bass > max(levels.onset_threshold, levels.bass_envelope) and levels.beats >= TWO_BARS - 2


@subkernel
def has_full_bass(levels: BeatLevels) -> bool:
    """Of the beat that was last measured."""
    return levels.history[BASS, 0] > levels.usual[BASS] + _FULL_DB
