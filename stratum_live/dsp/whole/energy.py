"""A track's energy from 1 to 10: how busy, full, bass-heavy and fast its loud passages are.

The measures and their weights are our own choice. No listening test stands behind them.
"""

import numpy as np

from stratum_live.dsp.compiled import Floats
from stratum_live.dsp.frontend.spectrum import BAND_HZ
from stratum_live.dsp.timebase import FPS

_WINDOW_FRAMES = 4 * FPS
# Gain before the logarithm, for a window scaled to unit power. Bands 30 dB down still count.
_COMPRESSION = 30
_BASS_BANDS = BAND_HZ < 130
# For each measure: the value that scores 0, the value that scores 1, and its weight.
_SCALES = (
    (0.04, 0.18, 0.35),  # spectral flux: the mean rise of the log bands in 40 ms
    (0.45, 1.15, 0.3),  # fullness: the mean of the log bands, high for a dense or distorted mix
    (-18.0, -4.0, 0.1),  # the share of the power that is bass, in dB
    (70.0, 160.0, 0.25),  # tempo, in BPM
)
# The score is multiplied by this without a beat, so that noise and drones rank low.
_BEATLESS_FACTOR = 0.35


def rate_energy(bands: Floats, bpm: float | None) -> float | None:
    """To one decimal, or None for silence and for less than a second of sound.

    Each window is measured against its own level, so gain does not matter. Windows are averaged by
    their power, so a quiet intro or breakdown hardly lowers the result.
    """
    windows = (bands[at : at + _WINDOW_FRAMES] for at in range(0, len(bands) - FPS, _WINDOW_FRAMES))
    rows = np.array([_measure(window) for window in windows if window.any()])
    if not len(rows):
        return None
    measures = [*np.average(rows[:, 1:], axis=0, weights=rows[:, 0]), bpm or 0.0]
    low, high, weights = np.transpose(_SCALES)
    score = weights @ np.clip((measures - low) / (high - low), 0, 1)
    return round(1 + 9 * float(score) * (1 if bpm else _BEATLESS_FACTOR), 1)


def _measure(window: Floats) -> tuple[float, float, float, float]:
    """The window's energy, then its spectral flux, fullness and share of bass."""
    powers = np.square(window, dtype=np.float64).mean(axis=0)
    power = powers.sum()
    logs = np.log1p(window * (_COMPRESSION / np.sqrt(power)))
    flux = np.maximum(logs[2:] - logs[:-2], 0).mean()
    bass_db = 10 * np.log10(powers[_BASS_BANDS].sum() / power + 1e-3)
    return power * len(window), flux, logs.mean(), bass_db
