"""One column of the short-time Fourier transform, gathered into mel-spaced bands."""

from typing import Annotated

import numpy as np
from rocket_fft import c2c

from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.timebase import RATE, WINDOW

BANDS = 64
LONGEST_WINDOW = 4096

_MEL = np.linspace(np.log1p(20 / 700), np.log1p(7400 / 700), BANDS + 2)
BAND_HZ = 700 * np.expm1(_MEL[1:-1])
# Where each bin lies among the triangles' corners: it is shared by the two on either side.
_PLACE = np.interp(np.log1p(np.fft.rfftfreq(WINDOW, 1 / RATE) / 700), _MEL, np.arange(BANDS + 2))
_FIRST_BIN = np.searchsorted(_PLACE, np.arange(BANDS + 2)).astype(np.uint64)
_RISE = (_PLACE % 1).astype(np.float32)
_AXES = np.zeros(1, np.uint64)


def hann(length: int) -> Floats:
    """Scaled so that a sine's peak in the spectrum is its amplitude."""
    return (np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2 * 4 / length).astype(np.float32)


def twiddle_factors(length: int) -> Floats:
    """The cosine and the sine of each bin's frequency, for `power_spectrum`."""
    angles = 2 * np.pi * np.arange(length // 2 + 1) / length
    return np.array([np.cos(angles), np.sin(angles)], np.float32)


_WINDOW, _TWIDDLES = hann(WINDOW), twiddle_factors(WINDOW)


class Transform(Record):
    """Working space for one Fourier transform."""

    windowed: Annotated[Floats, LONGEST_WINDOW]
    packed: Annotated[Floats, LONGEST_WINDOW + 2]  # the transform of half the length
    pairs: Annotated[Floats, LONGEST_WINDOW + 2]  # each bin's real and imaginary part
    power: Annotated[Floats, LONGEST_WINDOW // 2 + 1]


@subkernel
def power_spectrum(transform: Transform, samples: Floats, window: Floats, twiddles: Floats) -> None:
    """Fill `transform.power` from the end of `samples`.

    Even and odd samples go through one complex FFT of half the length, and their spectra are then
    separated and combined. That vectorises, and takes half the time of the library's real FFT.
    """
    size = len(window)
    recent, windowed, packed = samples[-size:], transform.windowed[:size], transform.packed
    for i in range(size):
        windowed[i] = recent[i] * window[i]
    c2c(windowed.view(np.complex64), packed[:size].view(np.complex64), _AXES, True, 0.5, 1)
    packed[size], packed[size + 1] = packed[0], packed[1]
    for k in range(size // 2 + 1):
        mirror = np.uint64(size - 2 * k)
        a, b, c, d = packed[2 * k], packed[2 * k + 1], packed[mirror], packed[mirror + np.uint64(1)]
        real = a + c + twiddles[0, k] * (b + d) + twiddles[1, k] * (c - a)
        imaginary = b - d + twiddles[0, k] * (c - a) - twiddles[1, k] * (b + d)
        transform.pairs[2 * k], transform.pairs[2 * k + 1] = real, imaginary
        transform.power[k] = real * real + imaginary * imaginary


@subkernel
def band_magnitudes(transform: Transform, samples: Floats, bands: Floats) -> None:
    power_spectrum(transform, samples, _WINDOW, _TWIDDLES)
    below = np.float32(0)
    for corner in range(BANDS + 1):
        total, rising = np.float32(0), np.float32(0)
        for k in range(_FIRST_BIN[corner], _FIRST_BIN[corner + 1]):
            total += transform.power[k]
            rising += transform.power[k] * _RISE[k]
        if corner > 0:
            bands[corner - 1] = np.sqrt(max(below + total - rising, np.float32(0)))
        below = rising
