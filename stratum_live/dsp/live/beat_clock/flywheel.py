"""The flywheel: a phase-locked oscillator whose beats are the ones announced.

It runs on at the tempo and bends toward the tracker's grid, so that a misheard beat is not seen.
"""

import numpy as np

from stratum_live.dsp.arrays import wrapped
from stratum_live.dsp.compiled import Record, subkernel
from stratum_live.dsp.live.beat_clock.readout import Readout, update_readout
from stratum_live.dsp.live.grid import Grid

# The most that a gap between beats differs from the gap before, as a factor. More is seen as a
# stumble.
_MAX_STEP = 1.13
# The beats glide to a tempo within this share of theirs, and step to one further off.
_GLIDE_RANGE = 0.28
# Errors about this small, in seconds, are corrected only in part, so that gaps stay even.
_FINE_ERROR = 0.004


class Flywheel(Record):
    coasting_grid: Grid  # what to run on without music
    grid_start: float  # changes when the beats move to an unrelated grid: a lock, a cut or a tap
    last_beat: float
    next_beat: float
    period: float
    last_gap: float  # between the last two beats, or 0 if the next may be of any length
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
