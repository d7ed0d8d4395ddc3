import numpy as np
import pytest

from harness import signals
from stratum_live.dsp.harmony import key as key_module
from stratum_live.keys import Key
from stratum_live.options.analysis import KEY_PROFILES
from tests.tonal import ATONAL, cadence, dorian_vamp, key_of, play

pytestmark = pytest.mark.slow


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


@pytest.mark.parametrize("shift", range(0, 7, 2))
def test_a_dorian_vamp_is_never_in_the_minor_key_of_its_major_chord(shift):
    key = key_of(dorian_vamp(shift)).key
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


@pytest.mark.parametrize(("chord", "sign"), [((36, 60, 64, 67), 1), ((33, 57, 60, 64), -1)])
def test_the_first_and_last_chords_count_in_a_whole_song_but_not_in_an_excerpt(
    chord, sign, monkeypatch
):
    def odds_of_major(samples):
        chances = {str(each.key): each.probability for each in key_of(samples).candidates}
        return np.log(chances["C major"] / chances["A minor"])

    monkeypatch.setattr(key_module, "_CANDIDATES", 24)
    monkeypatch.setattr(key_module, "allow_for_outliers", lambda probabilities: probabilities)
    loop = play([(33, 57, 60, 64), (41, 57, 60, 65), (36, 60, 64, 67), (43, 59, 62, 67)], bars=24)
    excerpt = np.r_[play([chord], 1), loop, play([chord], 2)]
    song = np.r_[excerpt, np.zeros(signals.RATE, np.float32)]
    assert sign * (odds_of_major(song) - odds_of_major(excerpt)) > 0.8
