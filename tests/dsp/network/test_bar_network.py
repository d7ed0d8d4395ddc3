import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stratum_live.dsp.compiled import allocate, kernel
from stratum_live.dsp.frontend.spectrum import BANDS
from stratum_live.dsp.network.beat_features import BEAT_FEATURES, features_of_beats
from stratum_live.dsp.network.causal import NetworkState, run_bar_network, shipped_networks
from stratum_live.dsp.network.layout import BAR_PLACES
from stratum_live.dsp.network.two_sided import WholeBarNetwork
from stratum_live.dsp.weights import load_weights


@kernel
def beat_by_beat(network, state, rows, logits):
    for beat in range(len(rows)):
        run_bar_network(network, state, rows[beat])
        for place in range(BAR_PLACES):
            logits[beat, place] = state.logits[place]


def sound(seed):
    rng = np.random.default_rng(seed)
    return rng.random((600, BANDS), np.float32) ** 4, rng.random((150, 3, 12), np.float32) ** 4


def test_the_kernel_agrees_with_plain_matrices():
    rows = np.random.default_rng(0).normal(size=(150, BEAT_FEATURES)).astype(np.float32)
    networks, logits = shipped_networks().copy(), np.empty((150, BAR_PLACES), np.float32)
    beat_by_beat(networks.bars, allocate(NetworkState), rows, logits)
    assert logits == pytest.approx(WholeBarNetwork(load_weights("bars")).causal(rows), abs=0.02)


@given(st.integers(0, 2**31), st.integers(1, 11), st.floats(0.01, 100))
def test_neither_key_nor_level_changes_a_beats_features(seed, semitones, gain):
    (bands, chroma), beats, gain = sound(seed), np.arange(0.3, 11, 0.47), np.float32(gain)
    moved = features_of_beats(gain * bands, gain * np.roll(chroma, semitones, axis=2), beats)
    assert moved == pytest.approx(features_of_beats(bands, chroma, beats), abs=0.01)


@given(st.lists(st.floats(0.05, 4), min_size=2, max_size=12))
def test_any_beats_give_finite_features_even_past_the_end(gaps):
    assert np.isfinite(features_of_beats(*sound(0), np.cumsum(gaps) - gaps[0])).all()
