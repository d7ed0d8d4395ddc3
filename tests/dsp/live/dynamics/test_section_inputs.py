"""The inputs of the section networks, and the names under which their weights are stored."""

import numpy as np
import pytest

from stratum_live import StratumError
from stratum_live.dsp.compiled import allocate
from stratum_live.dsp.live.dynamics.section_inputs import INPUT_NAMES, BeatInputs, OnsetInputs
from stratum_live.dsp.live.dynamics.section_networks import fill_vector, read_weights, stored_arrays
from stratum_live.dsp.weights import load_weights


def test_each_input_has_the_place_of_its_name():
    beat, onset = allocate(BeatInputs), allocate(OnsetInputs)
    for number, name in enumerate(INPUT_NAMES):
        field, _, index = name.removesuffix("]").partition("[")
        record = beat if field in beat.dtype.names else onset
        if index:
            record[field][int(index)] = number
        else:
            record[field] = number
    vector = np.zeros(len(INPUT_NAMES), np.float32)
    fill_vector(vector, beat, onset)
    assert vector.tolist() == list(range(len(INPUT_NAMES)))


def test_weights_are_read_by_name_whatever_their_order():
    weights = read_weights(load_weights("sections"))
    again = read_weights(dict(reversed(stored_arrays(weights).items())))
    assert all(map(np.array_equal, again, weights))


@pytest.mark.parametrize("network", ["break", "drop"])
def test_weights_for_other_inputs_are_refused_by_name(network):
    stored = dict(load_weights("sections"))
    stored[f"{network}.hidden.tempo"] = stored.pop(f"{network}.hidden.period")
    with pytest.raises(StratumError, match=r"sections\.npz .* inputs: period, tempo"):
        read_weights(stored)
