"""The peaks of a long-window spectrum, on a grid of thirds of a semitone."""

import numpy as np

from stratum_live.dsp.arrays import quick_log
from stratum_live.dsp.compiled import Floats, subkernel
from stratum_live.dsp.frontend.hum import Hum, remove_hum
from stratum_live.dsp.frontend.spectrum import (
    LONGEST_WINDOW,
    Transform,
    hann,
    power_spectrum,
    twiddle_factors,
)
from stratum_live.dsp.timebase import FPS, HOP, RATE

# Bin 3k + 1 is MIDI note LOWEST_NOTE + k at A = 440 Hz; its neighbours are flat and sharp of it.
LOWEST_NOTE = 24
NOTES = 84
PITCH_BINS = 3 * NOTES
PITCH_EVERY = 4  # frames
PITCH_FPS = FPS / PITCH_EVERY
# The middle of pitch frame n's window is at n / PITCH_FPS + PITCH_START seconds.
PITCH_START = (HOP - LONGEST_WINDOW / 2) / RATE

_WINDOW, _TWIDDLES = hann(LONGEST_WINDOW), twiddle_factors(LONGEST_WINDOW)
_BIN_HZ = RATE / LONGEST_WINDOW
_LOWEST_HZ = 440 * 2 ** ((LOWEST_NOTE - 1 / 3 - 69) / 12)
_LAST_BIN = int(_LOWEST_HZ * 2 ** (NOTES / 12) / _BIN_HZ)
# A peak's height is measured above the mean of this many bins on either side, to suppress noise.
_SURROUND = 8


@subkernel
def _peak_heights(magnitude: Floats, heights: Floats) -> None:
    """The height of each bin from `_SURROUND` on above its surroundings, or 0 if it is no peak."""
    for k in range(len(heights)):
        total = np.float32(0)
        for i in range(2 * _SURROUND + 1):
            total += magnitude[k + i]
        top = magnitude[k + _SURROUND]
        is_peak = (top > magnitude[k + _SURROUND - 1]) & (top >= magnitude[k + _SURROUND + 1])
        heights[k] = (top - total / np.float32(2 * _SURROUND + 1)) * np.float32(is_peak)


@subkernel
def pitch_peaks(transform: Transform, hum: Hum, samples: Floats, pitch: Floats) -> None:
    """Each peak's magnitude above its surroundings, shared between the two nearest bins."""
    power_spectrum(transform, samples, _WINDOW, _TWIDDLES)
    remove_hum(hum, transform, 1 / PITCH_FPS)
    magnitude, heights = transform.power[:], transform.windowed[: _LAST_BIN - _SURROUND]
    for k in range(_LAST_BIN + _SURROUND + 1):
        magnitude[k] = np.sqrt(magnitude[k])
    _peak_heights(magnitude, heights)
    # The peaks are listed first, as a branch on each bin would be mispredicted too often.
    peaks, count = transform.pairs[:].view(np.int32), 0
    for k in range(len(heights)):
        peaks[count] = k + _SURROUND
        count += heights[k] > 0
    for i in range(PITCH_BINS):
        pitch[i] = 0
    for k in peaks[:count]:
        left, top, right = magnitude[k - 1], magnitude[k], magnitude[k + 1]
        shift = 2 * (right - left) / (left + 2 * top + right)  # exact for a Hann window
        place = 36 / np.log(2) * quick_log(np.float32((k + shift) * _BIN_HZ / _LOWEST_HZ))
        if 0 <= place < PITCH_BINS - 1:
            below, height = int(place), heights[k - _SURROUND]
            pitch[below] += height * (below + 1 - place)
            pitch[below + 1] += height * (place - below)
