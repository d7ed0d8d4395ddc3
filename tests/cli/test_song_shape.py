"""A club track from the command line to a real receiver of every kind, with a mute and an exit.

Nothing here depends on the machine's speed. `tests/live/test_song_shape.py` checks the timing.
"""

import re
import signal
import socket
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

from harness.club import (
    BASS_BACK,
    BASS_OUT,
    BEAT,
    ENERGY_CC,
    FRAMED,
    MIDI_OPTIONS,
    NOTES,
    PHRASE_BARS,
    TEMPLATE,
    render,
)
from harness.kernels import compiled_kernels  # noqa: F401
from harness.lamps import Frames
from harness.music import RATE, write
from harness.osc import OscReceiver, UdpReceiver, encode, free_port
from harness.program import Listening
from harness.servers import Jack, serve
from harness.waiting import wait_until
from stratum_live.io.outputs.midi_clock import STOP

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def track(tmp_path_factory):
    return write(tmp_path_factory.mktemp("club") / "club.wav", render())


@contextmanager
def running(track, jack, receivers, control):
    config = track.with_name("show.toml")
    config.write_text(f"phrase_bars = {PHRASE_BARS}\n{TEMPLATE}")
    options = ",".join(f"{name}={number}" for name, number in MIDI_OPTIONS.items())
    flags = [
        *("--config", config, "--file", track, "--levels", "--control", control),
        *("--osc", receivers["osc"].address, "--osc", f"wall@{receivers['template'].address}"),
        *("--midi", f"clock_in,{options}"),
        *(word for kind in FRAMED for word in (f"--{kind}", receivers[kind].address)),
    ]
    with Listening(*flags, env=jack.env) as show:
        yield show


def mute_for_a_while(show, receivers, control):
    """What each receiver got once all had gone dark."""

    def switch(on):
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.sendto(encode("/stratum/mute", on), ("127.0.0.1", control))

    def is_dark():
        meters = receivers["osc"].values("/stratum/energy"), receivers["template"].values("/energy")
        frames = [Frames(kind, receivers[kind]).are_dark() for kind in FRAMED]
        return not any(each[-1] for each in meters) and all(each[-1] for each in frames)

    switch(1)
    wait_until(is_dark, "darkness", 60)
    since = {kind: len(each.messages) for kind, each in receivers.items()}
    # Dark frames are repeated twice a second.
    wait_until(lambda: len(receivers["sacn"].messages) > since["sacn"] + 2, "dark frames", 60)
    spans = {kind: slice(since[kind], len(each.messages)) for kind, each in receivers.items()}
    switch(0)
    show.wait_for_notice("sending again")
    show.wait_for_beats(3)
    return spans


@pytest.fixture(scope="module")
def heard(track):
    with ExitStack() as stack:
        jack = stack.enter_context(contextmanager(serve)(Jack(track.parent, 1024)))
        jack.play(np.zeros(RATE))
        kinds = dict.fromkeys(FRAMED, UdpReceiver) | dict.fromkeys(("osc", "template"), OscReceiver)
        receivers = {kind: stack.enter_context(make()) for kind, make in kinds.items()}
        control = free_port()
        with running(track, jack, receivers, control) as show:
            wait_until(lambda: show.beats, "a beat")
            show.wait_until(lambda: show.beats[-1]["time"] > BASS_BACK + 4 * BEAT, "the drop")
            jack.wait_for_midi(lambda sent: bytes((0x90, NOTES["drop"], 127)) in sent, "its note")
            muted = mute_for_a_while(show, receivers, control)
            assert show.end(signal.SIGINT) == 0
        midi = [message for _, message in jack.recording()[1]]
    return SimpleNamespace(events=show.events, muted=muted, midi=midi, **receivers)


def test_json_gives_the_break_and_the_drop_in_the_tracks_own_time(heard):
    times = {each["section"]: each["time"] for each in heard.events if "section" in each}
    assert BASS_OUT + 4 * BEAT < times["break"] < BASS_OUT + 8 * BEAT
    assert BASS_BACK < times["drop"] < BASS_BACK + 0.06


def test_every_receiver_gets_the_beats_the_break_and_the_drop(heard):
    assert heard.osc.values("/stratum/beat")
    assert heard.template.values("/beat")
    assert bytes((0x90, NOTES["beat"], 127)) in heard.midi
    assert all(Frames(kind, getattr(heard, kind)).flashes() for kind in FRAMED)
    for name, channel in (("break", 4), ("drop", 5)):
        assert name in [value for *_, value in heard.osc.messages]
        assert heard.template.times(f"/{name}")
        assert heard.midi.count(bytes((0x90, NOTES[name], 127))) == 1
        assert Frames("sacn", heard.sacn).flashes(channel)
        assert Frames("artnet", heard.artnet).flashes(channel)


@pytest.mark.parametrize("kind", FRAMED)
def test_frames_are_dark_while_muted_and_after_the_exit(heard, kind):
    dark, muted = Frames(kind, getattr(heard, kind)).are_dark(), heard.muted[kind]
    assert set(dark[muted]) == set(dark[-3:]) == {True}
    assert not all(dark[muted.stop :])


@pytest.mark.parametrize("route", ["osc", "template"])
def test_osc_ends_on_zeros_when_muted_and_on_exit(heard, route):
    messages, muted = getattr(heard, route).messages, heard.muted[route]
    assert not any(value for _, _, value in messages[muted.start - 1 : muted.stop])
    assert not any("beat" in address for _, address, _ in messages[muted])
    for name in ("energy", "low"):
        values = getattr(heard, route).values("/stratum" * (route == "osc") + f"/{name}")
        assert values[-1] == 0 < values[-2]


def test_midi_stops_when_muted_and_on_exit_and_leaves_nothing_on(heard):
    messages = heard.midi
    at_rest = [n for n, message in enumerate(messages) if message == ENERGY_CC + b"\0"]
    assert len(at_rest) == 2
    assert at_rest[-1] == len(messages) - 1
    for end in at_rest:
        kinds = [message[0] for message in messages[:end]]
        assert kinds.count(0x90) == kinds.count(0x80)
        assert [kind for kind in kinds if kind > 0xF0][-1] == STOP[0]


def test_the_display_shows_the_break_the_drop_and_their_energy(track):
    rig = pytest.importorskip("harness.terminal", reason="needs pyte and a POSIX terminal")

    def shown(pattern):
        return int(wait_until(lambda: re.search(pattern, terminal.text), pattern)[1])

    with rig.Terminal("listen", "--file", track, "--phrase-bars", PHRASE_BARS) as terminal:
        in_break = shown(r"break .* ([1-4]\d) %")
        shown(r"bar (1) of 4 +drop")
        assert shown(r"bar 4 of 4 +drop .* (\d+) %") > in_break + 30
