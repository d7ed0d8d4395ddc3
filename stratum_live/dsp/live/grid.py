"""A steady grid of beats, and comparisons between two of them."""

import numpy as np

from stratum_live.dsp.arrays import wrapped
from stratum_live.dsp.compiled import Record, subkernel

# How far one song's tempo may move between two readings, in octaves.
SAME_TEMPO = 0.04
# How far its phase may move, in seconds, and how much further for each second between them.
_SAME_PHASE, _PHASE_DRIFT = 0.05, 0.008


class Grid(Record):
    beat: float  # the time of any one beat
    period: float  # 0 if there is no grid
    span: int  # how many beats it was fitted to; 0 if it was not fitted


@subkernel
def octaves_apart(period: float, other: float) -> float:
    """The distance between two tempi, if half and double count as the same."""
    return np.abs(wrapped(np.log2(period / other), 1.0))


@subkernel
def phase_error(grid: Grid, beat: float, period: float) -> float:
    """Seconds from `beat` to the grid. At double the grid's tempo, its off-beats count too."""
    return np.abs(wrapped(beat - grid.beat, grid.period / (2 if period < 0.7 * grid.period else 1)))


@subkernel
def continues(grid: Grid, beat: float, period: float) -> bool:
    """Whether a later beat and period could belong to the same song as `grid`."""
    if grid.period == 0:
        return False
    in_phase = phase_error(grid, beat, period) < _SAME_PHASE + _PHASE_DRIFT * (beat - grid.beat)
    return in_phase and octaves_apart(period, grid.period) < SAME_TEMPO
