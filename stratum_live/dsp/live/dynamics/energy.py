"""Energy, from 0 to 1: how hard the drums hit (punch), times the loudness of late."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.compiled import Doubles, Record, subkernel
from stratum_live.dsp.live.dynamics.equaliser import EDGE_HZ, Equaliser, decibels
from stratum_live.dsp.timebase import FPS

# Punch is the spectral flux in the kick's and the cymbals' bands, divided by the RMS level.
_DRUM_BANDS = np.flatnonzero((EDGE_HZ < 100) | (EDGE_HZ > 2400))
_DRUMS = len(_DRUM_BANDS)
# A band must rise by more than this factor, which steady noise seldom does.
_RIPPLE = 1.2
# The punch of a peak-time club track, and the share of full energy that music with none gets.
_FULL_PUNCH = 0.13
_MIN_ENERGY = 0.15
# The fall in decibels that halves the energy. Less sets a verse further below its chorus.
_HALVING_DB = 8.0
# The reference level rises to the music within the first time, and sinks to it within the second.
_RISE_SECONDS, _SINK_SECONDS = 3.0, 300.0
# The time constant of two smoothings. Shorter answers a drop sooner, and ripples with the beat.
_SMOOTHING_SECONDS = 1.2


class Energy(Record):
    level: float  # from 0 to 1
    punch: float  # from 0 to 1
    power: float
    rise: float
    reference_db: float
    sounding_frames: int
    magnitudes: Annotated[Doubles, _DRUMS]


@subkernel
def update_energy(energy: Energy, equaliser: Equaliser, is_silent: bool) -> None:
    rise, rate = 1e-20, 1 / (_SMOOTHING_SECONDS * FPS)
    for i in range(_DRUMS):
        magnitude = np.sqrt(np.float32(equaliser.powers[_DRUM_BANDS[i]]))
        rise += max(magnitude - _RIPPLE * energy.magnitudes[i], 0.0)
        energy.magnitudes[i] = magnitude
    energy.rise += rate * (rise - energy.rise)
    energy.power += rate * (equaliser.total - energy.power)
    db = decibels(energy.power)
    if not is_silent:
        energy.sounding_frames += 1
        seconds = _RISE_SECONDS if db > energy.reference_db else _SINK_SECONDS
        is_first = energy.sounding_frames < _RISE_SECONDS * FPS
        energy.reference_db += (db - energy.reference_db) / (1.0 if is_first else seconds * FPS)
    energy.punch = min(energy.rise / np.sqrt(energy.power) / _FULL_PUNCH, 1.0)
    loudness = np.exp(np.log(2) / _HALVING_DB * min(db - energy.reference_db, 0.0))
    now = loudness * (_MIN_ENERGY + (1 - _MIN_ENERGY) * energy.punch) * (energy.sounding_frames > 0)
    energy.level += rate * (now - energy.level)
