"""Level and onsets of the low, mid and high bands, for lights that follow more than the beat."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.frontend.spectrum import BAND_HZ
from stratum_live.dsp.timebase import FPS

# Unsigned, so that numba does not check each index for being negative.
_EDGES = np.searchsorted(BAND_HZ, [0, 160, 2500, np.inf]).astype(np.uint64)
METERS = len(_EDGES) - 1
_RELEASE = np.exp(-1 / (0.12 * FPS))
_PEAK_RELEASE = np.exp(-1 / (6.0 * FPS))
# A band is never scaled up beyond this share of the loudest, or beyond a noise floor.
_MIN_SHARE, _MIN_PEAK = 0.05, 5e-4
# An onset rises above the decaying envelope by this share of itself, and of the recent peak.
_OWN_RISE, _PEAK_RISE = 0.4, 0.15
# After an onset, a band has no other for this many frames.
_HOLD_OFF_FRAMES = 4


class Meter(Record):
    envelope: float
    peak: float
    level: float  # from 0 to 1
    onset: float  # its strength if there is one in this frame, else 0
    hold_off: int  # frames left


class Meters(Record):
    power: float
    bands: Annotated[list[Meter], METERS]


@subkernel
def update_meters(meters: Meters, bands: Floats, power: float) -> None:
    meters.power += (power + 1e-14 - meters.power) / (0.15 * FPS)
    floor = max(_MIN_SHARE * np.sqrt(meters.power), _MIN_PEAK)
    for i in range(METERS):
        meter, total = meters.bands[i], 1e-20
        for band in range(_EDGES[i], _EDGES[i + 1]):
            total += bands[band] * bands[band]
        now = np.sqrt(total)
        rise = now - meter.envelope
        meter.envelope = max(now, _RELEASE * meter.envelope)
        meter.peak = max(max(now, floor), _PEAK_RELEASE * meter.peak)
        meter.level = meter.envelope / meter.peak
        meter.hold_off, meter.onset = max(meter.hold_off - 1, 0), 0.0
        if not meter.hold_off and rise > max(_OWN_RISE * now, _PEAK_RISE * meter.peak):
            meter.hold_off, meter.onset = _HOLD_OFF_FRAMES, meter.level
