"""Loudness and true peak to ITU-R BS.1770-4, and the gain that normalises them.

The filters are kernels because scipy.signal's take 4 times as long to weight, and 40 to find peaks.
"""

import math
from dataclasses import dataclass

import numpy as np

from stratum_live.dsp.compiled import Doubles, Floats, Ints, kernel

STEPS_PER_SECOND = 100
TARGETS_DB = {"lufs": -14.0, "rms": -18.0, "peak": -1.0}

_BLOCK_STEPS, _HOP_STEPS = 40, 10
_OFFSET_DB, _ABSOLUTE_GATE_LUFS, _RELATIVE_GATE = -0.691, -70.0, 0.1
# By channel count, in WAV order: surround channels count 1.5 dB more, and the LFE not at all.
_SURROUND_WEIGHTS = {
    4: (1, 1, 1.41, 1.41),
    5: (1, 1, 1, 1.41, 1.41),
    6: (1, 1, 1, 0, 1.41, 1.41),
    8: (1, 1, 1, 0, 1, 1, 1.41, 1.41),
}
# Windowed sincs that read the waveform a quarter, a half and three quarters between two samples.
_TAPS = 12
_LAGS = np.arange(_TAPS) - (_TAPS // 2 - 1) - np.array([[0.25], [0.5], [0.75]])
_BETWEEN = (np.sinc(_LAGS) * np.cos(np.pi * _LAGS / (_TAPS + 1)) ** 2).astype(np.float32)
# Peaks between samples lie within 3 dB of the samples' own, so quieter steps need no search.
_OVERSHOOT = 1.42


@dataclass(frozen=True, slots=True)
class Loudness:
    """Each level is None where there is too little sound to measure it."""

    lufs: float | None
    rms_db: float | None
    peak_db: float | None
    powers: Floats  # for each step, the variance over all channels: a DC offset is no sound

    def gain_db(self, normalization: str) -> float | None:
        """What brings the chosen measure to its target."""
        level = {"lufs": self.lufs, "rms": self.rms_db, "peak": self.peak_db}[normalization]
        return None if level is None else TARGETS_DB[normalization] - level


class LoudnessMeter:
    """Takes chunks shaped (channels, frames). All but the last must be one second long."""

    def __init__(self, sample_rate: int, channels: int) -> None:
        self._filters = _k_weighting(sample_rate)
        self._memory = np.zeros((channels, 6))
        self._weights = _SURROUND_WEIGHTS.get(channels, (1,) * channels)
        self._edges = np.arange(STEPS_PER_SECOND + 1) * sample_rate // STEPS_PER_SECOND
        self._seams = np.zeros((channels, 2 * _TAPS), np.float32)
        self._powers = [np.zeros((3, 0), np.float32)]
        self._peak = 0.0

    def push(self, chunk: Floats) -> None:
        # The last step may be short.
        edges = np.append(self._edges[self._edges < chunk.shape[1]], chunk.shape[1])
        powers = np.zeros((3, len(edges) - 1), np.float32)
        for samples, weight, memory, seam in zip(
            chunk, self._weights, self._memory, self._seams, strict=True
        ):
            _add_powers(samples, edges, 1 / len(chunk), powers[0], powers[2])
            _add_k_weighted_powers(samples, edges, self._filters, memory, float(weight), powers[1])
            self._peak = _true_peak(samples, edges, seam, self._peak)
        self._powers.append(powers)

    def finish(self) -> Loudness:
        plain, weighted, variances = np.concatenate(self._powers, axis=1)
        mean_power = plain.mean(dtype=np.float64) if len(plain) else 0.0
        return Loudness(
            _integrate(weighted), _decibels(mean_power), _decibels(self._peak**2), variances
        )


def _k_weighting(sample_rate: int) -> Doubles:
    """A shelf and a high-pass, each as b0, b1, b2, a1, a2. At 48 kHz they are the standard's."""
    k, q = math.tan(math.pi * 1681.97445 / sample_rate), 0.70717524
    high = 10 ** (3.99984385 / 20)
    middle = high**0.49966677
    zeros = (high + middle * k / q + k * k, 2 * (k * k - high), high - middle * k / q + k * k)
    shelf = np.array([*zeros, 2 * (k * k - 1), 1 - k / q + k * k]) / (1 + k / q + k * k)

    k, q = math.tan(math.pi * 38.13547 / sample_rate), 0.50032704
    poles = np.array([2 * (k * k - 1), 1 - k / q + k * k]) / (1 + k / q + k * k)
    return np.array([shelf, [1, -2, 1, *poles]])


@kernel
def _add_powers(
    samples: Floats, edges: Ints, weight: float, powers: Floats, variances: Floats
) -> None:
    """Add the mean square and the variance of each step between two edges."""
    for step in range(len(powers)):
        part = samples[edges[step] : edges[step + 1]]
        total = squares = deviations = np.float32(0)
        for i in range(len(part)):
            total += part[i]
            squares += part[i] * part[i]
        mean = total / np.float32(len(part))
        for i in range(len(part)):
            deviations += (part[i] - mean) * (part[i] - mean)
        powers[step] += weight * squares / len(part)
        variances[step] += weight * deviations / len(part)


@kernel
def _add_k_weighted_powers(
    samples: Floats, edges: Ints, filters: Doubles, memory: Doubles, weight: float, powers: Floats
) -> None:
    b0, b1, b2, a1, a2 = filters[0, 0], filters[0, 1], filters[0, 2], -filters[0, 3], -filters[0, 4]
    c1, c2 = -filters[1, 3], -filters[1, 4]
    x1, x2, y1, y2, z1, z2 = memory[0], memory[1], memory[2], memory[3], memory[4], memory[5]
    for step in range(len(powers)):
        part, total = samples[edges[step] : edges[step + 1]], 0.0
        for i in range(len(part)):
            x = np.float64(part[i])
            y = b0 * x + b1 * x1 + b2 * x2 + a2 * y2 + a1 * y1
            z = y - 2 * y1 + y2 + c2 * z2 + c1 * z1
            x1, x2, y1, y2, z1, z2 = x, x1, y, y1, z, z1
            total += z * z
        powers[step] += weight * total / len(part)
        # Decays end here, since denormal numbers are slow.
        if np.abs(y1) < 1e-30:
            y1 = y2 = 0.0
        if np.abs(z1) < 1e-30:
            z1 = z2 = 0.0
    memory[0], memory[1], memory[2], memory[3], memory[4], memory[5] = x1, x2, y1, y2, z1, z2


# Reordered sums would put each output at the head of the next one's chain: three times slower.
getattr(_add_k_weighted_powers, "targetoptions", {})["fastmath"] = {"contract"}


@kernel
def _true_peak(samples: Floats, edges: Ints, seam: Floats, peak: float) -> float:
    """Raise `peak` to this chunk's. `seam` starts with the end of the chunk before."""
    for step in range(len(edges) - 1):
        around = samples[max(edges[step] - _TAPS // 2, 0) : edges[step + 1] + _TAPS // 2]
        highest = _largest_magnitude(around)
        if highest * _OVERSHOOT > peak:
            peak = max(peak, highest, _highest_between(around))
    if len(samples) >= _TAPS:
        for i in range(_TAPS):
            seam[_TAPS + i] = samples[i]
        peak = max(peak, _highest_between(seam))
        for i in range(_TAPS):
            seam[i] = samples[i - _TAPS]
    return peak


@kernel
def _highest_between(samples: Floats) -> float:
    """How far from zero the waveform gets in the gaps between samples."""
    heights = np.empty(max(len(samples) - _TAPS + 1, 0), np.float32)
    for i in range(len(heights)):
        early = middle = late = np.float32(0)
        for tap in range(_TAPS):
            early += _BETWEEN[0, tap] * samples[i + tap]
            middle += _BETWEEN[1, tap] * samples[i + tap]
            late += _BETWEEN[2, tap] * samples[i + tap]
        heights[i] = max(np.abs(early), np.abs(middle), np.abs(late))
    return _largest_magnitude(heights)


@kernel
def _largest_magnitude(values: Floats) -> float:
    # Positive floats sort as their bits do, and a maximum of integers vectorises.
    bits, highest = values.view(np.int32), np.int32(0)
    for i in range(len(bits)):
        highest = max(highest, np.int32(bits[i] & 0x7FFF_FFFF))
    return float(np.int32(highest).view(np.float32))


def _integrate(weighted_powers: Floats) -> float | None:
    """The gated mean over blocks of 400 ms."""
    if len(weighted_powers) < _BLOCK_STEPS:
        return None
    windows = np.lib.stride_tricks.sliding_window_view(weighted_powers, _BLOCK_STEPS)
    blocks = windows[::_HOP_STEPS].mean(axis=1, dtype=np.float64)
    blocks = blocks[blocks > 10 ** ((_ABSOLUTE_GATE_LUFS - _OFFSET_DB) / 10)]
    if not len(blocks):
        return None
    return _OFFSET_DB + 10 * math.log10(blocks[blocks > _RELATIVE_GATE * blocks.mean()].mean())


def _decibels(power: float) -> float | None:
    return 10 * math.log10(power) if power > 0 else None
