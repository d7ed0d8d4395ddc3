"""The two networks that decide on breaks and drops. `training.sections` fits them.

Each has one hidden layer, which holds several small networks whose logits are averaged. Each output
is a logit that means yes above 0. The break network takes the `BeatInputs`. The drop network takes
those and the `OnsetInputs`.
"""

from typing import Annotated, NamedTuple

import numpy as np

from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.live.dynamics.section_inputs import (
    BEAT_INPUT_NAMES,
    INPUT_NAMES,
    BeatInputs,
    OnsetInputs,
)
from stratum_live.dsp.records import field_value
from stratum_live.dsp.weights import named_columns, read_columns

# The outputs of the break network.
# IS_BREAK: the bass has been out for longer than a fill, in a song that had it.
# IS_BASSLESS: this is a break or an intro without bass, so a drop just now was a lone kick.
# IS_GROOVE: the bass has been in for a bar.
IS_BREAK, IS_BASSLESS, IS_GROOVE = range(3)
BREAK_OUTPUTS, HIDDEN = 3, 96
_BEAT_INPUTS, _INPUTS = len(BEAT_INPUT_NAMES), len(INPUT_NAMES)
# Rows of weights are padded with zeros to a multiple of 16. Their sums then vectorise without a
# remainder, which `arrays.affine` would have.
_BREAK_WIDTH, _DROP_WIDTH = (-(-count // 16) * 16 for count in (_BEAT_INPUTS, _INPUTS))


class Weights(NamedTuple):
    """Each layer has a row for each unit, with the bias last."""

    break_hidden: Floats
    break_output: Floats
    drop_hidden: Floats
    drop_output: Floats


class SectionNetworks(Record):
    break_hidden: Annotated[Floats, HIDDEN, _BREAK_WIDTH]
    break_bias: Annotated[Floats, HIDDEN]
    break_output: Annotated[Floats, BREAK_OUTPUTS, HIDDEN + 1]
    drop_hidden: Annotated[Floats, HIDDEN, _DROP_WIDTH]
    drop_bias: Annotated[Floats, HIDDEN]
    drop_output: Annotated[Floats, 1, HIDDEN + 1]
    vector: Annotated[Floats, _DROP_WIDTH]  # working space
    hidden: Annotated[Floats, HIDDEN]  # working space


def stored_arrays(weights: Weights) -> dict[str, Floats]:
    """The contents of sections.npz."""
    return {
        **named_columns("break.hidden", BEAT_INPUT_NAMES, weights.break_hidden),
        **named_columns("drop.hidden", INPUT_NAMES, weights.drop_hidden),
        "break.output": weights.break_output,
        "drop.output": weights.drop_output,
    }


def read_weights(stored: dict[str, Floats]) -> Weights:
    return Weights(
        read_columns("sections", stored, "break.hidden", BEAT_INPUT_NAMES),
        stored["break.output"],
        read_columns("sections", stored, "drop.hidden", INPUT_NAMES),
        stored["drop.output"],
    )


def set_weights(networks: SectionNetworks, weights: Weights) -> None:
    networks.break_hidden[:, :_BEAT_INPUTS] = weights.break_hidden[:, :-1]
    networks.drop_hidden[:, :_INPUTS] = weights.drop_hidden[:, :-1]
    networks.break_bias[:] = weights.break_hidden[:, -1]
    networks.drop_bias[:] = weights.drop_hidden[:, -1]
    networks.break_output[:], networks.drop_output[:] = weights.break_output, weights.drop_output


@subkernel
def fill_vector(vector: Floats, beat: BeatInputs, onset: OnsetInputs) -> None:
    """In the order of INPUT_NAMES."""
    for i in range(_BEAT_INPUTS):
        vector[i] = field_value(beat, i)
    for i in range(_INPUTS - _BEAT_INPUTS):
        vector[_BEAT_INPUTS + i] = field_value(onset, i)


@subkernel
def _output(networks: SectionNetworks, output_weights: Floats) -> float:
    total = output_weights[HIDDEN]
    for unit in range(HIDDEN):
        total += output_weights[unit] * max(networks.hidden[unit], np.float32(0))
    return total


@subkernel
def break_logit(networks: SectionNetworks, beat: BeatInputs, output: int) -> float:
    for i in range(_BEAT_INPUTS):
        networks.vector[i] = field_value(beat, i)
    for unit in range(HIDDEN):
        total = networks.break_bias[unit]
        for i in range(_BREAK_WIDTH):
            total += networks.break_hidden[unit, i] * networks.vector[i]
        networks.hidden[unit] = total
    return _output(networks, networks.break_output[output])


@subkernel
def drop_logit(networks: SectionNetworks, beat: BeatInputs, onset: OnsetInputs) -> float:
    fill_vector(networks.vector[:], beat, onset)
    for unit in range(HIDDEN):
        total = networks.drop_bias[unit]
        for i in range(_DROP_WIDTH):
            total += networks.drop_hidden[unit, i] * networks.vector[i]
        networks.hidden[unit] = total
    return _output(networks, networks.drop_output[0])
