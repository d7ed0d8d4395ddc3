"""The tempo that is reported: that of the longest run of beats which the music still fits."""

import numpy as np

from stratum_live.dsp.arrays import wrapped
from stratum_live.dsp.compiled import Record, subkernel
from stratum_live.dsp.live.beat_clock.grid import SteadyGrid, set_grid
from stratum_live.dsp.live.tracker.line_fit import LineFit

# The readout stays put until the tempo has left it by this many BPM.
_HYSTERESIS = 0.02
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
    settled: SteadyGrid
    settled_beats: int  # that it was fitted to; 0 while the tempo is not settled


@subkernel
def update_settled_grid(readout: Readout, line: LineFit, is_well_supported: bool) -> None:
    """Compare the line that the beats now follow with the one that settled the tempo."""
    settled, span = readout.settled, min(line.span, line.count)
    if readout.settled_beats and is_well_supported:
        drift = wrapped(line.time - settled.beat, settled.period)
        if np.abs(drift) > _DRIFT + _DRIFT_JITTERS * line.jitter:
            readout.settled_beats = 0
    if span >= max(_SETTLING_BEATS, _REPLACING_SHARE * readout.settled_beats):
        set_grid(settled, line.time, line.period)
        readout.settled_beats = span


@subkernel
def update_readout(readout: Readout, period: float) -> None:
    """Take the period of a beat that has been announced."""
    bpm = 60 / period
    if np.abs(bpm * readout.settled.period / 60 - 1) > _OTHER_TEMPO:
        readout.settled_beats = 0
    if readout.settled_beats:
        bpm = 60 / readout.settled.period
    if np.abs(bpm - readout.bpm) > _HYSTERESIS:
        readout.bpm = bpm


@subkernel
def unsettle_readout(readout: Readout) -> None:
    readout.settled_beats = 0


def restart_readout(readout: Readout, period: float) -> None:
    readout.settled_beats, readout.bpm = 0, round(60 / period, 2)
