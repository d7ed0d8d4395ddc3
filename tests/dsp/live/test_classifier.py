"""The classifier's weights are stored under the names of its inputs."""

import numpy as np
import pytest

from stratum_live import StratumError
from stratum_live.dsp.live.change.classifier import read_weights, stored_arrays
from stratum_live.dsp.weights import load_weights


def test_weights_are_read_by_name_whatever_their_order():
    hidden, output = read_weights("network", load_weights("song_change"))
    stored = dict(reversed(stored_arrays("network", hidden, output).items()))
    assert np.array_equal(read_weights("network", stored)[0], hidden)


def test_weights_for_other_inputs_are_refused_by_name():
    stored = dict(load_weights("song_change"))
    stored["network.hidden.treble_rise"] = stored.pop("network.hidden.bass_rise")
    with pytest.raises(StratumError, match="inputs: bass_rise, treble_rise"):
        read_weights("network", stored)
