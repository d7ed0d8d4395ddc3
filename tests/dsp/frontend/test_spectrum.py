"""The spectrum from a complex FFT of half the length is NumPy's."""

import numpy as np
import pytest

from stratum_live.dsp.compiled import allocate
from stratum_live.dsp.frontend import spectrum
from stratum_live.dsp.timebase import WINDOW


@pytest.mark.parametrize("size", [WINDOW, spectrum.LONGEST_WINDOW])
def test_the_spectrum_is_that_of_a_real_fft(size, monkeypatch):
    def c2c(samples, transformed, axes, forward, factor, threads):
        transformed[:] = factor * np.fft.fft(samples)

    monkeypatch.setattr(spectrum, "c2c", c2c)  # the library's works only in a kernel
    samples = np.random.default_rng(0).normal(size=5000).astype(np.float32)
    transform, window = allocate(spectrum.Transform), spectrum.hann(size)
    spectrum.power_spectrum(transform, samples, window, spectrum.twiddle_factors(size))
    wanted = np.fft.rfft(samples[-size:] * window)
    assert transform.pairs[: size + 2].view(np.complex64) == pytest.approx(wanted, abs=1e-6)
    assert transform.power[: len(wanted)] == pytest.approx(np.abs(wanted) ** 2, abs=1e-6)
