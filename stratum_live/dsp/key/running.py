"""A running estimate of the key: the whole-file model, one step at a time, with a fading memory."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.compiled import Doubles, Floats, Record, kernel, subkernel
from stratum_live.dsp.frontend.pitch import NOTES, PITCH_BINS
from stratum_live.dsp.key import chroma
from stratum_live.dsp.key.chroma import (
    COMPRESSION,
    FIRST_TUNING_BIN,
    FLOOR,
    OCTAVES,
    SPREAD,
    STEP_FRAMES,
    STEP_SECONDS,
    SUSTAIN_FRAMES,
)
from stratum_live.dsp.key.model import (
    CHANNELS,
    CONTEXT_STEPS,
    KEYS,
    OUTPUTS,
    TONAL_ODDS,
)
from stratum_live.dsp.weights import load_weights

# The evidence decays over 25 s. Longer is steadier and more often right,
# and slower to follow a change of key.
_DECAY = 1 - STEP_SECONDS / 25
_TONAL_RATE = STEP_SECONDS / 5
# Tonal steps (3 s) that must be heard before a key is named.
_FIRST_STEPS = 9
# The key outlasts a drum break or a pause of this many steps (15 s).
_HOLD_STEPS = 47
# The log odds by which a rival must lead, so that the display does not flicker.
_HYSTERESIS = 0.4
# Steps of no evidence that are always averaged in, to keep early confidence modest.
_PRIOR_STEPS = 10
_KEPT_AT_NEW_SONG = 0.1
_SILENT_ODDS = -5.0


class RunningKey(Record):
    key: int  # an index into ALL_KEYS, or -1
    confidence: float
    frames: int
    loudest: float
    tonal_odds: float
    atonal_steps: int
    total_weight: float  # the total weight of `evidence`
    evidence: Annotated[Doubles, KEYS]
    tuning_histogram: Annotated[Doubles, 3]
    mapping: Annotated[Floats, 7]
    previous_notes: Annotated[Floats, SUSTAIN_FRAMES, NOTES]
    notes: Annotated[Floats, 12, OCTAVES]
    chords: Annotated[Floats, CONTEXT_STEPS, 12, CHANNELS]
    pair: Annotated[Floats, 12, 2 * CHANNELS]
    hidden: Annotated[Floats, 12, CHANNELS]
    outputs: Annotated[Floats, 12, OUTPUTS]
    profile_scores: Annotated[Floats, 12, 2]
    wrapped_input: Annotated[Floats, 24 * 2 * CHANNELS]
    network_share: float
    # Each layer is (output, interval and input), and has a bias.
    first: Annotated[Floats, CHANNELS, 12 * OCTAVES]
    second: Annotated[Floats, CHANNELS, 12 * 2 * CHANNELS]
    last: Annotated[Floats, OUTPUTS, 12 * CHANNELS]
    profiles: Annotated[Floats, 2, 12 * OCTAVES]
    first_bias: Annotated[Floats, CHANNELS]
    second_bias: Annotated[Floats, CHANNELS]
    last_bias: Annotated[Floats, OUTPUTS]
    mode_bias: Annotated[Floats, 2]


def prepare_running_key(state: RunningKey) -> None:
    network, profiles = load_weights("key_network"), load_weights("key_profiles")
    for layer in ("first", "second", "last"):
        getattr(state, layer)[:] = network[layer].reshape(-1, network[layer].shape[2]).T
        getattr(state, f"{layer}_bias")[:] = network[f"{layer}_bias"]
    state.profiles[:] = profiles["learned"].transpose(0, 2, 1).reshape(2, -1)
    state.network_share, state.mode_bias[1] = profiles["learned_mix"]
    state.key = -1


_detuning = subkernel(chroma.detuning)


@kernel
def update_key(state: RunningKey, pitch: Floats) -> None:
    """Take one frame of pitch peaks."""
    _add_notes(state, pitch)
    state.frames += 1
    if state.frames % STEP_FRAMES == 0:
        _run_model(state)
        _update_estimate(state)


@kernel
def decay_key_evidence(state: RunningKey) -> None:
    """A new song may have begun: let the old evidence count for little."""
    _decay(state, _KEPT_AT_NEW_SONG)


@subkernel
def _decay(state: RunningKey, kept: float) -> None:
    # The tiny terms keep a long silence out of the slow denormal range.
    state.total_weight = state.total_weight * kept + 1e-30
    for key in range(KEYS):
        state.evidence[key] = state.evidence[key] * kept + 1e-30
    for third in range(3):
        state.tuning_histogram[third] = state.tuning_histogram[third] * kept + 1e-30


@subkernel
def _add_notes(state: RunningKey, pitch: Floats) -> None:
    for i in range(FIRST_TUNING_BIN, PITCH_BINS):
        state.tuning_histogram[i % 3] += pitch[i]
    tuning = _detuning(
        state.tuning_histogram[0], state.tuning_histogram[1], state.tuning_histogram[2]
    )
    for tap in range(7):
        state.mapping[tap] = np.exp(-0.5 * (((tap - 3) / 3 - tuning) / SPREAD) ** 2)
    previous_notes, loudest = state.previous_notes[state.frames % SUSTAIN_FRAMES], 0.0
    for note in range(NOTES):
        level = 0.0
        for i in range(max(3 * note - 2, 0), min(3 * note + 5, PITCH_BINS)):
            level += pitch[i] * state.mapping[i - 3 * note + 2]
        state.notes[note % 12, note // 12] += np.sqrt(level * previous_notes[note])
        previous_notes[note] = level
        loudest = max(loudest, level)
    state.loudest += loudest


@subkernel
def _convolve(
    state: RunningKey, classes: Floats, weights: Floats, bias: Floats, floor: float, out: Floats
) -> None:
    width = classes.shape[1]
    for row in range(24):  # the 12 pitch classes twice, so that each sum is contiguous
        for i in range(width):
            state.wrapped_input[row * width + i] = classes[row % 12, i]
    for root in range(12):
        above = state.wrapped_input[root * width :]
        for channel in range(len(bias)):
            total = bias[channel]
            for i in range(weights.shape[1]):
                total += above[i] * weights[channel, i]
            out[root, channel] = max(total, floor)


@subkernel
def _run_model(state: RunningKey) -> None:
    notes, pair = state.notes[:], state.pair[:]
    for root in range(12):
        for octave in range(OCTAVES):
            notes[root, octave] = (
                min(notes[root, octave] / (state.loudest + FLOOR), 1.0) ** COMPRESSION
            )
    _convolve(state, notes, state.profiles[:], state.mode_bias[:], -np.inf, state.profile_scores[:])
    _convolve(state, notes, state.first[:], state.first_bias[:], 0.0, pair)
    oldest = state.frames // STEP_FRAMES % CONTEXT_STEPS
    for root in range(12):
        for channel in range(CHANNELS):
            total = 0.0
            for step in range(CONTEXT_STEPS):
                total += state.chords[step, root, channel]
            pair[root, CHANNELS + channel] = total / CONTEXT_STEPS
            state.chords[oldest, root, channel] = pair[root, channel]
        for octave in range(OCTAVES):
            notes[root, octave] = 0
    _convolve(state, pair, state.second[:], state.second_bias[:], 0.0, state.hidden[:])
    _convolve(state, state.hidden[:], state.last[:], state.last_bias[:], -np.inf, state.outputs[:])


@subkernel
def _update_estimate(state: RunningKey) -> None:
    odds, weight = _SILENT_ODDS, 0.0
    if state.loudest > FLOOR:
        odds = 0.0
        for root in range(12):
            odds += state.outputs[root, 2] / 12
        weight = 1 / (1 + np.exp(-odds))
    state.loudest = 0
    state.tonal_odds += _TONAL_RATE * (odds - state.tonal_odds) + 1e-30
    state.atonal_steps = 0 if state.tonal_odds > TONAL_ODDS else state.atonal_steps + 1
    _decay(state, _DECAY)
    state.total_weight += weight
    best = 0
    for key in range(KEYS):
        mode, tonic = divmod(key, 12)
        learned = state.network_share * state.outputs[tonic, mode]
        state.evidence[key] += weight * (learned + state.profile_scores[tonic, mode])
        if state.evidence[key] > state.evidence[best]:
            best = key
    scale = 1 / (state.total_weight + _PRIOR_STEPS)
    if state.atonal_steps > _HOLD_STEPS:
        state.key, state.confidence = -1, 0
    elif state.atonal_steps == 0 and state.total_weight > _FIRST_STEPS:
        if (
            state.key < 0
            or (state.evidence[best] - state.evidence[state.key]) * scale > _HYSTERESIS
        ):
            state.key = best
        total = 0.0
        for key in range(KEYS):
            total += np.exp((state.evidence[key] - state.evidence[state.key]) * scale)
        state.confidence = 1 / total
