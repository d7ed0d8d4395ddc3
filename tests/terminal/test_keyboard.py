from unittest.mock import Mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.idle_show import answers_of, idle_show
from harness.simulation import Clock
from stratum_live.live.controls.table import CONTROLS
from stratum_live.terminal.keyboard import _CONTROLS_BY_KEY, Keyboard

LEFT, RIGHT, ESCAPE, BACKSPACE = "\x1b[D", "\x1bOC", "\x1b", "\x7f"
SONGS = [{"name": f"Number {number}"} for number in range(1, 13)]


def pressed(*keys, bpm=None, **settings):
    """The show after these keys, and their answers. A number among them is a pause."""
    show, clock, on_quit = idle_show(bpm, **settings), Clock(), Mock()
    keyboard, answers = Keyboard(show._controller, on_quit, clock), answers_of(show)
    for key in keys:
        if isinstance(key, str):
            keyboard.press(key)
        else:
            clock.now += key
    on_quit.assert_not_called()
    return show, [answer.words for answer in answers]


def test_double_at_128_one_tap_and_q_are_each_answered():
    show, answers = pressed("* q", bpm=128)
    assert answers == ["cannot double: 256 BPM is over 240", "tap 3 more", "Q, with shift, quits"]
    assert show.status.overrides == ()


def test_each_key_works_its_control_whatever_its_case():
    show, _ = pressed(f"1P/{LEFT}{LEFT}{RIGHT}Hmb", bpm=128)
    status = show.status
    assert set(status.overrides) >= {"phrase", "nudge", "hold", "mute", "range"}
    assert (status.bpm, status.nudge) == pytest.approx((64, -0.005), rel=0.01)
    assert status.tempo_range == (60, 120)


def test_no_key_has_two_controls():
    keys = [key for control in CONTROLS.values() for key in control.keys]
    assert len({*keys, "l", "q"}) == len(keys) + 2


KEYS = st.sampled_from([LEFT, ESCAPE, BACKSPACE, "\x1b[1;5D", "\x1b[15~", "\r\n", *"=sl1. \n"])


@given(st.lists(KEYS | st.characters(exclude_characters="Q"), max_size=20))
def test_every_key_gets_exactly_one_answer(keys):
    _, answers = pressed(*keys, midi_in="Pad", song=SONGS)
    assert len(answers) == len(keys)
    assert all(answer.isprintable() for answer in answers)


@pytest.mark.parametrize(
    ("keys", "bpm", "words"),
    [
        (["=128\r"], 128, "tempo set to 128 BPM"),
        (["=119,5\n"], 119.5, "tempo set to 119.5 BPM"),
        ([f"=159{BACKSPACE}1\n"], 151, "tempo set to 151 BPM"),
        (["=12"], None, "tempo: 12_"),
        (["=12\n"], None, "from 40 to 240"),
        (["=1.2.\n"], None, "a tempo is a number"),
        (["=\n"], None, "a tempo is a number"),
        (["=128", ESCAPE], None, "cancelled"),
        (["=12m"], None, "muted"),
        (["=", 60, "1"], None, "no beat to call one"),
        (["98"], None, "press = before"),
    ],
)
def test_a_tempo_is_typed_and_a_question_left_open_swallows_no_control(keys, bpm, words):
    show, answers = pressed(*keys)
    assert show.status.bpm == bpm
    assert words in answers[-1]


@pytest.mark.parametrize(
    ("keys", "number", "words"),
    [
        (["s12\r"], 12, "Number 12"),
        ([f"s19{BACKSPACE}1\n["], 10, "Number 10"),
        (["s1"], None, "song: 1_"),
        (["]s13\n"], 1, "there is no song 13"),
        (["s\n"], None, "a song is a number"),
        (["s2", ESCAPE], None, "cancelled"),
        (["=12s3\n"], 3, "Number 3"),
    ],
)
def test_a_songs_number_is_typed_as_a_tempo_is(keys, number, words):
    show, answers = pressed(*keys, song=SONGS)
    assert show.status.song_number == number
    assert words in answers[-1]


def test_with_no_set_list_s_opens_no_prompt_that_would_swallow_beat_one():
    assert pressed("s1", bpm=120)[1] == ["the show has no set list", "that was beat one"]


def test_learning_does_not_work_the_control_and_can_be_cancelled():
    show, answers = pressed("lm", midi_in="Pad")
    assert (answers[-1], show.status.muted) == ("press the MIDI button for mute", False)
    show, answers = pressed("lm", ESCAPE, midi_in="Pad")
    assert (answers[-1], show._controller.midi.learning) == ("cancelled", None)
    assert pressed("l")[1] == ["learning needs --midi-in"]


def test_shift_q_quits_even_while_a_tempo_is_typed():
    on_quit = Mock()
    Keyboard(idle_show()._controller, on_quit).press("=1Q")
    on_quit.assert_called_once()


def test_a_key_whose_control_needs_values_is_refused_and_the_next_key_works(monkeypatch):
    monkeypatch.setitem(_CONTROLS_BY_KEY, "z", "range")
    show, answers = pressed("zlzm", midi_in="Pad")
    assert answers[0].startswith("range takes")
    assert answers[2] == "a button's range goes in the show file"
    assert show.status.muted
