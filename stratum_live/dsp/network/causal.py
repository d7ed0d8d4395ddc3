"""The causal networks: the beat network one frame at a time, the bar network one beat.

A network's weights and its state are separate records, so that several trackers can run one
network, each with its own past. A zeroed state has heard nothing.
"""

from functools import cache
from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import copy_into
from stratum_live.dsp.compiled import Floats, Record, allocate, subkernel
from stratum_live.dsp.network import layout
from stratum_live.dsp.network.dense import Dense, apply_dense, prepare_dense
from stratum_live.dsp.network.layout import (
    CHANNELS,
    EMBEDDED,
    OUTPUTS,
    PATCH_CHANNELS,
    PATCHES,
    REGION_CHANNELS,
    REGIONS,
    SPECTRUM_INPUTS,
    TAPS,
)
from stratum_live.dsp.weights import load_weights

_BEAT_STACKS = ("early", "deep", "late")
_PAST_ROWS = sum((TAPS - 1) * d + 1 for name in _BEAT_STACKS for d in layout.DILATIONS[name])
_PATCH_INPUTS = SPECTRUM_INPUTS // PATCHES
_RELU, _LINEAR = 0.0, -np.inf  # the floor of a layer's output


class Residual(Record):
    """A dilated causal convolution with a skip connection."""

    dilation: int
    first_row: int  # of this layer's ring buffer in `NetworkState.past`
    taps: Dense
    mix: Dense


class BeatNetwork(Record):
    patch: Dense
    region: Dense
    embed: Dense
    early: Annotated[list[Residual], len(layout.DILATIONS["early"])]
    down: Dense
    deep: Annotated[list[Residual], len(layout.DILATIONS["deep"])]
    up: Annotated[list[Dense], 2]  # for even frames, and for odd
    late: Annotated[list[Residual], len(layout.DILATIONS["late"])]
    head: Dense
    patches: Annotated[Floats, PATCHES * PATCH_CHANNELS]  # working space
    gathered: Annotated[Floats, EMBEDDED]  # working space


class BarNetwork(Record):
    embed: Dense
    bars: Annotated[list[Residual], len(layout.DILATIONS["bars"])]
    head: Dense
    gathered: Annotated[Floats, TAPS * CHANNELS]  # working space


class NetworkState(Record):
    """What either network remembers of its input, and its latest output."""

    steps: int
    logits: Annotated[Floats, OUTPUTS]
    pair: Annotated[Floats, 2 * CHANNELS]  # two frames, from which the half-rate layers step
    context: Annotated[Floats, CHANNELS]  # the half-rate layers' output
    past: Annotated[Floats, _PAST_ROWS, CHANNELS]


class Networks(Record):
    beats: BeatNetwork
    bars: BarNetwork


def _load(
    network: Record, weights: dict[str, Floats], layers: str, stacks: tuple[str, ...]
) -> None:
    def prepare(layer: Dense, name: str) -> None:
        prepare_dense(layer, weights[f"{name}.weight"], weights.get(f"{name}.bias", 0.0))

    for name in layers.split():
        prepare(getattr(network, name), name)
    row = 0
    for name in stacks:
        for i, dilation in enumerate(layout.DILATIONS[name]):
            layer = getattr(network, name)[i]
            layer.dilation, layer.first_row = dilation, row
            row += (TAPS - 1) * dilation + 1
            prepare(layer.taps, f"{name}.{i}.taps")
            prepare(layer.mix, f"{name}.{i}.mix")


@cache
def shipped_networks() -> Networks:
    """Both networks with the shipped weights. Copy it, as running them writes to the record."""
    networks, weights = allocate(Networks), load_weights("beats")
    _load(networks.beats, weights, "patch region embed down head", _BEAT_STACKS)
    halves = np.hsplit(weights["up.weight"], 2), np.hsplit(weights["up.bias"], 2)
    for half in zip(networks.beats.up, *halves, strict=True):
        prepare_dense(*half)
    _load(networks.bars, load_weights("bars"), "embed head", ("bars",))
    return networks


@subkernel
def _apply_residual(layer: Residual, past: Floats, step: int, x: Floats, gathered: Floats) -> None:
    rows = (TAPS - 1) * layer.dilation + 1
    row = step % rows
    copy_into(past[layer.first_row + row], x)
    for tap in range(TAPS - 1, -1, -1):
        copy_into(gathered[tap * CHANNELS :], past[layer.first_row + row])
        row += rows * (row < layer.dilation) - layer.dilation
    apply_dense(layer.taps, gathered[: TAPS * CHANNELS], _RELU)
    apply_dense(layer.mix, layer.taps.output[:], _LINEAR)
    for i in range(CHANNELS):
        x[i] += layer.mix.output[i]


@subkernel
def run_beat_network(network: BeatNetwork, state: NetworkState, inputs: Floats) -> None:
    """Take one frame, and leave its logits in `state.logits`."""
    patches, gathered, past = network.patches[:], network.gathered[:], state.past[:]
    for i in range(PATCHES):
        apply_dense(network.patch, inputs[i * _PATCH_INPUTS : (i + 1) * _PATCH_INPUTS], _RELU)
        copy_into(patches[i * PATCH_CHANNELS :], network.patch.output[:PATCH_CHANNELS])
    for i in range(REGIONS):
        first = 2 * i * PATCH_CHANNELS
        apply_dense(network.region, patches[first : first + 2 * PATCH_CHANNELS], _RELU)
        copy_into(gathered[i * REGION_CHANNELS :], network.region.output[:REGION_CHANNELS])
    copy_into(gathered[REGIONS * REGION_CHANNELS :], inputs[SPECTRUM_INPUTS:])
    apply_dense(network.embed, gathered, _LINEAR)

    x, context, odd = network.embed.output[:], state.context[:], state.steps % 2
    for i in range(len(network.early)):
        _apply_residual(network.early[i], past, state.steps, x, gathered)
    copy_into(state.pair[(1 - odd) * CHANNELS :], x)
    if not odd:
        apply_dense(network.down, state.pair[:], _LINEAR)
        copy_into(context, network.down.output[:])
        for i in range(len(network.deep)):
            _apply_residual(network.deep[i], past, state.steps // 2, context, gathered)
    apply_dense(network.up[odd], context, _LINEAR)
    for i in range(CHANNELS):
        x[i] += network.up[odd].output[i]
    for i in range(len(network.late)):
        _apply_residual(network.late[i], past, state.steps, x, gathered)
    apply_dense(network.head, x, _LINEAR)
    copy_into(state.logits[:], network.head.output[:])
    state.steps += 1


@subkernel
def run_bar_network(network: BarNetwork, state: NetworkState, inputs: Floats) -> None:
    """Take one beat, and leave its logits at the start of `state.logits`."""
    apply_dense(network.embed, inputs, _RELU)
    x = network.embed.output[:]
    for i in range(len(network.bars)):
        _apply_residual(network.bars[i], state.past[:], state.steps, x, network.gathered[:])
    apply_dense(network.head, x, _LINEAR)
    copy_into(state.logits[:], network.head.output[:])
    state.steps += 1
