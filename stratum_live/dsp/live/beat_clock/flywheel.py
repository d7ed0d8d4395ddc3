"""The flywheel: a phase-locked oscillator whose beats are the ones announced.

It runs on at the tempo and bends toward the tracker's grid, so that a misheard beat is not seen.
"""

import numpy as np

from stratum_live.dsp.arrays import wrapped
from stratum_live.dsp.compiled import Record, subkernel
from stratum_live.dsp.live.beat_clock.grid import SteadyGrid, set_grid
from stratum_live.dsp.live.beat_clock.readout import (
    Readout,
    restart_readout,
    unsettle_readout,
    update_readout,
)

# The most that a gap between beats differs from the gap before, as a factor. More is seen as a
# stumble.
_MAX_STEP = 1.13
# The beats glide to a tempo within this share of theirs, and step to one further off.
_GLIDE_RANGE = 0.28
# Errors about this small, in seconds, are corrected only in part, so that gaps stay even.
_FINE_ERROR = 0.004


class Flywheel(Record):
    coasting_grid: SteadyGrid  # what to run on without music
    last_beat: float
    next_beat: float
    period: float
    last_gap: float  # between the last two beats, or 0 if the next may be of any length
    readout: Readout
    place: int  # of the last beat in its bar, from 0
    meter: int
    count_probability: float  # that `place` and `meter` are right, by the bar filter


@subkernel
def start_flywheel(flywheel: Flywheel, beat: float, period: float, horizon: float) -> None:
    """Start on the grid through `beat`, with the first of its beats after `horizon`."""
    flywheel.last_beat = beat + np.floor((horizon - beat) / period) * period
    flywheel.period, flywheel.next_beat = period, flywheel.last_beat + period
    set_grid(flywheel.coasting_grid, beat, period)
    unsettle_readout(flywheel.readout)


def move_flywheel(
    flywheel: Flywheel, beat: float, period: float, place: int, horizon: float
) -> None:
    """Jump to the operator's grid, on which `beat` has `place` in the bar."""
    start_flywheel(flywheel, beat, period, horizon)
    flywheel.place = (place + round((flywheel.last_beat - beat) / period)) % flywheel.meter
    flywheel.last_gap = 0.0
    set_grid(flywheel.coasting_grid, flywheel.last_beat, period)
    restart_readout(flywheel.readout, period)


@subkernel
def set_count(flywheel: Flywheel, place: int, meter: int, probability: float) -> None:
    """`place` is the last beat's."""
    flywheel.place, flywheel.meter, flywheel.count_probability = place % meter, meter, probability


@subkernel
def bar_start(flywheel: Flywheel) -> float:
    return flywheel.last_beat - flywheel.place * flywheel.period


@subkernel
def place_at(flywheel: Flywheel, time: float) -> int:
    """The place of the beat nearest to `time`, counted on past either end of the present bar."""
    return flywheel.place + int(np.floor((time - flywheel.last_beat) / flywheel.period + 0.5))


@subkernel
def _first_correction(error: float) -> float:
    """The part of a phase error to correct in the next gap. Both are in periods.

    Later gaps ease back to the period by the largest step, and together they correct the rest.
    """
    step, size = 1 - 1 / _MAX_STEP, np.abs(error)
    gaps = max(np.ceil(np.sqrt(2 * size / step + 0.25) - 0.5), 1.0)
    return np.sign(error) * (size / gaps + step * (gaps - 1) / 2)


@subkernel
def steer(flywheel: Flywheel, beat: float, period: float, parts: int) -> None:
    """Aim the next beat at the grid through `beat` that has `parts` lines in each `period`."""
    error = wrapped(beat - flywheel.last_beat, period / parts)
    error *= 1 - 0.7 / (1 + (error / _FINE_ERROR) ** 2)
    gap, last_gap = period * (1 + _first_correction(error / period)), flywheel.last_gap
    if np.abs(last_gap / period - 1) < _GLIDE_RANGE:
        gap = min(max(gap, last_gap / _MAX_STEP), last_gap * _MAX_STEP)
    flywheel.next_beat, flywheel.period = flywheel.last_beat + gap, period


@subkernel
def coast(flywheel: Flywheel) -> None:
    steer(flywheel, flywheel.coasting_grid.beat, flywheel.coasting_grid.period, 1)


@subkernel
def advance(flywheel: Flywheel) -> None:
    """Make the next beat the last, once it has been announced."""
    update_readout(flywheel.readout, flywheel.period)
    flywheel.last_gap = flywheel.next_beat - flywheel.last_beat
    flywheel.last_beat = flywheel.next_beat
    flywheel.next_beat += flywheel.period
    flywheel.place = (flywheel.place + 1) % flywheel.meter
