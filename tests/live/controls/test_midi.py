import re
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.idle_show import answers_of, idle_show
from harness.kernels import compiled_kernels  # noqa: F401
from harness.music import groove
from harness.program import Listening
from harness.waiting import wait_until
from stratum_live import Show
from stratum_live.errors import SettingError
from stratum_live.io.outputs.midi_clock import START, STOP, TICK
from stratum_live.live.controls.midi_map import Binding, Button, ButtonDecoder, parse_map
from stratum_live.live.controls.table import Command
from stratum_live.panel import edits
from stratum_live.panel.editor import ShowEditor
from stratum_live.terminal.lines import learned_lines


def play(show, messages, gap=0.1):
    """Messages in hexadecimal, `gap` seconds apart."""
    buttons = ButtonDecoder()
    for number, message in enumerate(messages.split()):
        if move := buttons.read(bytes.fromhex(message), gap * number):
            show._controller.midi.receive(*move, time.perf_counter())


@pytest.mark.parametrize(
    ("messages", "gap", "presses"),
    [
        pytest.param("992440 892440 992401 992400", 0.1, 2, id="a pad"),
        pytest.param("b0407f b04000 b0407f b04000", 0.1, 2, id="a footswitch"),
        pytest.param("b0407f b0407f", 0.1, 2, id="a switch that sends no release"),
        pytest.param("b04010 b04050 b0407f b04050 b04000", 0.1, 1, id="a half-damper pedal"),
        pytest.param("b0407f b04000 b0407f b04000 b0407f", 0.005, 1, id="contacts that bounce"),
        pytest.param("c005 c005", 0.1, 2, id="a program"),
        pytest.param("a02440 e00040 f8 90 9024", 0.1, 0, id="no button"),
    ],
)
def test_each_press_counts_once(messages, gap, presses):
    show = idle_show(midi_map=dict.fromkeys(("note 36", "CC64", "program 5"), "later"))
    play(show, messages, gap)
    assert show.status.nudge == pytest.approx(0.005 * presses)


def test_a_channel_may_be_named_and_then_comes_first():
    show = idle_show(midi_map={"note 36": "tempo 100", "note 36 channel 10": "range 80 160"})
    answers = answers_of(show)
    play(show, "90247f 99247f 90257f")
    assert [answer.words for answer in answers] == [
        "tempo set to 100 BPM",
        "range 80 to 160 BPM",
        "note 37 channel 1 has no control",
    ]


def test_a_switch_toggles_or_is_on_while_its_button_is_down():
    show = idle_show(midi_map={"cc 64": "mute while down", "cc 65": "hold"})
    play(show, "b0407f b0417f")
    assert (show.status.muted, show.status.held) == (True, True)
    play(show, "b04000 b04100")
    assert (show.status.muted, show.status.held) == (False, True)


def test_a_learned_button_acts_from_its_next_press_until_it_is_forgotten():
    show = idle_show(midi_in="Pad", midi_map={"note 36": "hold"})
    midi = show._controller.midi
    midi.learn(Binding(Command("mute")))
    play(show, "802400 90247f")
    assert show.status.answer.words == "learned: note 36 channel 1 is mute"
    assert (show.status.overrides, midi.learning) == ((), None)
    play(show, "90247f")
    assert show.status.overrides == ("mute",)
    edits.forget_button(ShowEditor(show._controller), {"button": "note 36 channel 1"})
    play(show, "90247f")
    assert (show.status.overrides, learned_lines(show._controller)) == (("hold", "mute"), [])


def test_a_map_reads_back_as_it_is_written():
    table = {"note 0": "tempo 127.5", "cc 64 channel 16": "mute while down", "program 1": "hold 0"}
    assert {str(button): str(binding) for button, binding in parse_map(table).items()} == table


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"tap": "note 36"}, 'no button \'tap\'.*"note 36" = "tap"'),
        ({"note 128": "tap"}, "number must be a whole number from 0 to 127"),
        ({"cc 1 channel 0": "tap"}, "channel must be a whole number from 1 to 16"),
        ({"note 1": "mtue"}, "note 1.*did you mean mute"),
        ({"note 1": "tempo"}, "tempo takes BPM"),
        ({"note 1": "tempo 999"}, "from 40 to 240"),
        ({"note 1": "beat one"}, "a control and its numbers"),
        ({"note 1": "tap while down"}, "only hold and mute"),
        ({"note 1": 1}, "text in quotes"),
        (["tap"], "must be a table"),
    ],
)
def test_a_mistake_in_the_map_is_named(table, words):
    with pytest.raises(SettingError, match=words):
        Show(midi_map=table)


@given(st.lists(st.binary(max_size=4)))
def test_any_bytes_give_a_button_or_nothing(messages):
    buttons = ButtonDecoder()
    for at, message in enumerate(messages):
        move = buttons.read(message, at)
        assert move is None or move[0].number == message[1]


@pytest.fixture
def jack(jack):
    jack.play(groove(16))
    return jack


@pytest.mark.slow
def test_a_footswitch_plugged_in_late_stops_the_midi_clock_and_starts_it_again(jack, tmp_path):
    config = tmp_path / "show.toml"
    config.write_text('device = "mixer"\nmidi = "clock_in"\n[midi_map]\n"cc 64" = "mute"\n')
    with Listening("--config", config, "--midi-in", "schalter", env=jack.env) as show:
        show.wait_for_notice("MIDI in schalter is up (virtual port)")
        jack.plug_in_speakers()
        show.wait_for_notice("MIDI in schalter is up (speakers:")
        show.wait_for_notice("MIDI clock_in is up")
        show.wait_for_beats(7)
        jack.press(bytes.fromhex("b0407f"))
        jack.press(bytes.fromhex("b04000"))
        show.wait_for_notice("overrides: mute")
        time.sleep(0.5)
        heard = len(show.beats)
        time.sleep(2)
        assert (len(show.beats), show.states[-1]) == (heard, "locked")
        jack.press(bytes.fromhex("b0407f"))
        show.wait_for_beats(7)
        assert show.end() == 0
    jack.heard()
    messages = [message for _, message in jack.recording()[1]]
    transport = [message for message in messages if message != TICK]
    assert (transport.count(START), transport[-1]) == (2, STOP)
    assert transport[transport.index(START, 1) - 1] == STOP


@pytest.mark.slow
def test_a_button_is_learned_at_the_keys_and_what_is_printed_keeps_it(jack, tmp_path):
    rig = pytest.importorskip("harness.terminal", reason="needs pyte and a POSIX terminal")
    jack.plug_in_speakers()
    flags = ("listen", "--device", "mixer", "--midi-in", "schalter")
    with rig.Terminal(*flags, env=jack.env) as terminal:
        terminal.wait_for("MIDI in schalter  speakers:")
        terminal.press("lm")
        terminal.wait_for("press the MIDI button for mute")
        jack.press(bytes.fromhex("99247f"))
        terminal.wait_for("learned: note 36 channel 10 is mute")
        time.sleep(0.3)
        jack.press(bytes.fromhex("99247f"))
        terminal.wait_for("M U T E D")
        terminal.press("Q")
        wait_until(lambda: '= "mute"' in terminal.text, "the lines for the show file")
        # The emulator has no second screen, so the display is still around them.
        kept = re.search(r'(\[midi_map]).*(\n".*" = "\w+")', terminal.text)
    (tmp_path / "show.toml").write_text(kept[1] + kept[2])
    bindings = Show.from_file(tmp_path / "show.toml")._controller.config.midi_map
    assert bindings == {Button("note", 36, 10): Binding(Command("mute"))}
