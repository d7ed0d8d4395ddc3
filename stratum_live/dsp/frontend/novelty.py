"""Onset strength (novelty), from log spectral flux, energy flux and high-frequency content."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.compiled import Doubles, Floats, Record, subkernel
from stratum_live.dsp.frontend.compression import compress
from stratum_live.dsp.frontend.spectrum import BAND_HZ, BANDS
from stratum_live.dsp.timebase import FINE_STEPS, FPS

# The weights of spectral flux, energy flux and high-frequency content.
NOVELTY_WEIGHTS = {
    "combined": (0.8, 0.15, 0.05),
    "spectral": (1.0, 0.0, 0.0),
    "energy": (0.0, 1.0, 0.0),
    "hfc": (0.0, 0.0, 1.0),
}
_MEASURES = 3
# Kicks and bass fall on the beat more often than hats do.
_BAND_WEIGHTS = (np.geomspace(2, 0.5, BANDS) / BANDS).astype(np.float32)
_BRIGHTNESS = (BAND_HZ / BAND_HZ[-1]).astype(np.float32)
_MEAN_SECONDS, _POWER_SECONDS = 0.5, 4.0
# Keeps the ripple of a steady sound from being scaled up into onsets.
_RMS_FLOOR = 0.02


class Novelty(Record):
    steps: int  # values per frame
    count: int
    energy: float
    brightness: float
    weights: Annotated[Doubles, _MEASURES]
    rises: Annotated[Doubles, _MEASURES]
    means: Annotated[Doubles, _MEASURES]
    powers: Annotated[Doubles, _MEASURES]
    logs: Annotated[Floats, BANDS]
    previous: Annotated[Floats, BANDS]
    values: Annotated[Floats, FINE_STEPS]  # this frame's, with about zero mean and unit power


def prepare_novelty(novelty: Novelty, steps: int, kind: str) -> None:
    novelty.steps = steps
    novelty.weights[:] = NOVELTY_WEIGHTS[kind]


@subkernel
def _measure_rises(novelty: Novelty, bands: Floats, level: float) -> None:
    compress(bands, level, novelty.logs)
    flux, energy, brightness = np.float32(0), np.float32(0), np.float32(0)
    for band in range(BANDS):
        rise = max(novelty.logs[band] - novelty.previous[band], np.float32(0))
        flux += _BAND_WEIGHTS[band] * rise
        novelty.previous[band] = novelty.logs[band]
        energy += bands[band] * bands[band]
        brightness += _BRIGHTNESS[band] * bands[band] * bands[band]
    log_energy = np.log(1 + np.sqrt(energy / BANDS) / level)
    log_brightness = np.log(1 + 4 * np.sqrt(brightness / BANDS) / level)
    novelty.rises[0] = flux
    novelty.rises[1] = max(log_energy - novelty.energy, 0.0)
    novelty.rises[2] = max(log_brightness - novelty.brightness, 0.0)
    novelty.energy, novelty.brightness = log_energy, log_brightness


@subkernel
def update_novelty(novelty: Novelty, spectra: Floats, level: float) -> None:
    """Fill `values` from a frame's evenly spaced `spectra`, using only `steps` of them."""
    rate = FPS * novelty.steps
    for step in range(novelty.steps):
        _measure_rises(novelty, spectra[(step + 1) * len(spectra) // novelty.steps - 1], level)
        novelty.count += 1
        value = 0.0
        for i in range(_MEASURES):
            excess = novelty.rises[i] - novelty.means[i]
            novelty.means[i] += excess / min(novelty.count + 1, _MEAN_SECONDS * rate)
            power = max(excess * excess, 1e-12)
            novelty.powers[i] += (power - novelty.powers[i]) / min(
                novelty.count, _POWER_SECONDS * rate
            )
            rms = max(np.sqrt(novelty.powers[i]), _RMS_FLOOR / novelty.steps)
            value += novelty.weights[i] * excess / rms
        novelty.values[step] = value
