"""Sixteen bands, as the graphic equaliser of a WLED lamp shows them, and the strongest partial."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import quick_log
from stratum_live.dsp.compiled import Doubles, Floats, Record, subkernel
from stratum_live.dsp.frontend.pitch import LOWEST_NOTE
from stratum_live.dsp.frontend.spectrum import BAND_HZ
from stratum_live.dsp.timebase import FPS
from stratum_live.events import Spectrum

# WLED's lower edges. Its last is 7106 Hz, moved down here as our own bands end at 7400.
EDGE_HZ = np.array(
    [43, 86, 129, 216, 301, 430, 560, 818, 1120, 1421, 1895, 2412, 3015, 3704, 4479, 6500]
)
# Unsigned, so that numba does not check each index for being negative.
_EDGES = np.searchsorted(BAND_HZ, [*EDGE_HZ, np.inf]).astype(np.uint64)
EQUALISER_BANDS = len(EDGE_HZ)
# Music falls off toward the treble, which is lifted by 1.5 dB an octave to keep it in view.
_TILT = np.sqrt(EDGE_HZ / EDGE_HZ[0])
_RELEASE = np.exp(-2 / (0.1 * FPS))
_PEAK_RELEASE = np.exp(-2 / (6.0 * FPS))
# A band at 0 is this far below the recent peak, which is never taken as less than a noise floor.
_RANGE_DB = 30.0
_MIN_PEAK = 1e-6


class Equaliser(Record):
    """Every field is a power."""

    total: float
    smooth_total: float
    total_peak: float
    band_peak: float
    powers: Annotated[Doubles, EQUALISER_BANDS]
    envelopes: Annotated[Doubles, EQUALISER_BANDS]


@subkernel
def decibels(power: float) -> float:
    return 10 / np.log(10) * float(quick_log(np.float32(power + 1e-20)))


@subkernel
def update_equaliser(state: Equaliser, bands: Floats) -> None:
    state.total, state.band_peak = 0.0, max(_PEAK_RELEASE * state.band_peak, _MIN_PEAK)
    for i in range(EQUALISER_BANDS):
        power = 1e-20
        for band in range(_EDGES[i], _EDGES[i + 1]):
            power += bands[band] * bands[band]
        state.powers[i] = power
        state.total += power
        state.envelopes[i] = max(_TILT[i] * power, _RELEASE * state.envelopes[i])
        state.band_peak = max(state.band_peak, state.envelopes[i])
    state.smooth_total += (1 - _RELEASE) * (state.total - state.smooth_total)
    state.total_peak = max(max(state.total, _MIN_PEAK), _PEAK_RELEASE * state.total_peak)


def read_spectrum(state: Equaliser, pitch: Floats, time: float) -> Spectrum:
    """`pitch` is the front end's latest frame of spectral peaks."""
    strongest, peak = int(pitch.argmax()), max(state.total_peak, _MIN_PEAK)
    totals = np.array([state.total, state.smooth_total, float(pitch[strongest]) ** 2]) / peak
    level, smooth, partial = np.sqrt(totals).clip(0, 1).round(3).tolist()  # linear, to swing fully
    shares = state.envelopes / max(state.band_peak, _MIN_PEAK)
    bands = (1 + 10 / _RANGE_DB * np.log10(shares + 1e-12)).clip(0, 1).tolist()
    hz = 440 * 2 ** ((LOWEST_NOTE + (strongest - 1) / 3 - 69) / 12) if partial else 0.0
    return Spectrum(time, level, smooth, tuple(bands), hz, partial)
