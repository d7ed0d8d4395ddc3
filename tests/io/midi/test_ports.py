"""MIDI ports on a real JACK server, and on a driver that behaves as CoreMIDI and Windows do."""

import os
import signal
import sys
import threading
import time
from contextlib import closing
from types import SimpleNamespace

import mido
import pytest

from harness.kernels import compiled_kernels  # noqa: F401
from harness.music import groove
from harness.program import Listening, is_running, run
from harness.simulation import (
    Clock,
    RecordingPort,
    midi_output,
    play_events,
    timed_beats,
    timed_stop,
)
from harness.waiting import wait_until
from stratum_live.errors import DeviceError
from stratum_live.io.helper import Channel
from stratum_live.io.midi import alsa_monitor, driver, names
from stratum_live.io.midi.input import MidiInput
from stratum_live.io.outputs.midi_port import MidiPort, queued_messages, send_on_time
from stratum_live.system.windows import Windows


class Driver:
    """A mido back end that shows changes only to the thread that made it."""

    def __init__(self, *ports):
        self.ports, self._seen, self._thread = list(ports), [], threading.current_thread()

    def get_output_names(self):
        if threading.current_thread() is self._thread:
            self._seen = list(self.ports)
        return self._seen

    def open_output(self, name, virtual=False):
        assert virtual or name in self.ports
        return SimpleNamespace(close=list)


def reports_after(monkeypatch, before, after, wanted):
    backend, sent = Driver(*before), []
    monkeypatch.setattr(driver, "_load_backend", lambda: (backend, None))
    monkeypatch.setattr(driver, "_WATCH_INTERVAL", 0.001)
    port = driver.OpenPort("output", wanted, None)
    backend.ports = after
    port.serve(SimpleNamespace(send=sent.append), lambda: wait_until(lambda: sent[1:], "a report"))
    return sent[0].detail, sent[1]


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(driver, "SYSTEM", Windows())
    monkeypatch.setattr(driver, "stable_names", lambda each: names.stable_names(each, Windows()))


def test_plugging_is_watched_for_on_the_thread_that_opened_the_port(monkeypatch):
    monkeypatch.setattr(driver.SYSTEM, "has_virtual_midi_ports", True)
    assert reports_after(monkeypatch, ["UM-ONE"], [], "um") == ("UM-ONE", "the port is gone")
    assert "has appeared" in reports_after(monkeypatch, [], ["UM-ONE"], "um")[1]


UM_ONE = "UM-ONE:UM-ONE MIDI 1"
# As Linux 6.1 lists an interface that another program uses too.
SEQUENCER_CLIENTS = """Client info
  cur  clients : 3

Client  24 : "UM-ONE" [Kernel]
  Port   0 : "UM-ONE MIDI 1" (RWeX)
    Connected From: 128:0
Client 128 : "MusE" [User]
  Port   0 : "out" (R-e-)
    Connecting To: 24:0
Client 129 : "Stratum Live" [User Legacy]
  Port   0 : "out" (R-e-)
{}"""


@pytest.fixture
def connect_in_alsa(monkeypatch, tmp_path):
    def connect(address):
        line = f"    Connecting To: {address}[r:0]\n" if address else ""
        (tmp_path / "clients").write_text(SEQUENCER_CLIENTS.format(line))

    monkeypatch.setattr(alsa_monitor, "_CLIENTS", tmp_path / "clients")
    monkeypatch.setattr(driver.SYSTEM, "has_virtual_midi_ports", True)
    return connect


@pytest.mark.parametrize("saved", [UM_ONE, f"{UM_ONE} 24:0"])
def test_a_replugged_interface_is_found_by_its_lasting_name(monkeypatch, connect_in_alsa, saved):
    replugged = [f"{UM_ONE} 28:0"]
    assert "has appeared" in reports_after(monkeypatch, [], replugged, saved)[1]
    connect_in_alsa("28:0")
    assert reports_after(monkeypatch, replugged, replugged, saved) == (UM_ONE, "")


@pytest.mark.parametrize("address", ["24:0", "28:0"])
def test_a_replug_too_quick_to_see_is_noticed_by_the_lost_connection(
    monkeypatch, connect_in_alsa, address
):
    connect_in_alsa(None)
    report = reports_after(monkeypatch, [f"{UM_ONE} 24:0"], [f"{UM_ONE} {address}"], "um-one")[1]
    assert report == "the port is not connected"


@pytest.mark.parametrize("has_twin", [False, True])
def test_a_port_is_reopened_at_another_address_unless_that_is_its_twins(monkeypatch, has_twin):
    backend = Driver(f"{UM_ONE} 24:0", *[f"{UM_ONE} 28:0"] * has_twin)

    def start_helper(_, *arguments):
        return SimpleNamespace(wait_for_message=lambda: driver.OpenPort("output", *arguments)._info)

    monkeypatch.setattr(driver, "_load_backend", lambda: (backend, None))
    monkeypatch.setattr("stratum_live.io.midi.port.Helper", start_helper)
    port = MidiPort(f"{UM_ONE} 24:0")
    port.open()
    backend.ports = [f"{UM_ONE} 28:0"]
    if has_twin:
        with pytest.raises(DeviceError, match="no MIDI port"):
            port.open()
    else:
        assert port.open() == UM_ONE


def test_a_port_is_not_gone_when_windows_renumbers_it(monkeypatch, windows):
    before, after = ["Keys 0", "UM-ONE 1"], ["UM-ONE 0"]
    assert reports_after(monkeypatch, before, after, "um") == ("UM-ONE", "")


def test_windows_offers_no_virtual_port_but_a_guess(monkeypatch, windows):
    with pytest.raises(DeviceError, match=r'loopMIDI.*did you mean "Sequencer"\?'):
        reports_after(monkeypatch, ["Sequencer 1"], [], "Seqeuncer")


def test_a_port_that_another_program_holds_is_explained(monkeypatch, windows):
    def refuse(*_):
        raise OSError("MidiOutWinMM::openPort: error creating Windows MM MIDI output port")

    monkeypatch.setattr(Driver, "open_output", refuse)
    with pytest.raises(DeviceError, match="UM-ONE 1: is another program using it"):
        reports_after(monkeypatch, ["UM-ONE 1"], [], "um")


@pytest.mark.parametrize(
    ("sent", "added"),
    [("fa f8 99247f", "fc 892440"), ("fb 90247f 802400", "fc"), ("fa fc f8", ""), ("f8", "")],
)
def test_whatever_is_left_running_is_stopped(sent, added):
    received = []
    port = SimpleNamespace(send=lambda message: received.append(bytes(message.bytes()).hex()))
    send_on_time(port, [(0, bytes.fromhex(each)) for each in sent.split()])
    assert received == f"{sent} {added}".split()


@pytest.mark.skipif(sys.platform == "win32", reason="needs pipes that can be polled")
def test_cancelling_drops_the_rest_of_a_batch_of_ticks_but_not_stop():
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as incoming, os.fdopen(writing, "wb") as outgoing:
        channel, port = Channel(incoming, outgoing), MidiPort("unopened")
        port._helper = channel
        port.send_all([(n / 48, b"\xf8") for n in range(23)])
        messages = queued_messages(channel)
        assert next(messages) == (0, b"\xf8")
        port.cancel_ticks()
        port.send(0.01, b"\xfc")
        channel.close()
        *ticks, last = messages
    assert (max(ticks)[0] <= 0.08, last) == (True, (0.01, b"\xfc"))


@pytest.mark.slow
def test_this_systems_driver_loads_through_mido():
    backend = mido.Backend("stratum_live.io.midi.backend", load=True)
    compiled = [api.name for api in sys.modules["supriya_midi"].get_compiled_apis()]
    assert set(driver.SYSTEM.midi_apis) <= set(compiled)
    assert issubclass(backend.module.Output, mido.ports.BaseOutput)


@pytest.fixture
def in_jack(jack, monkeypatch):
    for name, value in jack.env.items():
        monkeypatch.setenv(name, value)
    return jack


@pytest.mark.slow
def test_an_input_stamps_presses_ignores_clock_and_notices_its_loss(in_jack):
    in_jack.plug_in_speakers()
    assert "(for --midi-in):\n  speakers:Fußschalter\n" in run("devices").stdout
    with closing(MidiInput("fuß")) as port:
        assert port.open() == "speakers:Fußschalter"
        before = time.perf_counter()
        for message in ("f8", "fe", "b0407f"):
            in_jack.press(bytes.fromhex(message))
        stamp, message = wait_until(lambda: port.receive(1), "the press")
        assert message.hex() == "b0407f"
        assert before < stamp < time.perf_counter()
        in_jack.heard()
        with pytest.raises(DeviceError, match="gone"):
            wait_until(lambda: port.receive(1), "the loss")


@pytest.mark.slow
def test_a_mistyped_name_gets_a_virtual_port_and_a_question(in_jack):
    in_jack.play(groove(1))
    with closing(MidiPort("clokc_in")) as output, closing(MidiInput("clokc_in")) as same_name:
        assert output.open() == 'virtual port; did you mean "clock_in"?'
        assert same_name.open() == "virtual port"


@pytest.mark.slow
def test_every_message_reaches_jack_once_and_in_order(in_jack):
    clock, script = Clock(), RecordingPort()
    beats = timed_beats(9, bpm=240, first_beat=4)
    play_events(clock, midi_output(script, clock, beat_note=37), [*beats, timed_stop(1003.05)])
    messages = [message for _, message in script.sent]
    assert messages.count(b"\xf8") == 24 * len(beats)
    in_jack.play(groove(1))
    with closing(MidiPort("clock_in")) as port:
        port.open()
        shift = time.perf_counter() - 1001
        port.send_all([(at + shift, message) for at, message in script.sent])
        in_jack.wait_for_midi(lambda received: b"\xfc" in received, "Stop")
    assert [message for _, message in in_jack.recording()[1]] == messages


@pytest.mark.slow
def test_a_show_that_is_killed_still_stops_its_sequencer(jack):
    jack.play(groove(16))
    with Listening("--device", "mixer", "--midi", "clock_in", env=jack.env) as show:
        show.wait_for_notice("MIDI clock_in is up")
        jack.wait_for_midi(lambda received: b"\xfa" in received, "Start")
        helpers = show.helpers()
        show.end(signal.SIGKILL)
    wait_until(lambda: not any(map(is_running, helpers)), "the helpers to end")
    transport = [message.hex() for _, message in jack.recording()[1] if message.hex() != "f8"]
    assert transport[-2:] in (["fa", "fc"], ["fb", "fc"])
