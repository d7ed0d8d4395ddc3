import tomllib

import pytest
import tomlkit
from hypothesis import given
from hypothesis import strategies as st

from stratum_live import Show
from stratum_live.errors import SettingError
from stratum_live.live.band.set_list import SetList
from stratum_live.live.band.song import METERS, SongConfig
from stratum_live.live.config import ShowConfig
from stratum_live.live.controls.midi_map import Button

SONGS = [{"name": "Opener", "bpm": 112}, {"name": "Slow one", "meter": "6/8"}, {"name": "Encore"}]


def place(show):
    status = show.status
    return status.song_number, status.song, status.next_song, status.is_armed


def test_the_controls_step_through_the_list_and_stop_at_its_ends():
    show = Show(song=SONGS)
    assert (place(show), show.previous_song()) == ((None, None, "Opener", False), False)
    assert show.next_song() and not show.previous_song()
    assert place(show) == (1, "Opener", "Slow one", True)
    assert show.choose_song(3) and not show.next_song()
    assert show.previous_song()
    assert place(show) == (2, "Slow one", "Encore", True)


@pytest.mark.parametrize("number", [0, -1, 4, 1.5, 1e8])
def test_a_song_that_is_not_there_is_refused_and_changes_nothing(number):
    show = Show(song=SONGS)
    show.choose_song(2)
    show.set_tempo(90)
    before = place(show), show.status.bpm
    assert not show.choose_song(number)
    assert show.status.answer.words == f"there is no song {number:g}: the set list has 3"
    assert (place(show), show.status.bpm) == before


def test_with_no_list_only_arm_arms():
    show = Show()
    assert not (show.next_song() or show.previous_song() or show.choose_song(1))
    assert (show.status.answer.words, show.status.is_armed) == ("the show has no set list", False)
    show.arm()
    assert place(show) == (None, None, None, True)


def test_a_program_change_chooses_its_song_unless_it_is_bound():
    show = Show(song=SONGS, midi_map={"program 2": "mute"})
    controller = show._controller
    for number in (1, 2, 7):
        controller.midi.receive(Button("program", number, 1), True, True, controller.loop.clock())
    assert (show.status.song, show.status.muted) == ("Slow one", True)


@pytest.mark.parametrize(
    ("song", "words"),
    [
        ({"name": "Ballad", "bpm": 600}, r"song 2 \('Ballad'\): bpm must be from 40 to 240"),
        ({"name": "Ballad", "meter": "9/8"}, r"song 2 \('Ballad'\): meter cannot be '9/8'"),
        ({"name": "Ballad", "meter": 4}, r"song 2 \('Ballad'\): meter cannot be 4"),
        ({"name": "Ballad", "bars": 0}, r"song 2 \('Ballad'\): bars must be a whole number"),
        ({"name": "Ballad", "tempo": 80}, r"song 2 \('Ballad'\) has no key 'tempo'"),
        ({"bpm": 80}, "song 2 has no name"),
        ({"name": " "}, "song 2: name must be some text"),
        ("Ballad", "song 2 must be a table"),
    ],
)
def test_a_bad_song_is_named(tmp_path, song, words):
    (tmp_path / "show.toml").write_text(tomlkit.dumps({"song": [SONGS[0], song]}))
    with pytest.raises(SettingError, match=words):
        Show.from_file(tmp_path / "show.toml")


@given(
    st.lists(
        st.builds(
            SongConfig,
            name=st.text("aé \"'#[]\\", min_size=1).filter(str.strip),
            bpm=st.none() | st.floats(40, 240),
            meter=st.none() | st.sampled_from(list(METERS)),
        ),
        max_size=4,
    )
)
def test_a_set_list_comes_back_from_its_show_file(songs):
    config = ShowConfig(song=songs)
    assert ShowConfig.from_settings(tomllib.loads(tomlkit.dumps(config.to_settings()))) == config


@pytest.mark.parametrize(
    ("edited", "number"),
    [
        ("abcd", 2),
        ("xabcd", 3),
        ("bcd", 1),
        ("acdb", 4),
        ("bacd", 1),
        ("aXcd", 2),
        ("acd", 1),
        ("", 0),
    ],
)
def test_the_chosen_song_stays_chosen_through_an_edit(edited, number):
    set_list = SetList()
    set_list.replace([SongConfig(name=name) for name in "abcd"])
    set_list.number = 2
    set_list.replace([SongConfig(name=name) for name in edited])
    assert set_list.number == number
