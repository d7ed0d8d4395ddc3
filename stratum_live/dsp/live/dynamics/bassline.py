"""The level of the bass, and of the other bands, in each recent beat and in the last few frames."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.compiled import Doubles, Record, subkernel
from stratum_live.dsp.live.dynamics.equaliser import Equaliser
from stratum_live.dsp.timebase import FPS

# A rise of the bass is compared with this many beats before it.
COMPARED_BEATS = 8
# A lone kick is told from a bass line by this many beats around it.
LONE_BEATS = 3
_KEPT_BEATS = COMPARED_BEATS + LONE_BEATS
# The equaliser's bands above the bass, in three ranges: from 216, 818 and 2412 Hz.
_RANGE_EDGES = np.array([3, 7, 11, 16])
RANGES = len(_RANGE_EDGES) - 1
# A beat is measured from this many seconds before it, so that an early kick falls inside.
_EARLY = 0.05
# The smoothing rate of the envelopes, for each frame. Lower ignores a click, and reacts later.
_ENVELOPE_RATE = 0.5


class Bassline(Record):
    """The bass is what lies below 129 Hz, and the rest is what lies above 216 Hz."""

    beats: int  # measured in this song
    # In decibels, for each of the last beats, newest first:
    basses: Annotated[Doubles, _KEPT_BEATS]  # the mean level of the bass
    peaks: Annotated[Doubles, _KEPT_BEATS]  # the peak of its envelope
    shares: Annotated[Doubles, _KEPT_BEATS]  # how far that peak stood above the rest
    ranges: Annotated[Doubles, RANGES]  # in decibels, the mean levels in the last beat
    # As powers, for the beat that is sounding:
    into_beat: float  # seconds
    frames: int
    bass_sum: float
    range_sums: Annotated[Doubles, RANGES]
    peak: float
    rest_at_peak: float
    bass_envelope: float
    rest_envelope: float


@subkernel
def decibels(power: float) -> float:
    return 10 * np.log10(power + 1e-20)


@subkernel
def to_power(db: float) -> float:
    return 10 ** (db / 10)


@subkernel
def _close_beat(line: Bassline) -> None:
    for i in range(_KEPT_BEATS - 1, 0, -1):
        line.basses[i] = line.basses[i - 1]
        line.peaks[i] = line.peaks[i - 1]
        line.shares[i] = line.shares[i - 1]
    line.basses[0] = decibels(line.bass_sum / line.frames)
    line.peaks[0] = decibels(line.peak)
    line.shares[0] = line.peaks[0] - decibels(line.rest_at_peak)
    for i in range(RANGES):
        line.ranges[i], line.range_sums[i] = decibels(line.range_sums[i] / line.frames), 0.0
    line.beats, line.frames = line.beats + 1, 0
    line.bass_sum = line.peak = 0.0


@subkernel
def update_bassline(line: Bassline, equaliser: Equaliser, since_beat: float, period: float) -> bool:
    """Take one frame, `since_beat` seconds after a beat. True if a beat has just been measured."""
    into_beat = (since_beat + _EARLY) % period
    is_over = into_beat < line.into_beat - period / 2 and line.frames > 0.5 * period * FPS
    if is_over:
        _close_beat(line)
    bass, rest = equaliser.powers[0] + equaliser.powers[1], 0.0
    for i in range(RANGES):
        for band in range(_RANGE_EDGES[i], _RANGE_EDGES[i + 1]):
            line.range_sums[i] += equaliser.powers[band]
            rest += equaliser.powers[band]
    line.into_beat, line.frames = into_beat, line.frames + 1
    line.bass_sum += bass
    line.bass_envelope += _ENVELOPE_RATE * (bass - line.bass_envelope)
    line.rest_envelope += _ENVELOPE_RATE * (rest - line.rest_envelope)
    if line.bass_envelope > line.peak:
        line.peak, line.rest_at_peak = line.bass_envelope, line.rest_envelope
    return is_over
