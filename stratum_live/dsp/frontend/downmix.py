"""Mixes live channels to mono, and inverts any whose polarity would cancel the rest."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.compiled import Doubles, Floats, Record, subkernel
from stratum_live.dsp.frontend.pcm import LOUDEST_SAMPLE, MAX_CHANNELS

_DECAY = 0.99  # per frame, of the running covariance and power
# A channel is inverted below this correlation with those before it, and restored above 0.
_INVERT_BELOW = -0.6


class Downmix(Record):
    channels: int
    inverted: Annotated[Doubles, MAX_CHANNELS]
    covariance: Annotated[Doubles, MAX_CHANNELS]
    power: Annotated[Doubles, MAX_CHANNELS]


@subkernel
def _finite(sample: np.float32) -> np.float32:
    """A sample that is not a number counts as silence."""
    return sample if np.abs(sample) < LOUDEST_SAMPLE else np.float32(0)


@subkernel
def mix_down(state: Downmix, block: Floats, mono: Floats) -> None:
    frames, state.channels = block.shape
    share = np.float32(1 / state.channels)
    if state.channels == 1:  # with a stride that is known to be 1, this loop vectorises
        for i in range(frames):
            mono[i] = _finite(block.flat[i])
        return
    for i in range(frames):
        mono[i] = share * _finite(block[i, 0])
    for channel in range(1, state.channels):
        sign = np.float32(1 - 2 * state.inverted[channel])
        covariance = power = 0.0
        for i in range(frames):
            sample = share * _finite(block[i, channel])
            covariance += 2.0 * sample * mono[i]
            power += 1.0 * sample * sample + 1.0 * mono[i] * mono[i]
            mono[i] += sign * sample
        state.covariance[channel] += covariance
        state.power[channel] += power


@subkernel
def update_polarity(state: Downmix) -> None:
    """Once a frame, so that the mix does not depend on how the input is cut into blocks."""
    for channel in range(1, state.channels):
        limit = 0.0 if state.inverted[channel] else _INVERT_BELOW * state.power[channel]
        state.inverted[channel] = state.covariance[channel] < limit
        state.covariance[channel] = _DECAY * state.covariance[channel] + 1e-30
        state.power[channel] = _DECAY * state.power[channel] + 1e-30
