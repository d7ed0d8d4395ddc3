"""Cues that need no network: how loud an onset is, how much the flux varies, and tonality."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.frontend.compression import Compressor
from stratum_live.dsp.frontend.pitch import PITCH_BINS, PITCH_FPS
from stratum_live.dsp.frontend.spectrum import BANDS
from stratum_live.dsp.timebase import FPS

# The time constants of the linear flux's running mean and running power.
_MEAN_SECONDS, _POWER_SECONDS = 0.5, 4.0
# Keeps the ripple of a steady sound from being scaled up into onsets.
_MIN_RMS = 0.05
# Pitch frames this far apart share no samples, so only a held note is in both.
_HELD_FRAMES = 3
# The time constant of the tonality and of the flux's deviation.
_SMOOTHING_SECONDS = 1.0
# The most that one frame adds to the deviation, since even a steady sound has one onset.
_MAX_DEVIATION = 0.15


class SignalCues(Record):
    frames: int
    linear_mean: float
    linear_power: float
    bands: Annotated[Floats, BANDS]
    flux_mean: float
    flux_deviation: float  # 0.01 for hum, 0.02 for hiss or a crowd, more for nearly all music
    tonality: float
    pitch_frames: int
    pitches: Annotated[Floats, _HELD_FRAMES, PITCH_BINS]


@subkernel
def linear_flux(cues: SignalCues, bands: Floats, level: float) -> float:
    """Spectral flux of linear magnitudes, standardised. Unlike log flux, it favours accents."""
    flux = 0.0
    for band in range(BANDS):
        flux += max(bands[band] - cues.bands[band], 0.0)
        cues.bands[band] = bands[band]
    cues.frames += 1
    excess = flux / (BANDS * level) - cues.linear_mean
    cues.linear_mean += excess / min(cues.frames, _MEAN_SECONDS * FPS)
    power = excess * excess + 1e-12
    cues.linear_power += (power - cues.linear_power) / min(cues.frames, _POWER_SECONDS * FPS)
    return excess / max(np.sqrt(cues.linear_power), _MIN_RMS)


@subkernel
def update_flux_deviation(cues: SignalCues, compressor: Compressor) -> None:
    """The running mean absolute deviation of the log spectral flux."""
    flux = 0.0
    for band in range(BANDS):
        flux += compressor.features[band, 1] / BANDS
    excess = min(max(flux - cues.flux_mean, -_MAX_DEVIATION), _MAX_DEVIATION)
    cues.flux_mean += 2 * excess / min(compressor.frames + 1, _SMOOTHING_SECONDS * FPS)
    cues.flux_deviation += (np.abs(excess) - cues.flux_deviation) / (_SMOOTHING_SECONDS * FPS)


@subkernel
def update_tonality(cues: SignalCues, pitch: Floats) -> None:
    """The running share of partials that were already sounding. Speech glides, and scores low."""
    before, shared, total = cues.pitches[cues.pitch_frames % _HELD_FRAMES], 0.0, 1e-20
    for i in range(PITCH_BINS):
        shared += 2 * min(pitch[i], before[i])
        total += pitch[i] + before[i]
        before[i] = pitch[i]
    cues.pitch_frames += 1
    frames = min(cues.pitch_frames, _SMOOTHING_SECONDS * PITCH_FPS)
    cues.tonality += (shared / total - cues.tonality) / frames
