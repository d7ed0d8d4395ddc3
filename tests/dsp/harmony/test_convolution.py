import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stratum_live.dsp.compiled import allocate, kernel
from stratum_live.dsp.harmony.convolution import (
    CHANNELS,
    MEMORY_OFFSETS,
    Convolution,
    convolve,
    feature_offsets,
    quantise_inputs,
)
from stratum_live.dsp.network.dense import Dense, prepare_dense

SHARED = 8
OFFSETS = np.r_[feature_offsets([0], CHANNELS), MEMORY_OFFSETS, feature_offsets(range(12), SHARED)]


def apply_layer(convolution, layer, features, memory):
    quantise_inputs(convolution, features, memory)
    convolve(convolution, layer, OFFSETS, 2 * CHANNELS)


@pytest.mark.parametrize("apply", [apply_layer, kernel(apply_layer)], ids=["python", "compiled"])
@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 2**31), st.sampled_from([0, 1e-3, 1, 1e4]), st.sampled_from([1, 101]))
def test_it_equals_a_dense_layer_on_each_pitch_class(apply, seed, level, exponent):
    rng = np.random.default_rng(seed)
    # The high exponent leaves one large input, which makes the largest sums.
    features, memory = np.float32(level * rng.uniform(-1, 1, (2, 12, CHANNELS)) ** exponent)
    shared = [np.roll(features[:, :SHARED], -root, 0).ravel() for root in range(12)]
    rows = np.hstack([features, memory, shared])
    weights, bias = rng.normal(size=(rows.shape[1], 2 * CHANNELS)), rng.normal(size=2 * CHANNELS)
    weights[:, :12] += 100 * rows.T / (level or 1)
    convolution, layer = allocate(Convolution), allocate(Dense)
    prepare_dense(layer, weights, bias)

    apply(convolution, layer, features.ravel(), memory.ravel())

    errors = np.hstack(convolution.outputs.reshape(2, 12, CHANNELS)) - (rows @ weights + bias)
    largest = np.linalg.norm([features, memory]) * np.linalg.norm(weights, axis=0)
    assert (abs(errors) <= 2e-4 * largest + 1e-6).all()
