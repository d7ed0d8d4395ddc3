"""Several perceptrons as one."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from training.ensemble import averaged


def logits(layers, inputs):
    hidden, output = layers
    return output @ np.r_[np.maximum(hidden @ np.r_[inputs, 1], 0), 1]


@given(st.integers(0, 2**31), st.lists(st.integers(1, 6), min_size=1, max_size=4))
def test_the_ensemble_gives_the_mean_of_its_members_logits(seed, widths):
    rng = np.random.default_rng(seed)
    members = [(rng.normal(size=(width, 6)), rng.normal(size=(3, width + 1))) for width in widths]
    inputs = rng.normal(size=5)
    expected = np.mean([logits(member, inputs) for member in members], axis=0)
    np.testing.assert_allclose(logits(averaged(members), inputs), expected, atol=1e-6)
