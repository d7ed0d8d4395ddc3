"""How strongly a novelty curve repeats at each tempo, by autocorrelation and by Fourier analysis.

Both look through a window that decays into the past, so each new value is a small update.
"""

from typing import Annotated

import numpy as np

from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.timebase import FINE_STEPS, FPS
from stratum_live.options.limits import FASTEST_BPM, SLOWEST_BPM

BINS_PER_OCTAVE = 70
# A bin beyond each end, so that a peak at either limit has neighbours.
LOWEST_BPM = SLOWEST_BPM * 2 ** (-1 / BINS_PER_OCTAVE)
TEMPO_BINS = int(BINS_PER_OCTAVE * np.log2(FASTEST_BPM / LOWEST_BPM)) + 3
BIN_BPM = LOWEST_BPM * 2 ** (np.arange(TEMPO_BINS) / BINS_PER_OCTAVE)

# The default time constant of the window. Longer is steadier, and slower to follow a change.
_WINDOW_SECONDS = 4.5
# The autocorrelation is read at these multiples of a period, with these weights.
_MULTIPLES = np.array([0.5, 1, 2, 3, 4])
_MULTIPLE_WEIGHTS = np.array([0.3, 1, 1, 0.6, 1]) / 3.9
_LAG_FRAMES = int(_MULTIPLES[-1] * 60 / LOWEST_BPM * FPS) + 2
_LAGS = _LAG_FRAMES * FINE_STEPS
_PERIOD_FRAMES = 60 * FPS / BIN_BPM
# Added to the power of the curve, so that the faint ripple of a hum does not count as a pulse.
_POWER_FLOOR = 20.0
# The share of the fused strength that comes from the weakest resolution, to reward agreement.
_AGREEMENT_BONUS = 0.25

# For each tempogram: the values per frame of its resolutions, and its share of Fourier analysis.
KINDS = {
    "multi": ((4, 2, 1), 0.15),
    "autocorrelation": ((4, 2, 1), 0.0),
    "fourier": ((4, 2, 1), 1.0),
    "fine": ((4,), 0.0),
    "medium": ((2,), 0.0),
    "coarse": ((1,), 0.0),
}
RESOLUTIONS = 3


class Resolution(Record):
    steps: int  # values per frame
    newest: int
    history: Annotated[Floats, 2 * _LAGS]  # newest first, stored twice to be contiguous
    correlation: Annotated[Floats, _LAGS]
    rotation: Annotated[Floats, 2, TEMPO_BINS]  # each tempo's rotation in one step, as cos and sin
    spectrum: Annotated[Floats, 2, TEMPO_BINS]


class Tempogram(Record):
    used: int
    fourier_share: float
    window_frames: float
    resolutions: Annotated[list[Resolution], RESOLUTIONS]
    weakest: Annotated[Floats, TEMPO_BINS]
    strength: Annotated[Floats, TEMPO_BINS]  # about 1 for a perfect pulse, and 0 for none


def prepare_tempogram(tempogram: Tempogram, kind: str, seconds: float = _WINDOW_SECONDS) -> None:
    tempogram.window_frames = seconds * FPS
    all_steps, tempogram.fourier_share = KINDS[kind]
    tempogram.used = len(all_steps)
    for resolution, steps in zip(tempogram.resolutions, all_steps, strict=False):
        resolution.steps = steps
        angle = 2 * np.pi / (_PERIOD_FRAMES * steps)
        resolution.rotation[:] = np.cos(angle), np.sin(angle)


@subkernel
def tempo_bin(bpm: float) -> float:
    return BINS_PER_OCTAVE * np.log2(bpm / LOWEST_BPM)


@subkernel
def add_frame(tempogram: Tempogram, pulses: Floats) -> None:
    """`pulses` has a row for each resolution, holding this frame's values."""
    for row in range(tempogram.used):
        resolution = tempogram.resolutions[row]
        lags = _LAG_FRAMES * resolution.steps
        keep = np.float32(1 - 1 / (tempogram.window_frames * resolution.steps))
        for step in range(resolution.steps):
            value = pulses[row, step]
            newest = resolution.newest = (resolution.newest - 1) % lags
            resolution.history[newest] = resolution.history[newest + lags] = value
            past, correlation = resolution.history[newest:], resolution.correlation[:]
            for lag in range(lags):
                # The tiny constant keeps silence from decaying into slow denormal numbers.
                correlation[lag] = keep * correlation[lag] + value * past[lag] + np.float32(1e-20)
            if tempogram.fourier_share > 0:
                rotation, spectrum = resolution.rotation, resolution.spectrum
                for k in range(TEMPO_BINS):
                    real, imaginary = keep * spectrum[0, k], keep * spectrum[1, k]
                    spectrum[0, k] = real * rotation[0, k] - imaginary * rotation[1, k] + value
                    spectrum[1, k] = (
                        real * rotation[1, k] + imaginary * rotation[0, k] + np.float32(1e-15)
                    )


@subkernel
def read_strength(tempogram: Tempogram) -> None:
    """Fuse the resolutions into `strength`: their mean, with a bonus for what all of them show."""
    share = tempogram.fourier_share
    for row in range(tempogram.used):
        resolution = tempogram.resolutions[row]
        correlation, spectrum = resolution.correlation, resolution.spectrum
        power = correlation[0] + _POWER_FLOOR * resolution.steps
        full_scale = power * tempogram.window_frames * resolution.steps / 4
        for k in range(TEMPO_BINS):
            repeats = 0.0
            for m in range(len(_MULTIPLES)):
                lag = _MULTIPLES[m] * _PERIOD_FRAMES[k] * resolution.steps
                below = np.uint32(lag)
                slope = correlation[below + np.uint32(1)] - correlation[below]
                repeats += _MULTIPLE_WEIGHTS[m] * (correlation[below] + (lag - below) * slope)
            single = (1 - share) * repeats / power
            if share > 0:
                single += share * np.sqrt((spectrum[0, k] ** 2 + spectrum[1, k] ** 2) / full_scale)
            tempogram.weakest[k] = min(tempogram.weakest[k], single) if row else single
            tempogram.strength[k] = tempogram.strength[k] + single if row else single
    mean_share = (1 - _AGREEMENT_BONUS) / tempogram.used
    for k in range(TEMPO_BINS):
        agreed = _AGREEMENT_BONUS * tempogram.weakest[k]
        tempogram.strength[k] = mean_share * tempogram.strength[k] + agreed
