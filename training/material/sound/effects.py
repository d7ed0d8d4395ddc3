"""Audio effects: filters, levels, distortion, compression and reverb."""

from random import Random

import numpy as np
from scipy import ndimage, signal

from training.material.composing.score import Audio, numpy_rng


def noise(rng: Random, length: int) -> Audio:
    return numpy_rng(rng).standard_normal(length, dtype=np.float32)


def sample_times(length: int, rate: int) -> Audio:
    return np.arange(length, dtype=np.float32) / np.float32(rate)


def band_pass(audio: Audio, rate: int, low: float = 0.0, high: float | None = None) -> Audio:
    """Second-order high-pass at `low` and low-pass at `high`, in hertz."""
    for edge, kind in ((low, "highpass"), (high, "lowpass")):
        if edge:
            numerator, denominator = signal.butter(2, min(edge, 0.45 * rate), kind, fs=rate)
            # The offset keeps decaying tails out of the slow denormal range.
            audio = signal.lfilter(numerator, denominator, audio + 1e-12).astype(np.float32)
    return audio


def normalise_rms(audio: Audio, decibels: float = 0.0) -> Audio:
    """Scale so that the loud passages have this RMS level, however many rests the part has."""
    pieces = audio[: len(audio) // 64 * 64].reshape(64, -1)
    loud = float(
        np.sqrt(np.quantile(np.einsum("ij,ij->i", pieces, pieces), 0.85) / pieces.shape[1])
    )
    loud = max(loud, float(np.abs(audio).max()) / 25, 1e-6)
    return audio * np.float32(10 ** (decibels / 20) / loud)


def amplifier(audio: Audio, rate: int, rng: Random) -> Audio:
    """An overdriven guitar amplifier and its cabinet."""
    driven = np.tanh(normalise_rms(audio, rng.uniform(3, 24)))
    return band_pass(driven, rate, rng.uniform(70, 140), rng.uniform(2800, 6000))


def echo(audio: Audio, delay: int, feedback: float) -> Audio:
    wet = audio.copy()
    for repeat in range(1, 4):
        wet[repeat * delay :] += audio[: -repeat * delay] * feedback**repeat
    return wet


def reverb(audio: Audio, rate: int, rng: Random, seconds: float, wet: float) -> Audio:
    time = sample_times(int(seconds * rate), rate)
    tail = noise(rng, len(time))
    response = 0.4 * tail * np.exp(-12 * time / seconds)
    response += band_pass(tail, rate, 100, 2500) * np.exp(-6.9 * time / seconds)
    response[: int(rng.uniform(0.005, 0.035) * rate)] = 0
    response *= wet / np.linalg.norm(response)
    response[0] = 1
    room: Audio = signal.oaconvolve(audio, response)[: len(audio)]
    return room


def compress(audio: Audio, rate: int, ratio: float) -> Audio:
    hop = rate // 200
    padded = np.pad(normalise_rms(audio), (0, -len(audio) % hop)).reshape(-1, hop)
    level = signal.lfilter([0.08], [1, -0.92], (padded**2).mean(axis=1) + 1e-9) ** 0.5
    gain = np.repeat((np.maximum(level / 0.4, 1) ** (1 / ratio - 1)).astype(np.float32), hop)
    squeezed: Audio = padded.ravel() * ndimage.uniform_filter1d(gain, hop)
    return squeezed[: len(audio)]


def master(stems: list[Audio], rate: int, rng: Random, hall: bool = False) -> Audio:
    """Sum the stems, then apply random reverb, compression, saturation and noise."""
    mix: Audio = sum(stems[1:], stems[0])
    if hall:
        mix = reverb(mix, rate, rng, rng.uniform(0.8, 2.6), rng.uniform(0.2, 1.1))
    else:
        if rng.random() < 0.65:
            mix = reverb(mix, rate, rng, rng.uniform(0.3, 1.8), rng.uniform(0.08, 0.5))
        if rng.random() < 0.55:
            mix = compress(mix, rate, rng.uniform(1.5, 5))
        if rng.random() < 0.5:
            mix = np.tanh(normalise_rms(mix, rng.uniform(-14, -3)))
    if rng.random() < 0.4:
        mix = normalise_rms(mix) + noise(rng, len(mix)) * 10 ** (rng.uniform(-60, -34) / 20)
    return normalise_peak(mix, rng.uniform(0.3, 0.95))


def normalise_peak(audio: Audio, peak: float) -> Audio:
    return audio * np.float32(peak / max(float(np.abs(audio).max()), 1e-9))


def add_at(track: Audio, sound: Audio, start: int, gain: float = 1.0) -> None:
    """Mix a sound into a track, leaving out whatever overhangs either end."""
    first, last = max(start, 0), min(start + len(sound), len(track))
    if last > first:
        track[first:last] += sound[first - start : last - start] * gain
