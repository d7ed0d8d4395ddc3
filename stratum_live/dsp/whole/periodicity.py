"""The tempogram of a whole recording: how strongly its pulse repeats, at each time and tempo."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from stratum_live.dsp.arrays import copy_into
from stratum_live.dsp.compiled import Floats, allocate, kernel
from stratum_live.dsp.frontend.features import Features
from stratum_live.dsp.pulse.mix import mix_pulse
from stratum_live.dsp.pulse.tempogram import (
    BIN_BPM,
    KINDS,
    RESOLUTIONS,
    TEMPO_BINS,
    Tempogram,
    add_frame,
    prepare_tempogram,
    read_strength,
)
from stratum_live.dsp.timebase import FINE_STEPS, FPS
from stratum_live.dsp.whole.evidence import TEMPO_EVERY, Evidence

# The weight of the novelty beside the network's beat activation, in the tempogram's input.
_NOVELTY_IN_PULSE = 0.4
_WINDOW = 512  # frames, for the methods that work window by window
_WINDOWS_AT_ONCE = 512
_PERIODS = 60 * FPS / BIN_BPM
# The share of a comb filter's output that comes from one period earlier.
_COMB_FEEDBACK = 0.7


def _pulse(features: Features, evidence: Evidence, steps: int) -> Floats:
    novelty = {4: features.fine, 2: features.medium, 1: features.coarse}[steps]
    if not evidence.has_network:
        return novelty
    excess = evidence.beat - uniform_filter1d(evidence.beat, FPS, mode="constant", origin=-1)
    before, pulse = np.r_[excess[:1], excess[:-1]], np.empty_like(novelty)
    for step in range(steps):
        between = before + (excess - before) * ((step + 1) / steps)
        pulse[step::steps] = mix_pulse(
            novelty[step::steps].astype(float), _NOVELTY_IN_PULSE, between
        )
    return pulse


@kernel
def _sweep(tempogram: Tempogram, pulses: Floats, first: int, strengths: Floats) -> None:
    for frame in range(len(pulses)):
        add_frame(tempogram, pulses[frame])
        if frame % TEMPO_EVERY == first:
            read_strength(tempogram)
            copy_into(strengths[frame // TEMPO_EVERY], tempogram.strength[:])


def _forward_and_backward(features: Features, evidence: Evidence, kind: str) -> Floats:
    """The live tempogram run forward and backward, which centres its window on each time."""
    frames = len(evidence.beat)
    pulses = np.zeros((frames, RESOLUTIONS, FINE_STEPS), np.float32)
    strengths = np.zeros((2, -(-frames // TEMPO_EVERY), TEMPO_BINS), np.float32)
    curves = [_pulse(features, evidence, steps) for steps in KINDS[kind][0]]
    for direction, first, into in zip(
        (1, -1), (0, (frames - 1) % TEMPO_EVERY), strengths, strict=True
    ):
        for row, curve in enumerate(curves):
            pulses[:, row, : len(curve) // frames] = curve[::direction].reshape(frames, -1)
        tempogram = allocate(Tempogram)
        prepare_tempogram(tempogram, kind)
        _sweep(tempogram, pulses, first, into)
    del pulses, curves  # memory peaks here, for a long recording
    return (strengths[0] + strengths[1, ::-1]) / 2


def _by_windows(curve: Floats, response: Floats) -> Floats:
    """Each window's power spectrum, as shares of its whole, times a response for each tempo."""
    windows = sliding_window_view(np.pad(curve, _WINDOW // 2), _WINDOW)[: len(curve) : TEMPO_EVERY]
    strengths = []
    for start in range(0, len(windows), _WINDOWS_AT_ONCE):
        some = windows[start : start + _WINDOWS_AT_ONCE]
        power = np.abs(np.fft.rfft(some - some.mean(axis=1, keepdims=True), 2 * _WINDOW)) ** 2
        strengths.append(power / (power.sum(axis=1, keepdims=True) + _WINDOW) @ response)
    return np.concatenate(strengths).astype(np.float32)


def measure_periodicity(features: Features, evidence: Evidence, method: str) -> Floats:
    """`(frames / TEMPO_EVERY, TEMPO_BINS)`, about 1 for a perfect pulse and 0 for none."""
    if method in KINDS:
        return _forward_and_backward(features, evidence, method)
    pulse = _pulse(features, evidence, 1)
    turn = np.exp(-2j * np.pi * np.outer(np.fft.rfftfreq(2 * _WINDOW), _PERIODS))
    if method == "comb":
        gain = (1 - _COMB_FEEDBACK) ** 2 / np.abs(1 - _COMB_FEEDBACK * turn) ** 2
        return _by_windows(pulse, gain - (1 - _COMB_FEEDBACK) / (1 + _COMB_FEEDBACK))
    is_onset = (pulse > 0.5) & (pulse > np.roll(pulse, 1)) & (pulse >= np.roll(pulse, -1))
    onsets = np.convolve(pulse * is_onset, [0.5, 1, 0.5])[1:-1].astype(np.float32)
    # The cosine transform of a power spectrum is the autocorrelation, here at each period.
    return _by_windows(onsets, turn.real)
