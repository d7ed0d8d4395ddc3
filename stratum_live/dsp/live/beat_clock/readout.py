"""The tempo that is reported: that of the longest run of beats which the music still fits."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import wrapped
from stratum_live.dsp.compiled import Doubles, Record, subkernel
from stratum_live.dsp.live.grid import Grid
from stratum_live.dsp.live.line_fit import LineFit

# The readout stays put until the tempo has left it by this many BPM.
_HYSTERESIS = 0.02
# While the flywheel bends the same way beat after beat, its beats have a tempo other than its
# period. That tempo is reported once this many gaps agree within these seconds, and differ from
# the period by this share.
_GAPS, _GAP_SPREAD, _GAP_DIFFERENCE = 4, 0.018, 0.015
# A line fit through this many beats settles the tempo. One through this share of as many beats as
# the settled one replaces it.
_SETTLING_BEATS, _REPLACING_SHARE = 16.0, 0.8
# Well supported beats unsettle it once they are off its grid by these seconds plus this multiple of
# their jitter. Less follows a pitch fader sooner, and a fill or a loose passage too.
_DRIFT, _DRIFT_JITTERS = 0.006, 8.0
# Any beats unsettle it whose tempo differs by this share.
_OTHER_TEMPO = 0.025


class Readout(Record):
    bpm: float
    gaps: Annotated[Doubles, _GAPS]  # between the last announced beats, newest first
    settled: Grid  # its span is 0 while the tempo is not settled


@subkernel
def _announced_period(readout: Readout, period: float) -> float:
    shortest, longest, mean = np.inf, 0.0, 0.0
    for gap in readout.gaps:
        shortest, longest, mean = min(shortest, gap), max(longest, gap), mean + gap / _GAPS
    is_steady = shortest > 0 and longest - shortest < _GAP_SPREAD
    return mean if is_steady and np.abs(mean / period - 1) > _GAP_DIFFERENCE else period


@subkernel
def update_settled_grid(readout: Readout, line: LineFit, is_well_supported: bool) -> None:
    """Compare the line that the beats now follow with the one that settled the tempo."""
    settled, span = readout.settled, min(line.span, line.count)
    if settled.span and is_well_supported:
        drift = wrapped(line.time - settled.beat, settled.period)
        if np.abs(drift) > _DRIFT + _DRIFT_JITTERS * line.jitter:
            settled.span = 0
    if span >= max(_SETTLING_BEATS, _REPLACING_SHARE * settled.span):
        settled.beat, settled.period, settled.span = line.time, line.period, span


@subkernel
def update_readout(
    readout: Readout, gap: float, period: float, min_bpm: float, max_bpm: float
) -> None:
    """Take a beat that has been announced `gap` seconds after the last."""
    for i in range(_GAPS - 1, 0, -1):
        readout.gaps[i] = readout.gaps[i - 1]
    readout.gaps[0] = gap
    bpm = 60 / _announced_period(readout, period)
    if not min_bpm <= bpm <= max_bpm:
        bpm = 60 / period
    if np.abs(bpm * readout.settled.period / 60 - 1) > _OTHER_TEMPO:
        readout.settled.span = 0
    if readout.settled.span:
        bpm = 60 / readout.settled.period
    if np.abs(bpm - readout.bpm) > _HYSTERESIS:
        readout.bpm = bpm


def restart_readout(readout: Readout, period: float) -> None:
    readout.gaps[:], readout.settled.span, readout.bpm = 0, 0, round(60 / period, 2)
