"""A steady grid of beats, and comparisons between two of them."""

import numpy as np

from stratum_live.dsp.arrays import wrapped
from stratum_live.dsp.compiled import Record, subkernel

# How far one song's tempo may move between two readings, in octaves.
_SAME_TEMPO = 0.04
# Two grids have the same beats within this many seconds.
_SAME_PHASE = 0.06
# A DJ's push on the platter moves a song's beats by less than this share of a period.
_MAX_PUSH = 0.3


class SteadyGrid(Record):
    beat: float  # the time of any one beat
    period: float  # 0 if there is no grid


@subkernel
def set_grid(grid: SteadyGrid, beat: float, period: float) -> None:
    grid.beat, grid.period = beat, period


@subkernel
def octaves_apart(period: float, other: float) -> float:
    """The distance between two tempi, if half and double count as the same."""
    return np.abs(wrapped(np.log2(period / other), 1.0))


@subkernel
def is_same_tempo(period: float, other: float) -> bool:
    """Half and double count as the same tempo."""
    return octaves_apart(period, other) <= _SAME_TEMPO


@subkernel
def phase_error(grid: SteadyGrid, beat: float, period: float) -> float:
    """Seconds from `beat` to the grid. At double the grid's tempo, its off-beats count too."""
    return np.abs(wrapped(beat - grid.beat, grid.period / (2 if period < 0.7 * grid.period else 1)))


@subkernel
def is_same_song(grid: SteadyGrid, beat: float, period: float) -> bool:
    """Whether a later beat and period could belong to the song that had `grid`."""
    if grid.period == 0 or not is_same_tempo(period, grid.period):
        return False
    return phase_error(grid, beat, period) < _MAX_PUSH * grid.period


@subkernel
def has_same_beats(grid: SteadyGrid, beat: float, period: float) -> bool:
    """Whether a later beat and period give the same beats as `grid`, or their half or double."""
    return is_same_song(grid, beat, period) and phase_error(grid, beat, period) < _SAME_PHASE
