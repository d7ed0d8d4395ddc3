from itertools import groupby

import numpy as np
import pytest

from stratum_live.dsp.compiled import allocate
from stratum_live.dsp.frontend.pitch import PITCH_FPS
from stratum_live.dsp.key import chroma
from stratum_live.dsp.key.model import score_keys
from stratum_live.dsp.key.running import (
    RunningKey,
    decay_key_evidence,
    prepare_running_key,
    update_key,
)
from stratum_live.keys import ALL_KEYS
from tests.tonal import ATONAL, cadence, pitch_of


@pytest.fixture
def state():
    fresh = allocate(RunningKey)
    prepare_running_key(fresh)
    return fresh


def follow(state, samples):
    """Each key that is shown in turn, with the time at which it appears."""
    shown = []
    for frame, peaks in enumerate(pitch_of(samples)):
        update_key(state, peaks)
        shown.append((str(ALL_KEYS[state.key]) if state.key >= 0 else None, frame / PITCH_FPS))
    return [next(run) for _, run in groupby(shown, key=lambda entry: entry[0])]


@pytest.mark.parametrize(("name", "tuning_hz"), [("C major", 440), ("F# minor", 432)])
def test_it_names_the_key_soon_and_keeps_it(state, name, tuning_hz):
    key, since = follow(state, cadence(name, 24, tuning_hz))[-1]
    assert key == name
    assert since < 10
    assert 0.5 < state.confidence <= 1


@pytest.mark.parametrize("sound", ATONAL)
def test_it_names_no_key_without_tonal_content(state, sound):
    assert follow(state, ATONAL[sound]()) == [(None, 0)]


def test_the_key_outlasts_a_drum_break_but_not_a_long_one(state):
    follow(state, cadence("A minor", 8))
    (held, _), (lost, since) = follow(state, np.tile(ATONAL["backbeat"](), 2))
    assert (held, lost) == ("A minor", None)
    assert 15 < since < 30


def test_a_new_song_is_followed_sooner_once_the_old_one_is_forgotten(state):
    follow(state, cadence("C major", 24))
    remembering = state.copy()
    decay_key_evidence(state)
    (key, soon), (same, late) = (
        follow(s, cadence("E major", 24))[-1] for s in (state, remembering)
    )
    assert key == same == "E major"
    assert soon < 8 < late < 30


def test_the_kernel_agrees_with_the_whole_file_model(state):
    pitch = pitch_of(cadence("D minor", 4))[: 20 * chroma.STEP_FRAMES]
    state.tuning_histogram[:] = 0, 1e12, 0  # holds the tuning at zero
    expected, _ = score_keys(chroma.note_steps(pitch, 0), "learned")
    for peaks in pitch:
        update_key(state, peaks)
    found = state.network_share * state.outputs[:, :2] + state.profile_scores
    np.testing.assert_allclose(found.T.ravel(), expected[-1], atol=2e-3)
