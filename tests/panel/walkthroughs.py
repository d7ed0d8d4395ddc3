"""A user's paths through the panel, which are taken in both Chromium and Firefox."""

import socket
import tomllib

import pytest

from harness.music import groove
from harness.osc import OscReceiver, free_port
from harness.panel.browser import ENTER
from harness.waiting import wait_until

BEAT = "/stratum/beat"


# The share of a canvas that has the colour of sound.
INK = """
    const canvas = document.getElementById(arguments[0]);
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return new Uint32Array(data.buffer).filter((p) => p === 0xff9a7152).length / (data.length / 4);
"""


def wait_for_beats(receiver, count):
    goal = len(receiver.times(BEAT)) + count
    wait_until(lambda: len(receiver.times(BEAT)) >= goal, f"{count} more beats")


def newcomer(installed, browser, jack, tmp_path):
    jack.play(groove(16))
    jack.plug_in_speakers()
    port = free_port(socket.SOCK_STREAM)
    with OscReceiver() as receiver:
        with installed("panel", "--no-browser", "--port", port, env=jack.env) as panel:
            browser.open_panel(panel.url)
            browser.choose("#input", "mixer")
            browser.wait_for("#input-decibels", " dB")
            browser.type("#address", "127.0.0.1:99999" + ENTER)
            browser.wait_for("#outputs-card .error", "a port from 1 to 65535")
            browser.type("#address", receiver.address + ENTER)
            browser.wait_for("#outputs .health", "unconfirmed")
            wait_for_beats(receiver, 4)
            assert receiver.values("/stratum/bpm")[-1] == pytest.approx(120, abs=2)

            browser.type("#midi-in", "schalter" + ENTER)
            browser.wait_for("#midi-ports", "speakers:")
            browser.choose("#learn-control", "Beat one")
            browser.press("Learn")
            browser.wait_for("#midi-note", "Now press")
            jack.press(bytes.fromhex("90247f"))
            browser.wait_for("#bindings", "note 36")

            browser.wait_for("#saved", "Not saved")
            browser.press("Save")
            browser.wait_for("#saved", "Saved")
            assert browser.errors() == []
        assert tomllib.loads((tmp_path / "show.toml").read_text()) == {
            "version": 1,
            "device": "mixer",
            "midi_in": ["schalter"],
            "osc": [{"address": receiver.address}],
            "midi_map": {"note 36 channel 1": "downbeat"},
        }
        wait_until(lambda: browser.connection != "up", "the page to miss the show")
        with installed("listen", "--config", "show.toml", "--panel", port, env=jack.env):
            wait_for_beats(receiver, 4)
            browser.wait_for_connection("up")
            browser.click("#tab-run")
            browser.wait_for("#state", "locked")
            wait_until(lambda: browser.run(INK, "scope") > 0.03, "sound in the picture")
            wait_until(lambda: browser.run(INK, "tempogram") > 0.005, "peaks in the tempogram")
            jack.kill()
            browser.wait_for("#warning", "mixer: ")


def soundcheck(installed, browser, tmp_path):
    flags = ("panel", "--no-browser", "--port", free_port(socket.SOCK_STREAM))
    with OscReceiver() as desk:
        with installed(*flags) as panel:
            browser.open_panel(panel.url)
            browser.choose("#kind", "grandMA3")
            browser.wait_for("#kind-note", "Receive Command")
            browser.type("#address", "127.0.0.1" + ENTER)
            browser.wait_for("#outputs-card .error", "The address needs a port")
            browser.type("#address", f"{free_port()}{ENTER}")
            browser.wait_for("#outputs", "nothing is listening there")
            browser.press("Edit", "#outputs")
            browser.type("#outputs [name=name]", "Desk")
            browser.type("#outputs [name=address]", desk.address + ENTER)
            browser.wait_for("#outputs .health", "unconfirmed")
            browser.press("Test", "#outputs")
            wait_until(lambda: desk.values("/cmd") == ["Master 3.1 At BPM 120.0"], "the test")
            browser.wait_for("#outputs .sent", "1 sent")
            browser.click("#tab-run")
            browser.keys(",,")
            browser.click("#tab-set-up")
            browser.wait_for("#keep-nudge", "-10 ms")
            browser.click("#keep-nudge")
            wait_until(lambda: browser.run("return offset.value") == "-10", "the offset")
        with installed(*flags):
            browser.wait_for("#unsaved-words", "Desk, an offset of -10 ms")
            browser.click("#restore")
            browser.wait_for("#outputs", "Desk")
            browser.press("Save")
            browser.wait_for("#saved", "Saved")
    assert tomllib.loads((tmp_path / "show.toml").read_text()) == {
        "version": 1,
        "offset_ms": -10,
        "osc": [{"name": "Desk", "address": desk.address, "preset": "grandma3"}],
    }
