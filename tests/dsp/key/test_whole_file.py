import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stratum_live.dsp.frontend.pitch import PITCH_BINS
from stratum_live.dsp.key import chroma
from stratum_live.dsp.key import model as key_model
from stratum_live.dsp.key.whole_file import find_key
from stratum_live.keys import Key
from stratum_live.options.analysis import KEY_PROFILES
from tests import signals
from tests.tonal import ATONAL, cadence, pitch_of, play

pytestmark = pytest.mark.slow


def key_of(samples, profile=KEY_PROFILES[0]):
    return find_key(pitch_of(samples), profile=profile)


@pytest.mark.parametrize("profile", KEY_PROFILES)
@pytest.mark.parametrize("name", ["C major", "F# major", "Eb minor", "B minor"])
def test_every_profile_names_a_cadence(profile, name):
    found = key_of(cadence(name, bars=8), profile)
    assert found.key == Key.parse(name)
    assert found.changes == ()
    assert found.candidates[0].key == found.key
    chances = [candidate.probability for candidate in found.candidates]
    assert len(chances) == 3
    assert 1 >= found.confidence == chances[0] > chances[1] >= chances[2] >= 0
    assert 0.4 < found.clarity <= 1


@pytest.mark.parametrize(("shift", "name"), [(0, "A minor"), (3, "C minor"), (-4, "F minor")])
def test_a_pedal_bass_decides_between_relative_keys(shift, name):
    chords = np.array([(33, 57, 60, 64), (33, 53, 57, 60), (33, 60, 64, 67), (33, 55, 59, 62)])
    music = play(chords + shift, bars=16)
    drums = signals.four_on_the_floor(signals.grid(120, 32, start=0), 32)
    assert str(key_of(music).key) == str(key_of(music + drums).key) == name


@pytest.mark.parametrize("sound", ATONAL)
def test_there_is_no_key_without_tonal_content(sound):
    found = key_of(ATONAL[sound]())
    assert (found.key, found.confidence, found.tuning_hz, found.candidates) == (None,) * 3 + ((),)


@pytest.mark.parametrize("hz", [500, 545, 600])
def test_a_cowbell_sets_no_key_that_is_half_sure(hz):
    t, beats = np.arange(signals.RATE // 4) / signals.RATE, signals.grid(170, 25)
    bell = sum(np.sign(np.sin(2 * np.pi * f * t)) for f in (hz, 1.48 * hz)) * np.exp(-25 * t)
    conga = np.sin(2 * np.pi * 210 * t) * np.exp(-18 * t)
    found = key_of(signals.mix(25, (0.15 * bell, beats), (0.4 * conga, beats[3::4])))
    assert found.key is None or found.confidence < 0.5


@pytest.mark.parametrize("shift", range(0, 7, 2))
def test_a_dorian_vamp_is_never_in_the_minor_key_of_its_major_chord(shift):
    chords = np.repeat([(33, 57, 60, 64), (38, 57, 62, 66)], 2, axis=0) + shift
    key = key_of(play(chords, bars=16)).key
    assert str(Key((key.tonic - shift) % 12, key.mode)) in ("A minor", "G major", "D major")


def test_a_short_tonal_passage_among_drums_gives_the_key():
    drums = ATONAL["backbeat"]()
    assert (
        str(key_of(np.r_[drums, drums, cadence("E major", 4), drums, drums].astype("f4")).key)
        == "E major"
    )


@pytest.mark.parametrize("tuning_hz", [429, 432, 436, 440, 444, 451])
@pytest.mark.parametrize("name", ["D major", "G minor"])
def test_a_detuned_cadence_gives_its_key_and_its_tuning(name, tuning_hz):
    found = key_of(cadence(name, 8, tuning_hz))
    assert str(found.key) == name
    assert found.tuning_hz == pytest.approx(tuning_hz, abs=0.7)
    assert any("cents" in warning for warning in found.warnings) == (abs(tuning_hz - 440) > 5)


@pytest.mark.parametrize(
    ("first", "bars", "second", "main"),
    [
        ("C major", 32, "D major", "C major"),
        ("C major", 16, "D major", "C major"),
        ("F minor", 24, "F# minor", "F minor"),
        ("A minor", 8, "Eb major", "Eb major"),
    ],
)
def test_the_last_sixteen_bars_in_another_key(first, bars, second, main):
    found = key_of(np.r_[cadence(first, bars), cadence(second, 16)])
    assert str(found.key) == main
    assert [str(change.key) for change in found.changes] == [first, second]
    assert [change.time for change in found.changes] == pytest.approx([0, 2 * bars], abs=2)


def test_level_does_not_matter():
    music = cadence("Bb major", 8)
    loud, quiet = key_of(music), key_of(music * 1e-3)
    assert quiet.key == loud.key
    assert quiet.confidence == pytest.approx(loud.confidence, abs=0.01)


def test_working_in_batches_changes_nothing(monkeypatch):
    pitch = pitch_of(cadence("G major", 8))
    whole = key_model.score_keys(chroma.note_steps(pitch, 0.1), "learned")[0]
    monkeypatch.setattr(chroma, "BATCH_STEPS", 5)
    monkeypatch.setattr(key_model, "BATCH_STEPS", 5)
    batched = key_model.score_keys(chroma.note_steps(pitch, 0.1), "learned")[0]
    np.testing.assert_allclose(batched, whole, atol=1e-3)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 2**31), st.integers(1, 11))
def test_transposing_the_notes_transposes_the_evidence(seed, semitones):
    notes = np.random.default_rng(seed).random((10, chroma.OCTAVES, 12), np.float32) ** 4
    plain, moved = (
        key_model.score_keys(np.roll(notes, shift, 2).reshape(10, -1), "learned")[0].reshape(
            10, 2, 12
        )
        for shift in (0, semitones)
    )
    np.testing.assert_allclose(moved, np.roll(plain, semitones, 2), atol=1e-3)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 40), st.integers(0, 2**31), st.sampled_from([0, 1e-12, 1, 1e6]))
def test_any_length_and_level_gives_a_sound_result(frames, seed, level):
    peaks = np.random.default_rng(seed).random(PITCH_BINS, np.float32) ** 30 * level
    found = find_key(np.tile(peaks, (frames, 1)), profile="learned")
    assert np.isfinite(found.chroma).all()
    assert found.key is None or (0 < found.confidence <= 1 and 427 < found.tuning_hz < 453)
