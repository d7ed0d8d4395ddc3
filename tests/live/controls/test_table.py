import math
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.idle_show import answers_of, idle_show
from harness.waiting import ROOT
from stratum_live.errors import SettingError
from stratum_live.live import Answer
from stratum_live.live.controls.table import CONTROLS, Command


@pytest.mark.parametrize(
    ("method", "bpm", "words"),
    [
        ("double", 128, "cannot double: 256 BPM is over 240"),
        ("double", None, "no tempo to double"),
        ("halve", None, "no tempo to halve"),
        ("mark_downbeat", None, "no beat to call one: tap first"),
        ("mark_phrase", None, "no bar to mark: tap first"),
    ],
)
def test_a_refusal_says_why_and_changes_nothing(method, bpm, words):
    show = idle_show(bpm)
    before = show.status.bpm
    assert getattr(show, method)() is False
    status = show.status
    assert status.answer == Answer(words, is_refusal=True)
    assert (status.bpm, status.overrides) == (before, ())


@pytest.mark.parametrize(
    ("method", "values", "override", "words"),
    [
        ("halve", (), "halved", "halved to 60."),
        ("double", (), "doubled", "doubled to 2"),
        ("set_tempo", (100.5,), "typed", "tempo set to 100.5 BPM"),
        ("mark_downbeat", (), "beat_one", "that was beat one"),
        ("mark_phrase", (), "phrase", "this bar opens a phrase"),
        ("nudge", (-0.02,), "nudge", "nudged 20 ms earlier in all"),
        ("hold", (), "hold", "holding 1"),
        ("set_tempo_range", (100, 150), "range", "range 100 to 150 BPM"),
        ("mute", (), "mute", "muted"),
    ],
)
def test_a_control_is_answered_and_stands_in_the_status(method, values, override, words):
    show = idle_show(110 if method == "double" else 120.5)
    assert getattr(show, method)(*values) is not False
    status = show.status
    assert status.answer.words.startswith(words)
    assert not status.answer.is_refusal
    assert override in status.overrides


def test_a_nudge_stops_at_a_second_and_says_so():
    show = idle_show()
    assert [show.nudge(0.7) for _ in range(3)] == [True, True, False]
    assert show.status.nudge == 1


def test_the_ranges_come_round_to_the_shows_own():
    show, seen = idle_show(min_bpm=90, max_bpm=150), []
    for _ in range(4):
        show._controller.commands.execute(Command("next_range"))
        seen.append(show.status.tempo_range)
    assert seen == [(60, 120), (80, 160), (100, 200), (90, 150)]


@pytest.mark.parametrize("bpm", [39, 241, math.nan, "fast", None, True])
def test_an_impossible_tempo_raises_and_is_answered_too(bpm):
    show = idle_show()
    with pytest.raises(SettingError, match="a tempo must be"):
        show.set_tempo(bpm)
    assert show.status.answer.is_refusal


def test_a_press_that_was_held_up_for_seconds_is_refused():
    show = idle_show()
    answer = show._controller.commands.execute(Command("mute"), at=time.perf_counter() - 3)
    assert (answer, show.status.muted) == (Answer("mute came too late", is_refusal=True), False)


def test_an_answer_fades():
    show = idle_show()
    show._controller.commands.announce("gone at once", seconds=0)
    assert show.status.answer is None


VALUES = st.lists(st.floats() | st.integers(0, 240) | st.sampled_from([None, "1"]), max_size=2)


@given(st.lists(st.tuples(st.sampled_from([*CONTROLS, "quit"]), VALUES), max_size=12))
def test_whatever_is_asked_gets_exactly_one_answer(commands):
    show = idle_show()
    answers = answers_of(show)
    for count, (name, values) in enumerate(commands, 1):
        try:
            assert show._controller.commands.execute(Command(name, tuple(values))) == answers[-1]
        except SettingError as error:
            assert answers[-1] == Answer(str(error), is_refusal=True)
        assert len(answers) == count
        assert answers[-1].words


def test_the_manual_lists_every_control():
    manual = (ROOT / "docs" / "controls.md").read_text(encoding="utf-8")
    for name, control in CONTROLS.items():
        assert f"`{' '.join((name, *control.parameters))}`" in manual
