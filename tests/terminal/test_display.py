import re
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

from harness.kernels import compiled_kernels  # noqa: F401
from harness.music import groove, write
from harness.waiting import wait_until
from stratum_live.chords import Chord
from stratum_live.events import Levels, State
from stratum_live.keys import Key
from stratum_live.live import Answer, OutputStatus, Position, Status
from stratum_live.terminal.digits import big
from stratum_live.terminal.display import compose, level_rows

STATUS = Status(
    time=60,
    state=State.LOCKED,
    bpm=127.96,
    confidence=0.87,
    key=Key(9, "minor"),
    levels=Levels(60, -14, 0.9, 0.5, 0.2),
    held=False,
    nudge=-0.015,
    tempo_range=(55, 215),
    source="DJM-900",
    source_problem=None,
    overruns=2,
    lost_seconds=0.3,
    outputs=(
        OutputStatus("OSC resolume@127.0.0.1:7000", True, "", None),
        OutputStatus("MIDI UM-ONE", False, "", "the port is gone"),
    ),
    ignored_packets=0,
    overrides=("nudge",),
)
POSITION = Position(10.5, 0.5, 3, 4, 127.96)


def drawn(status=STATUS, position=POSITION, width=79, height=24):
    rows = compose(status, position, width, height)
    return "\n".join("".join(words for words, _ in row) for row in rows)


def test_an_ordinary_terminal_shows_everything_with_the_tempo_large():
    text = drawn()
    assert all(row in text for row in big("128.0", 3))
    assert f"{'·' * 17}  {'·' * 17}  {'█' * 17}  {'·' * 17}" in text
    for words in (
        "L O C K E D",
        "127.96 BPM",
        "nudge -15 ms",
        "87 %",
        "-14 dB",
        "A minor (8A)",
        "Q quit",
    ):
        assert words in text
    for words in ("DJM-900  2 overruns", "up        OSC resolume", "DOWN      MIDI UM-ONE: the"):
        assert words in text


def test_the_chord_follows_the_key():
    assert "(8A) · chord F#m · range 55 to 215" in drawn(replace(STATUS, chord=Chord(6, "minor")))


def test_no_signal_names_the_device_and_lights_no_lamp():
    text = drawn(replace(STATUS, state=State.NO_SIGNAL, bpm=None))
    assert "no signal from DJM-900" in text
    assert "  ".join(["·" * 17] * 4) in text


def test_the_song_the_overrides_and_the_answer_are_shown_and_move_nothing():
    status = replace(
        STATUS,
        section="drop",
        energy=0.62,
        bar_in_phrase=3,
        overrides=("tapped", "beat_one", "range", "mute"),
        muted=True,
        answer=Answer("cannot double", is_refusal=True),
    )
    text = drawn(status)
    for words in ("bar 3 of 8", "drop", "62 %", "M U T E D", "cannot double"):
        assert words in text
    assert "tempo tapped · beat one set · range 55 to 215 · mute" in text
    assert text.split("\n")[2:12] == drawn().split("\n")[2:12]


def test_the_banner_does_not_say_locked_while_the_beats_miss_the_music():
    banner = drawn(replace(STATUS, off_beat=True)).split("\n")[0]
    assert banner.strip() == "O F F   B E A T"


def test_a_bar_in_doubt_is_marked_on_the_lamps_and_named_with_its_remedy():
    in_doubt = replace(STATUS, bar_in_doubt=True)
    assert "beat one is unsure: press 1 on a downbeat · nudge -15 ms" in drawn(in_doubt)
    assert "one unsure nudge" in drawn(in_doubt, width=40)
    assert "·?·" in drawn(in_doubt)
    assert "?" not in drawn() and "unsure" not in drawn()


IN_A_SET = replace(STATUS, song_number=3, song="Opener", next_song="Slow one")


def test_the_songs_and_their_keys_are_shown_only_if_there_is_a_set_list():
    assert "song" not in drawn() and "a arm" in drawn()
    for words in (
        "song        3  Opener   next Slow one",
        "s song",
        "[ ] previous, next",
        "Q quit",
    ):
        assert words in drawn(IN_A_SET)
    assert "none yet: press ]   next Opener" in drawn(replace(STATUS, next_song="Opener"))
    assert "3  Opener   next none" in drawn(replace(IN_A_SET, next_song=None))


@pytest.mark.parametrize("width", [39, 79])
def test_long_names_of_songs_are_both_seen_and_move_nothing(width):
    long = replace(IN_A_SET, song="Opener" + "音" * 50, next_song="Slow one" * 20)
    rows, before = (drawn(each, width=width).split("\n") for each in (long, IN_A_SET))
    changed = [row for row, old in zip(rows, before, strict=True) if row != old]
    assert re.fullmatch(r" song +3  Opener音+ ?\.{3} +next +Slow one.*\.{3}", "".join(changed))
    assert max(map(cell_len, changed)) <= width


def test_the_armed_banner_is_striped_and_says_what_is_awaited():
    banner, below = drawn(replace(IN_A_SET, is_armed=True)).split("\n")[:2]
    assert re.fullmatch(" /+  A R M E D  /+", banner)
    assert "waiting for a count-in" in below


def test_a_small_screen_drops_the_next_song_before_this_one_and_keeps_every_output():
    text = drawn(replace(IN_A_SET, outputs=outputs(5)), width=39, height=10)
    assert "3  Opener" in text and "DJM-900" in text and text.count("OSC") == 4
    text = drawn(IN_A_SET, width=39, height=9)
    assert "3  Opener" in text and "Slow one" not in text


def outputs(count):
    down = OutputStatus("MIDI UM-ONE", False, "", "no MIDI port is called that; " * 9)
    return (down, *(OutputStatus(f"OSC 10.0.0.{n}:7000", True, "", None) for n in range(1, count)))


def test_five_outputs_of_which_one_is_down_are_each_seen_at_40_by_12():
    status = replace(STATUS, outputs=outputs(5), answer=Answer("tap 3 more"))
    text = "\n".join(row[:39] for row in drawn(status, width=39, height=12).split("\n"))
    for words in ("L O C K E D", "128.0 BPM", "nudge -15 ms", "tap 3 more", "DOWN  MIDI UM-ONE"):
        assert words in text
    assert all(f"up    {output.name}" in text for output in status.outputs[1:])


def test_a_name_that_is_too_long_for_its_row_still_begins_there():
    long = OutputStatus("OSC resolume@192.168.10.20:7000", False, "", "nothing is listening there")
    text = drawn(replace(STATUS, outputs=(long,) * 5), width=39, height=11)
    assert text.count("DOWN  OSC resolume@192.168.10.20") == 5


def test_outputs_share_rows_when_there_are_too_few():
    text = drawn(replace(STATUS, outputs=outputs(12)), width=39, height=10)
    assert (text.count("● OSC"), text.count("● MIDI DOWN")) == (11, 1)


@pytest.mark.parametrize("size", [(39, 12), (39, 30), (79, 24), (200, 60)])
def test_moving_the_meters_gives_what_composing_anew_would(size):
    louder = replace(STATUS, levels=Levels(61, -3, 0.1, 1, 0.7))
    meters = {row[1]: row for row in level_rows(louder.levels, size[0])}
    rows = [meters.get(row[1], row) if row[1:] else row for row in compose(STATUS, POSITION, *size)]
    assert rows == compose(louder, POSITION, *size) != compose(STATUS, POSITION, *size)


@given(
    st.integers(0, 300),
    st.integers(1, 90),
    st.text("a \t\x1b\x9b音", max_size=200),
    st.sampled_from(State),
)
def test_any_size_is_filled_and_no_name_can_steer_the_terminal(width, height, name, state):
    status = replace(STATUS, source=f"\x1b[2J\n{name}", state=state)
    status = replace(status, song=status.source, next_song=status.source)
    text = drawn(status, None, width, height)
    assert text.count("\n") == height - 1
    assert "\x1b" not in text


@pytest.mark.slow
def test_on_a_real_terminal_keys_act_and_quitting_restores_it(tmp_path):
    rig = pytest.importorskip("harness.terminal", reason="needs pyte and a POSIX terminal")
    with rig.Terminal("listen", "--file", write(tmp_path / "set.wav", groove(96))) as terminal:
        terminal.wait_for("L O C K E D")
        terminal.wait_for(" BPM ·")
        assert (terminal.echoes, terminal.has_extended_keys) == (False, False)
        terminal.press("/h")
        terminal.wait_for("H O L D")
        wait_until(lambda: re.search(r" (59|60)\.\d\d BPM", terminal.text), "half the tempo")
        terminal.scribble("\x1b[24;1Hthe printer is on fire")
        terminal.wait_for("on fire")
        terminal.press("q")
        terminal.wait_for("Q, with shift, quits")
        wait_until(lambda: "on fire" not in terminal.text, "the screen to be redrawn")
        terminal.press("Q")
        assert terminal.process.wait(10) == 0
        assert (terminal.echoes, terminal.has_extended_keys) == (True, True)
        wait_until(lambda: terminal.text and not terminal.screen.cursor.hidden, "the cursor")


@pytest.mark.parametrize("can_recover", [True, False])
def test_only_an_input_that_can_come_back_is_waited_for(can_recover):
    rows = compose(replace(STATUS, source_problem="gone"), None, 79, 24, can_recover=can_recover)
    text = "".join(words for row in rows for words, _ in row)
    assert "DJM-900: gone" in text
    assert ("waiting for it" in text) == can_recover
