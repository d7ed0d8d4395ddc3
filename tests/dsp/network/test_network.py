from importlib import resources

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from stratum_live.dsp.compiled import allocate, kernel
from stratum_live.dsp.network import layout
from stratum_live.dsp.network.causal import NetworkState, run_beat_network, shipped_networks
from stratum_live.dsp.network.two_sided import WholeNetwork
from stratum_live.dsp.weights import load_weights

REFERENCE = WholeNetwork(load_weights("beats"))


def inputs_of(frames, seed=0):
    return np.random.default_rng(seed).exponential(0.3, (frames, layout.INPUTS)).astype("f4")


@kernel
def frame_by_frame(network, state, inputs, logits):
    for frame in range(len(inputs)):
        run_beat_network(network, state, inputs[frame])
        for i in range(layout.OUTPUTS):
            logits[frame, i] = state.logits[i]


def test_the_kernel_agrees_with_plain_matrix_products():
    inputs, networks = inputs_of(801), shipped_networks().copy()
    logits = np.empty((len(inputs), layout.OUTPUTS), "f4")
    frame_by_frame(networks.beats, allocate(NetworkState), inputs, logits)
    assert np.ptp(logits) > 5
    np.testing.assert_allclose(logits, REFERENCE.causal(inputs), atol=0.01)


@given(st.integers(1, 199))
def test_only_the_two_sided_head_sees_the_future(cut):
    inputs = inputs_of(200)
    changed = np.vstack([inputs[:cut], inputs_of(200 - cut, seed=1)])
    assert np.array_equal(REFERENCE.causal(inputs)[:cut], REFERENCE.causal(changed)[:cut])
    assert not np.allclose(REFERENCE.two_sided(inputs)[:cut], REFERENCE.two_sided(changed)[:cut])


def test_the_weights_are_small_plain_arrays():
    files = list((resources.files("stratum_live") / "weights").iterdir())
    assert sum(len(file.read_bytes()) for file in files) < 2_000_000
    for file in files:
        assert all(np.isfinite(array).all() for array in load_weights(file.stem).values())
