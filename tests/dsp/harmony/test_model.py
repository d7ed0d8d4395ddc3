import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from stratum_live.dsp.compiled import allocate
from stratum_live.dsp.frontend.pitch import PITCH_BINS, PITCH_FPS
from stratum_live.dsp.harmony.chords import find_chords
from stratum_live.dsp.harmony.evidence import gather_harmony, tuned_notes
from stratum_live.dsp.harmony.key import find_key
from stratum_live.dsp.harmony.model import STEP_FRAMES
from stratum_live.dsp.harmony.running import (
    RunningHarmony,
    prepare_running_harmony,
    update_running_harmony,
)
from stratum_live.dsp.harmony.viterbi import best_path
from stratum_live.dsp.weights import load_weights
from tests.tonal import cadence, evidence_of, pitch_of

quick = settings(max_examples=30, derandomize=True, deadline=None)


def test_live_and_whole_file_evidence_agree():
    pitch, state = pitch_of(cadence("D minor", 4))[: 20 * STEP_FRAMES], allocate(RunningHarmony)
    prepare_running_harmony(state)
    state.tuning_histogram[:] = 0, 1e12, 0  # holds the tuning at zero
    for peaks in pitch:
        update_running_harmony(state, peaks)
    whole = gather_harmony(tuned_notes(pitch, 0.0), load_weights("harmony"))
    np.testing.assert_allclose(state.model.key_features, whole.key_features[-1], atol=5e-3)


@quick
@given(st.integers(0, 40), st.integers(0, 2**31), st.sampled_from([0, 1e-12, 1, 1e6]))
def test_any_length_and_level_gives_a_sound_result(frames, seed, level):
    peaks = np.random.default_rng(seed).random(PITCH_BINS, np.float32) ** 30 * level
    evidence = evidence_of(np.tile(peaks, (frames, 1)))
    found = find_key(evidence, 0.0, profile="learned")
    assert np.isfinite(evidence.chroma).all()
    assert found.key is None or 0 < found.confidence <= 1
    chords = find_chords(evidence.chords, frames / PITCH_FPS, (), ())
    assert all(0 < change.confidence <= 1 for change in chords)


@quick
@given(st.integers(0, 2**31))
def test_viterbi_finds_the_best_of_all_paths(seed):
    rng = np.random.default_rng(seed)
    gains, scales = rng.normal(size=(5, 3)).astype("f4"), rng.random(5)
    costs = (rng.random((3, 3)) * (1 - np.eye(3))).astype("f4")

    def score(path):
        return gains[range(5), path].sum() - scales[1:] @ costs[path[1:], path[:-1]]

    assert tuple(best_path(gains, costs, scales)) == max(np.ndindex((3,) * 5), key=score)
