"""From mono samples at any rate to one frame of spectra, pitch and attacks every 20 ms."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.frontend.attack import Attacks, update_attacks
from stratum_live.dsp.frontend.hum import Hum
from stratum_live.dsp.frontend.pitch import PITCH_BINS, PITCH_EVERY, pitch_peaks
from stratum_live.dsp.frontend.resampler import Resampler, prepare_resampler, resample_hop
from stratum_live.dsp.frontend.spectrum import BANDS, LONGEST_WINDOW, Transform, band_magnitudes
from stratum_live.dsp.timebase import FINE_STEPS, HOP

_RING = HOP * (LONGEST_WINDOW // HOP + 1)
# Takes out a converter's DC offset, at about 5 Hz.
_DC_RATE = 0.002


class Frontend(Record):
    frames: int
    steps: int  # spectra per frame, evenly spaced; the last is the frame's own
    offset: float
    power: float  # mean square of the last hop
    hum: Hum
    resampler: Resampler
    transform: Transform
    attacks: Attacks
    ring: Annotated[Floats, 2 * _RING]  # stored twice, so that any window is contiguous
    bands: Annotated[Floats, FINE_STEPS, BANDS]
    pitch: Annotated[Floats, 1, PITCH_BINS]


def prepare_frontend(frontend: Frontend, rate: int, steps: int) -> None:
    prepare_resampler(frontend.resampler, rate)
    frontend.steps = steps


@subkernel
def analyse_hop(frontend: Frontend) -> None:
    """Make the next frame, once the resampler needs no more samples for it."""
    start = frontend.frames * HOP % _RING
    hop, copy = frontend.ring[start : start + HOP], frontend.ring[start + _RING :]
    resample_hop(frontend.resampler, hop)
    offset, power = frontend.offset, 0.0
    for i in range(HOP):
        sample = hop[i] - offset
        offset = (1 - _DC_RATE) * offset + _DC_RATE * hop[i]
        power += sample * sample
        hop[i] = copy[i] = sample
    frontend.offset = offset if np.abs(offset) > 1e-12 else 0.0  # denormals are slow
    frontend.power = power / HOP

    samples = frontend.ring[: start + _RING + HOP]
    for step in range(frontend.steps):
        end = len(samples) - HOP + (step + 1) * HOP // frontend.steps
        band_magnitudes(frontend.transform, samples[:end], frontend.bands[step])
    update_attacks(frontend.attacks, samples)
    if frontend.frames % PITCH_EVERY == 0:
        pitch_peaks(frontend.transform, frontend.hum, samples, frontend.pitch[0])
    frontend.frames += 1
