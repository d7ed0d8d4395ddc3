"""The flywheel: a phase-locked oscillator whose beats are the ones announced.

It runs on at the tempo and bends toward the tracker's grid, so that a misheard beat is not seen.
"""

import numpy as np

from stratum_live.dsp.arrays import wrapped
from stratum_live.dsp.compiled import Record, subkernel
from stratum_live.dsp.live.beat_clock.readout import Readout, update_readout
from stratum_live.dsp.live.grid import Grid
from stratum_live.dsp.timebase import FPS

# The most that one gap between beats is stretched or squeezed, as a share of the period.
_MAX_BEND = 0.13
# The most that it differs from the gap before, as a factor: more is seen as a stumble.
_MAX_STEP = 1.13
# The beats glide to a tempo within this share of theirs, and step to one further off.
_GLIDE_RANGE = 0.28
# A phase error past this share of the period, with this certainty of the beat filter, for this
# long, is corrected in one jump.
_JUMP_ERROR = 0.3
_JUMP_CERTAINTY = 0.8
_JUMP_SECONDS = 0.2
# Errors about this small, in seconds, are corrected only in part, so that gaps stay even.
_FINE_ERROR = 0.004


class Flywheel(Record):
    coasting_grid: Grid  # what to run on without music
    last_beat: float
    next_beat: float
    period: float
    jump_wanted: float  # for how many seconds the phase error has called for a jump
    readout: Readout
    place: int  # of the last beat in its bar, from 0
    meter: int
    count_probability: float  # that `place` and `meter` are right, by the bar filter


@subkernel
def bar_start(flywheel: Flywheel) -> float:
    return flywheel.last_beat - flywheel.place * flywheel.period


@subkernel
def place_at(flywheel: Flywheel, time: float) -> int:
    """The place of the beat nearest to `time`, counted on past either end of the present bar."""
    return flywheel.place + int(np.floor((time - flywheel.last_beat) / flywheel.period + 0.5))


@subkernel
def steer(flywheel: Flywheel, beat: float, period: float, parts: int, certainty: float) -> None:
    """Aim the next beat at the grid through `beat` that has `parts` lines in each `period`."""
    flywheel.period = period
    expected = flywheel.last_beat + period
    error = wrapped(beat - expected, period / parts)
    if np.abs(error) > _JUMP_ERROR * period and certainty > _JUMP_CERTAINTY:
        flywheel.jump_wanted += 1 / FPS
    else:
        flywheel.jump_wanted = max(flywheel.jump_wanted - 2 / FPS, 0.0)
    if flywheel.jump_wanted < _JUMP_SECONDS:
        error *= 1 - 0.7 / (1 + (error / _FINE_ERROR) ** 2)
        error = min(max(error, -_MAX_BEND * period), _MAX_BEND * period)
        last_gap = flywheel.readout.gaps[0]
        if certainty > 0 and np.abs(last_gap / period - 1) < _GLIDE_RANGE:
            error = min(max(period + error, last_gap / _MAX_STEP), last_gap * _MAX_STEP) - period
    flywheel.next_beat = expected + error


@subkernel
def allow_jump(flywheel: Flywheel) -> None:
    """Let the next beat go straight to the grid that it is steered to, however far off that is."""
    flywheel.jump_wanted = np.inf


@subkernel
def coast(flywheel: Flywheel) -> None:
    steer(flywheel, flywheel.coasting_grid.beat, flywheel.coasting_grid.period, 1, 0.0)


@subkernel
def advance(flywheel: Flywheel, min_bpm: float, max_bpm: float) -> None:
    """Make the next beat the last, once it has been announced."""
    gap = flywheel.next_beat - flywheel.last_beat
    update_readout(flywheel.readout, gap, flywheel.period, min_bpm, max_bpm)
    flywheel.last_beat = flywheel.next_beat
    flywheel.next_beat += flywheel.period
    flywheel.place = (flywheel.place + 1) % flywheel.meter
    if flywheel.jump_wanted >= _JUMP_SECONDS:
        flywheel.jump_wanted = 0.0
