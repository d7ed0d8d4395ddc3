"""A club track whose truth is exact, from the command line to a receiver of every kind.

It is read from a file, so every run hears the same.
"""

import re
import signal
import socket
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

from stratum_live.io.outputs.midi_clock import STOP
from stratum_live.io.outputs.output import STALE_SECONDS
from tests.rig.kernels import compiled_kernels  # noqa: F401
from tests.rig.lamps import Frames
from tests.rig.music import RATE, off_grid, write
from tests.rig.osc import OscReceiver, UdpReceiver, encode, free_port
from tests.rig.program import Listening
from tests.rig.servers import Jack, serve
from tests.rig.waiting import undisturbed, wait_until
from tests.signals import club_track

pytestmark = pytest.mark.slow

BPM, PHRASE_BARS = 128, 4
BEAT = 60 / BPM
PLAN = [(6, "KBHC"), (4, "HC"), (40, "KBHC")]
FIRST_KICK = 0.25
BASS_OUT, BASS_BACK = FIRST_KICK + 24 * BEAT, FIRST_KICK + 40 * BEAT
NEXT_PHRASE = BASS_BACK + 4 * PHRASE_BARS * BEAT
FRAMED = ("wled", "sacn", "artnet")
NOTES = {"beat": 1, "phrase": 2, "break": 3, "drop": 4, "groove": 5, "energy": 6}
ENERGY_CC = bytes((0xB0, 7))
TEMPLATE = """
[templates.wall]
send = [
    { on = "beat", address = "/beat", value = "{bar_in_phrase} {section}" },
    { on = "phrase", address = "/phrase" },
    { on = "section", address = "/{section}" },
    { on = "levels", address = "/energy", value = "{energy}", type = "float" },
    { on = "levels", address = "/low", value = "{low}", type = "float" },
]
"""


@pytest.fixture(scope="module")
def track(tmp_path_factory):
    samples = club_track(BPM, PLAN, RATE)[0]
    return write(tmp_path_factory.mktemp("club") / "club.wav", samples / np.abs(samples).max())


@contextmanager
def running(track, jack, receivers, control):
    config = track.with_name("show.toml")
    config.write_text(f"phrase_bars = {PHRASE_BARS}\n{TEMPLATE}")
    notes = ",".join(f"{name}_note={number}" for name, number in NOTES.items())
    flags = [
        *("--config", config, "--file", track, "--levels", "--control", control),
        *("--osc", receivers["osc"].address, "--osc", f"wall@{receivers['template'].address}"),
        *("--midi", f"clock_in,{notes},energy_cc={ENERGY_CC[1]}"),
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


def perform(track):
    with ExitStack() as stack:
        jack = stack.enter_context(contextmanager(serve)(Jack(track.parent, 1024)))
        jack.play(np.zeros(RATE))
        kinds = dict.fromkeys(FRAMED, UdpReceiver) | dict.fromkeys(("osc", "template"), OscReceiver)
        receivers = {kind: stack.enter_context(make()) for kind, make in kinds.items()}
        control = free_port()
        with running(track, jack, receivers, control) as show:
            wait_until(lambda: show.beats, "a beat")
            show.wait_until(lambda: show.beats[-1]["time"] > NEXT_PHRASE + 2 * BEAT, "the groove")
            muted = mute_for_a_while(show, receivers, control)
            assert show.end(signal.SIGINT) == 0
        cycles, midi = jack.recording()
    # JSON's times are the track's. No message is early, so the promptest ties them to the clock.
    sent = receivers["osc"].times("/stratum/beat")
    start = min(at - beat["time"] for at, beat in zip(sent[:32], show.beats, strict=False))
    midi = [(cycles[frame // jack.period], message) for frame, message in midi]
    return SimpleNamespace(events=show.events, start=start, muted=muted, midi=midi, **receivers)


def hold_up(heard):
    """The longest that any route went without a word before the mute. Levels come all the time."""
    streams = [getattr(heard, kind).messages[: span.start] for kind, span in heard.muted.items()]
    # The first frames are darkness, sent slowly until the music starts.
    return max(np.diff([at for at, *_ in each[-len(each) * 19 // 20 :]]).max() for each in streams)


@pytest.fixture(scope="module")
def heard(track):
    return undisturbed(lambda: perform(track), hold_up, longest=STALE_SECONDS)


def moments(heard, route, name):
    """When a route told of each beat, phrase or section, in the track's time."""
    if route == "json":
        return np.array([e["time"] for e in heard.events if name in (e["type"], e.get("section"))])
    if route == "midi":
        times = [at for at, message in heard.midi if message[:2] == bytes((0x90, NOTES[name]))]
    elif route in FRAMED:
        channel = {"beat": 1, "phrase": 3, "break": 4, "drop": 5}[name]
        times = Frames(route, getattr(heard, route)).flashes(channel)
    elif route == "template":
        times = heard.template.times(f"/{name}")
    else:
        address = {"beat": "/stratum/beat", "phrase": "/stratum/new_phrase"}.get(name)
        times = [at for at, each, value in heard.osc.messages if each == address or value == name]
    return np.array(times) - heard.start


def meter(heard, route, name):
    """The times and values, from 0 to 1, of the energy or the low band."""
    if route == "json":
        return np.array([(e["time"], e[name]) for e in heard.events if e["type"] == "levels"]).T
    if route == "midi":
        pairs = [(at, each[2] / 127) for at, each in heard.midi if each[:2] == ENERGY_CC]
        times, values = np.array(pairs).T
    elif route in FRAMED:
        frames = Frames(route, getattr(heard, route))
        slots = frames.values["bands"] if route == "wled" else frames.values
        column = 0 if route == "wled" else {"energy": 5, "low": 6}[name]
        times, values = frames.times, slots[:, column] / 255
    else:
        receiver, address = getattr(heard, route), "/stratum" * (route == "osc") + f"/{name}"
        times, values = np.array(receiver.times(address)), np.array(receiver.values(address))
    return times - heard.start, values


def within(times, values, start, end):
    return values[(start < times) & (times < end)]


@pytest.mark.parametrize("route", ["json", "osc", "template", "midi", *FRAMED])
def test_the_beats_land_on_the_kicks_and_run_on_through_the_break(heard, route):
    times = moments(heard, route, "beat")
    beats = within(times, times, BASS_OUT - 8.5 * BEAT, NEXT_PHRASE + BEAT / 2)
    assert len(beats) == 8 + 16 + 4 * PHRASE_BARS + 1
    # JACK hands MIDI over in its next cycle.
    assert abs(np.median(off_grid(beats - FIRST_KICK, BEAT))) < (0.05 if route == "midi" else 0.015)


@pytest.mark.parametrize("route", ["json", "osc", "template", "midi", "sacn", "artnet"])
def test_the_break_comes_in_its_second_bar_and_the_drop_just_after_its_kick(heard, route):
    (out,), (back,) = (moments(heard, route, name) for name in ("break", "drop"))
    assert BASS_OUT + 4 * BEAT < out < BASS_OUT + 8 * BEAT
    assert BASS_BACK < back < BASS_BACK + (0.06 if route == "json" else 0.15 + hold_up(heard))


@pytest.mark.parametrize("route", ["json", "osc", "template", "midi"])
def test_the_drop_settles_into_a_groove(heard, route):
    assert BASS_BACK + 8 * BEAT < moments(heard, route, "groove")[0] < NEXT_PHRASE + 2 * BEAT


@pytest.mark.parametrize("route", ["osc", "template", "midi", "sacn", "artnet"])
def test_a_phrase_opens_with_the_drop_and_the_next_on_its_downbeat(heard, route):
    times = moments(heard, route, "phrase")
    opened = within(times, times, BASS_BACK - BEAT, NEXT_PHRASE + BEAT)
    assert np.floor((opened - BASS_BACK) / BEAT + 0.1).tolist() == [0, 4 * PHRASE_BARS]


def test_the_bars_of_the_phrase_are_counted_from_the_drop(heard):
    beats = [each for each in heard.events if each["type"] == "beat"]
    first = next(n for n, each in enumerate(beats) if each["time"] > BASS_BACK + BEAT / 2)
    after, bars = slice(first, first + 16), [1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 4, 1]
    assert [each["bar_in_phrase"] for each in beats[after]] == bars
    assert heard.osc.values("/stratum/bar_in_phrase")[after] == bars
    assert heard.template.values("/beat")[after][:8] == [f"{bar} drop" for bar in bars[:8]]
    frames = Frames("sacn", heard.sacn)
    assert frames.values[np.isin(frames.times, frames.flashes()), 11][after].tolist() == bars


@pytest.mark.parametrize("route", ["json", "osc", "template", "midi", "sacn", "artnet"])
def test_the_energy_sinks_in_the_break_and_returns(heard, route):
    times, energy = meter(heard, route, "energy")
    before, lowest, after = (energy[times < at][-1] for at in (BASS_OUT, BASS_BACK, NEXT_PHRASE))
    assert min(before, after) > 0.8 > 0.5 > lowest > 0


@pytest.mark.parametrize("route", ["json", "osc", "template", *FRAMED])
def test_the_low_band_pumps_with_the_kick_and_is_out_in_the_break(heard, route):
    times, low = meter(heard, route, "low")
    playing = within(times, low, BASS_BACK + 1, NEXT_PHRASE)
    assert playing.max() > 0.85 > 0.6 > playing.min()
    assert np.median(within(times, low, BASS_OUT + 1, BASS_BACK - 1)) < 0.1


def test_a_lamp_gets_values_that_move_its_effects(heard):
    frames = Frames("wled", heard.wled)
    packets = within(frames.times - heard.start, frames.values, BASS_BACK + 1, NEXT_PHRASE)
    assert set(packets["version"]) == {b"00002"}
    for name in ("volume", "smooth_volume"):
        quiet, loud = np.percentile(packets[name], [10, 90])
        assert quiet < 110 < 170 < loud < 255
    assert packets["bands"].max(axis=0).min() > 64
    assert packets["bands"].max() <= 254
    # Rocktaves is dark below 768, and Waterfall takes an eighth for a byte.
    assert 768 < np.median(packets["magnitude"]) <= packets["magnitude"].max() < 8 * 256
    assert np.median(packets["hz"]) == pytest.approx(55, rel=0.1)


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
        values = meter(heard, route, name)[1]
        assert values[-1] == 0 < values[-2]


def test_midi_stops_when_muted_and_on_exit_and_leaves_nothing_on(heard):
    messages = [message for _, message in heard.midi]
    at_rest = [n for n, message in enumerate(messages) if message == ENERGY_CC + b"\0"]
    assert len(at_rest) == 2
    assert at_rest[-1] == len(messages) - 1
    for end in at_rest:
        kinds = [message[0] for message in messages[:end]]
        assert kinds.count(0x90) == kinds.count(0x80)
        assert [kind for kind in kinds if kind > 0xF0][-1] == STOP[0]


def test_the_display_shows_the_break_the_drop_and_their_energy(track):
    rig = pytest.importorskip("tests.rig.terminal", reason="needs pyte and a POSIX terminal")

    def shown(pattern):
        return int(wait_until(lambda: re.search(pattern, terminal.text), pattern)[1])

    with rig.Terminal("listen", "--file", track, "--phrase-bars", PHRASE_BARS) as terminal:
        in_break = shown(r"break .* ([1-4]\d) %")
        shown(r"bar (1) of 4 +drop")
        assert shown(r"bar 4 of 4 +drop .* (\d+) %") > in_break + 30
