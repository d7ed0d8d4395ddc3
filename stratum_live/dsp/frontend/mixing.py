"""Mixing a file's channels to one, in ways that cannot cancel out-of-phase stereo."""

import numpy as np

from stratum_live.dsp.compiled import Floats, kernel

# The share of the channels' covariance kept from one chunk to the next.
_DECAY = 0.5
# A new mix must be this many times as strong, so that wide stereo does not switch back and forth.
_SWITCH_RATIO = 3.0
_FADE_FRAMES = 512
# In "centre", the other channels stay 12 dB down: some films and mixes leave the centre empty.
_OFF_CENTRE = 0.25
# Far past full scale, yet small enough that sums of squares stay finite in float32.
_LARGEST_SAMPLE = 1e12


class Mixer:
    """Mixes chunks of about a second, shaped (channels, frames).

    mono      the average, with inverted channels turned back
    mid-side  the mid or the side of the front pair, whichever is much the stronger
    dominant  the loudest channel alone
    centre    mostly the centre channel of surround; in stereo, as mono
    """

    def __init__(self, mode: str, channels: int) -> None:
        self._only_loudest = mode == "dominant"
        self._shares = _shares(mode, channels)
        self._weights = np.zeros(channels, np.float32)
        self._covariance = np.zeros((channels, channels))

    def mix(self, chunk: Floats) -> Floats:
        if len(chunk) == 1:
            return chunk[0]
        self._covariance = _DECAY * self._covariance + _covariance(chunk)
        before = self._weights if self._weights.any() else self._first_weights()
        proposal = self._proposal()
        differs = (proposal != before).any()
        better = differs and self._energy(proposal) > _SWITCH_RATIO * self._energy(before)
        self._weights = proposal if better else before
        mixed = self._weights @ chunk
        if better:
            start = chunk[:, :_FADE_FRAMES]
            fade = np.linspace(1, 0, start.shape[1], dtype=np.float32)
            mixed[:_FADE_FRAMES] += fade * ((before - proposal) @ start)
        return mixed

    def _first_weights(self) -> Floats:
        return self._proposal() if self._only_loudest else self._shares

    def _proposal(self) -> Floats:
        loudest = np.argmax(self._shares * self._covariance.diagonal())
        if self._only_loudest:
            return (np.arange(len(self._shares)) == loudest).astype(np.float32)
        return np.where(self._covariance[loudest] < 0, -self._shares, self._shares)

    def _energy(self, weights: Floats) -> float:
        return float(weights @ self._covariance @ weights)


@kernel
def zero_invalid_samples(chunk: Floats) -> int:
    """Put zeros for NaN, infinity and the like, and count them."""
    samples, invalid = chunk.ravel(), 0
    for i in range(len(samples)):
        usable = np.abs(samples[i]) < np.float32(_LARGEST_SAMPLE)
        samples[i] = samples[i] if usable else np.float32(0)
        invalid += not usable
    return invalid


def _shares(mode: str, channels: int) -> Floats:
    shares = np.ones(channels, np.float32)
    if mode == "mid-side":
        shares[2:] = 0
    elif mode == "centre" and channels not in (1, 2, 4):
        shares[:] = _OFF_CENTRE
        shares[2] = 1
    return shares / shares.sum()


@kernel
def _covariance(chunk: Floats) -> Floats:
    products = np.empty((len(chunk), len(chunk)), np.float32)
    for a in range(len(chunk)):
        for b in range(a + 1):
            total = np.float32(0)
            for i in range(chunk.shape[1]):
                total += chunk[a, i] * chunk[b, i]
            products[a, b] = products[b, a] = total
    return products
