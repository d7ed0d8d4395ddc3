"""The Test button, the offset, and what the panel remembers from one run to the next."""

import signal
import socket
import sys
import tomllib
from contextlib import contextmanager

import numpy as np
import pytest

from harness.kernels import compiled_kernels  # noqa: F401
from harness.music import groove, write
from harness.network.namespace import OtherHost, private_network
from harness.osc import OscReceiver, free_port
from harness.panel.client import NETWORK, get, page_at, panel_of
from harness.panel.program import serving
from harness.program import run
from harness.waiting import wait_until
from stratum_live import Show, State
from stratum_live.panel.pairing import Pairing

pytestmark = pytest.mark.slow
on_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")


@pytest.fixture
def silence(tmp_path):
    return write(tmp_path / "silence.wav", np.zeros(48000 * 120, "f4"))


@contextmanager
def opened(path):
    with (
        Show.from_file(path) as show,
        panel_of(show, path=str(path)) as panel,
        page_at(panel.urls[0]) as page,
    ):
        page.frame()
        yield show, page


def show_file(silence, text):
    (path := silence.with_name("show.toml")).write_text(f'file = "silence.wav"\n{text}')
    return path


def test_a_phone_tests_and_mutes_one_output_but_changes_none(silence):
    with (
        OscReceiver() as wall,
        OscReceiver() as other,
        Show(file=silence, osc=[wall.address, other.address]) as show,
        panel_of(show, NETWORK) as panel,
        page_at(panel.urls[1]) as phone,
    ):
        phone.wait_until(lambda seen: seen["ports"][0]["is_up"], "the output")
        number = phone.show["ports"][0]["number"]
        assert "error" not in phone.ask("test_output", number=number)
        wait_until(lambda: wall.values("/stratum/beat"), "a test beat")
        assert "error" not in phone.ask("mute_output", number=number, on=True)
        assert [each.muted for each in show.status.outputs] == [True, False]
        assert "muted" in phone.ask("test_output", number=number)["error"]
        assert not other.values("/stratum/beat")
        show.set_tempo(100)
        wait_until(lambda: other.values("/stratum/beat"), "a real beat")
        assert "would disturb" in phone.ask("test_output", number=number + 1)["error"]
        for action in ("remove_output", "keep_nudge", "restore_unsaved"):
            assert "own computer" in phone.ask(action, number=number)["error"]


def test_test_works_just_after_the_music_stops(tmp_path):
    song = write(
        tmp_path / "song.wav", np.concatenate([groove(7, 100), np.zeros(48000 * 90, "f4")])
    )
    with (
        OscReceiver() as wall,
        Show(file=song, osc=wall.address) as show,
        panel_of(show) as panel,
        page_at(panel.urls[0]) as page,
    ):
        wait_until(lambda: show.status.time > 7 and show.status.state is State.COASTING, "coasting")
        assert "error" not in page.ask("test_output", number=1)
        wait_until(lambda: wall.values("/stratum/bpm")[-1] == 120, "the test's tempo")
        since = len(wall.times("/stratum/beat"))
        wait_until(lambda: len(wall.times("/stratum/beat")) >= since + 5, "its beats")
        gaps = np.diff(wall.times("/stratum/beat")[since : since + 5])
    assert np.median(gaps) == pytest.approx(0.5, abs=0.04)


def test_one_press_keeps_the_nudge_as_the_offset(silence):
    path = show_file(silence, "offset_ms = -20\n")
    with opened(path) as (show, page):
        show.nudge(-0.03)
        for _ in ("a press", "one too many"):
            assert "error" not in page.ask("keep_nudge")
        assert (show.status.nudge, show._controller.outputs.offset) == (0, -0.05)
        page.ask("save", path=str(path))
        show.nudge(-0.9)
        assert "-500 to 500" in page.ask("keep_nudge")["error"]
        assert show.status.nudge == pytest.approx(-0.9)
    assert tomllib.loads(path.read_text())["offset_ms"] == -50


def test_an_address_is_edited_in_its_place_in_the_file(silence):
    first, second, third = free_port(), free_port(), free_port()
    text = '[[osc]]\naddress = "{}"  # the wall\n\n[[osc]]\naddress = "{}"\n'
    path = show_file(silence, text.format(first, second))
    with opened(path) as (_, page):
        number = page.show["outputs"][0]["number"]
        error = page.ask("add_output", kind="osc", target="eos@127.0.0.1")["error"]
        assert error.startswith("The address needs a port") and "turn on OSC" in error
        page.ask("change_output", number=number, settings={"address": str(third)})
        page.ask("save", path=str(path))
    assert path.read_text().endswith(text.format(third, second))


@on_posix
@pytest.mark.parametrize("ending", ["SIGHUP", "SIGKILL"])
def test_a_set_up_survives_a_closed_terminal_or_a_crash_even_if_its_input_has_gone(silence, ending):
    flags = ("panel", "--no-browser", "--port", free_port(socket.SOCK_STREAM))
    with serving(*flags, ending=getattr(signal, ending)) as panel, page_at(panel.url) as page:
        page.ask("set_input", settings={"file": str(silence)})
        page.ask("set_offset", offset_ms=-30)
    silence.unlink()
    with serving(*flags) as panel, page_at(panel.url) as page:
        assert "error" not in page.ask("restore_unsaved")
        page.frame()
        assert "silence.wav" in page.show["input"]["problem"]
        assert (page.show["chosen"], page.show["offset_ms"]) == ({"file": str(silence)}, -30)
    assert "A set-up was left unsaved" in "".join(panel.lines)


@private_network
def test_phones_stay_let_in_through_a_restart_until_they_are_locked_out(state_folder, silence):
    def is_refused(url):
        with pytest.raises(ConnectionRefusedError):
            get(url)
        return True

    with OtherHost():
        with serving("panel", "--no-browser") as panel, page_at(panel.url) as page:
            page.ask("let_phones_in", on=True)
            page.frame()
            url = page.show["phones"][0]["url"]
        (stored,) = state_folder.glob("phones-*")
        assert stored.stat().st_mode & 0o777 == 0o600
        with serving("listen", "--file", silence, "--panel", "127.0.0.1:8128"):
            assert is_refused(url)
        with serving("panel", "--no-browser") as panel, page_at(panel.url) as page:
            assert get(url).status == 200
            page.ask("let_phones_in", on=False)
        with serving("listen", "--file", silence, "--panel", "0.0.0.0:8128"):
            assert get(url).status == 403
        with serving("panel", "--no-browser"):
            assert is_refused(url)
    assert not any(url.split("/")[-2] in n.read_text() for n in state_folder.glob("log/*"))


@pytest.mark.parametrize("text", ["", "[]", '{"version": 1, "secret": "", "is_let_in": true}'])
def test_a_damaged_secret_is_replaced(state_folder, text):
    state_folder.mkdir(parents=True)
    (state_folder / "phones-1.json").write_text(text)
    assert not Pairing(1).is_let_in
    assert len(Pairing(1).secret()) >= 22
    assert Pairing(1).secret() == Pairing(1).secret() != Pairing(2).secret()


def test_the_demo_plays_to_a_saved_rig_and_reports_on_it(tmp_path):
    with OscReceiver() as wall:
        (path := tmp_path / "show.toml").write_text(
            'device = "absent"\nchannels = [3, 4]\nmin_bpm = 170\n'
            f'osc = ["{wall.address},name=Wall", "eos@{free_port()},name=Desk"]\n'
        )
        done = run("demo", "--silent", "--config", path, "--duration", 6)
    assert (done.returncode, 55 < wall.values("/stratum/bpm")[-1] < 170) == (0, True)
    assert "Wall was unconfirmed" in done.stderr
    assert "Desk was down: nothing is listening there" in done.stderr
