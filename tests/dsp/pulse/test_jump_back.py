import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stratum_live.dsp.compiled import allocate
from stratum_live.dsp.live.tracker.beat_filter import BeatFilter, set_period, update_beat_filter
from stratum_live.dsp.pulse.jump_back import predict_step, weights_for_period


@given(st.floats(13, 75), st.floats(0.6, 3))
def test_belief_is_conserved_and_returns_after_a_period(period, width):
    weights, belief = np.zeros((2, 96), "f4")
    weights_for_period(period, width, weights)
    belief[0], returns = 1, []
    for _ in belief:
        before = belief.sum()
        predict_step(belief, weights, 0.0)
        assert belief.sum() == pytest.approx(before, abs=1e-6)
        returns.append(belief[0])
        belief[0] = 0
    assert np.average(np.arange(1, 97), weights=returns) == pytest.approx(period, abs=0.02)


def test_the_reward_moves_weight_toward_the_gap_that_is_heard():
    state = allocate(BeatFilter)
    state.uses_rewards, state.gap_spread = True, 0.07
    set_period(state, 25.0)
    for frame in range(24 * 12 + 5):
        update_beat_filter(state, 0.5 if frame % 24 else 30.0, np.zeros(12, "f4"), 0.0)
    gain = state.weights[20:30] / state.prior_weights[20:30]
    assert 21 + gain.argmax() == 24
    assert state.elapsed == pytest.approx(4, abs=0.5)
