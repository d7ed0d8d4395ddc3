"""The harmony network: one step for each frame of tuned notes.

It keeps `CHANNELS` values for each pitch class. All twelve classes share each layer's weights and
see each other by interval (a circular convolution), so transposing the music transposes the
answer. Its only memory is an exponential moving average of each layer's input.
"""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import quick_log
from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.frontend.pitch import NOTES
from stratum_live.dsp.harmony.convolution import (
    CHANNELS,
    FEATURES,
    MEMORY_OFFSETS,
    Convolution,
    convolve,
    feature_offsets,
    quantise_inputs,
)
from stratum_live.dsp.harmony.notes import OCTAVES
from stratum_live.dsp.network.dense import Dense, prepare_dense

# Each note enters twice, on a log scale: against the running level, and against its neighbours.
CLASS_INPUTS = 2 * OCTAVES
LEVEL_FRAMES = 25  # the time constant of the running level (2 s)
LEVEL_GAIN = 20.0  # notes that are this many times weaker than that level are barely seen
NEIGHBOURS = 6  # semitones on either side
CONTRAST_FLOOR = 0.003  # a share of the running level, so that faint noise has no contrast
QUIETEST_LEVEL = 1e-6

SHARED_CHANNELS = 8  # the first channels, which the other pitch classes see too
LAYER_INPUTS = 2 * CHANNELS + 12 * SHARED_CHANNELS
# The time constant of each layer's moving average, in frames. The last layer is the output.
MEMORY_FRAMES = (1, 2, 4, 8, 24, 100, 3)
LAYERS = len(MEMORY_FRAMES)

# The outputs of each pitch class. A chord takes three logits: the major triad on that class, the
# minor one, and a share of "no chord". The key takes two: major and minor.
CHORD_OUTPUT, KEY_OUTPUT, LOOK_AHEAD_OUTPUT = 0, 3, 5
# With look-ahead, each of these later frames adds three further logits to a frame's chord.
LOOK_AHEAD_FRAMES = (0, 2, 4, 7, 11)
OUTPUTS = LOOK_AHEAD_OUTPUT + 3 * len(LOOK_AHEAD_FRAMES)

# What each layer reads, in the order of its weights.
_EMBED_OFFSETS = feature_offsets(range(12), CLASS_INPUTS)
_LAYER_OFFSETS = np.concatenate(
    [feature_offsets([0], CHANNELS), MEMORY_OFFSETS, feature_offsets(range(12), SHARED_CHANNELS)]
)
_RATES = 1 / np.array(MEMORY_FRAMES, np.float32)
# Added to decaying averages, to keep a long silence out of the slow denormal range.
_TINY = np.float32(1e-20)


class HarmonyNetwork(Record):
    level_sum: float
    level_weight: float  # rises to 1, so that the level is unbiased from the first frame
    padded_notes: Annotated[Floats, NOTES + 2 * NEIGHBOURS]
    scaled: Annotated[Floats, 2, NOTES]
    inputs: Annotated[Floats, FEATURES]  # only the first CLASS_INPUTS channels are used
    hidden: Annotated[Floats, FEATURES]
    memory: Annotated[Floats, LAYERS, FEATURES]
    convolution: Convolution
    outputs: Annotated[Floats, 12, OUTPUTS]
    embed: Dense
    layers: Annotated[list[Dense], LAYERS]


def prepare_network(network: HarmonyNetwork, weights: dict[str, Floats]) -> None:
    names = ["embed", *(f"layers.{index}" for index in range(LAYERS - 1)), "head"]
    for name, layer in zip(names, [network.embed, *network.layers], strict=True):
        prepare_dense(layer, weights[f"{name}.weight"], weights[f"{name}.bias"])


@subkernel
def step_network(network: HarmonyNetwork, notes: Floats) -> None:
    """Fill `outputs` from the next frame's notes."""
    _scale_notes(network, notes)
    convolution, hidden = network.convolution, network.hidden[:]
    for root in range(12):
        for i in range(CLASS_INPUTS):
            value = network.scaled[i // OCTAVES, 12 * (i % OCTAVES) + root]
            network.inputs[root * CHANNELS + i] = value
    for i in range(FEATURES):
        hidden[i] = 0
    quantise_inputs(convolution, network.inputs[:], hidden)  # zeros, as this layer has no memory
    convolve(convolution, network.embed, _EMBED_OFFSETS, 2 * CHANNELS)
    _add_gated(convolution, hidden)
    for index in range(LAYERS):
        is_last, memory, rate = index == LAYERS - 1, network.memory[index], _RATES[index]
        quantise_inputs(convolution, hidden, memory)
        for i in range(FEATURES):
            memory[i] += rate * (hidden[i] - memory[i]) + _TINY
        outputs = OUTPUTS if is_last else 2 * CHANNELS
        convolve(convolution, network.layers[index], _LAYER_OFFSETS, outputs)
        if not is_last:
            _add_gated(convolution, hidden)
    for root in range(12):
        for i in range(OUTPUTS):
            network.outputs[root, i] = convolution.outputs[0, root * CHANNELS + i]


@subkernel
def _scale_notes(network: HarmonyNetwork, notes: Floats) -> None:
    padded, loudest = network.padded_notes, 0.0
    for note in range(NOTES):
        padded[NEIGHBOURS + note] = notes[note]
        loudest = max(loudest, float(notes[note]))
    network.level_sum += (loudest + QUIETEST_LEVEL - network.level_sum) / LEVEL_FRAMES
    network.level_weight += (1 - network.level_weight) / LEVEL_FRAMES
    level = network.level_sum / network.level_weight
    gain, floor, one = (
        np.float32(LEVEL_GAIN / level),
        np.float32(CONTRAST_FLOOR * level),
        np.float32(1),
    )
    for note in range(NOTES):
        around = np.float32(0)
        for i in range(2 * NEIGHBOURS + 1):
            around += padded[note + i]
        around = around / np.float32(2 * NEIGHBOURS + 1) + floor
        network.scaled[0, note] = quick_log(one + gain * padded[NEIGHBOURS + note])
        network.scaled[1, note] = quick_log(one + padded[NEIGHBOURS + note] / around)


@subkernel
def _add_gated(convolution: Convolution, hidden: Floats) -> None:
    """A residual gated linear unit: the second half of the layer's output gates the first."""
    for i in range(FEATURES):
        gate = min(max(convolution.outputs[1, i], np.float32(0)), np.float32(1))
        hidden[i] += gate * convolution.outputs[0, i]
