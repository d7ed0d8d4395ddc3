import socket
from contextlib import closing

import pytest

from harness.osc import OscReceiver, decode, free_port
from harness.replay import ScriptedShow
from harness.simulation import Clock, build_output, connected_output, play_events, timed_beats
from harness.waiting import wait_until
from stratum_live.errors import DeviceError
from stratum_live.io.address import Address
from stratum_live.io.outputs import udp
from stratum_live.io.outputs.ports import Ports
from stratum_live.io.outputs.sockets import UdpSocket
from stratum_live.io.outputs.udp import UdpSender
from stratum_live.system.base import System


class Winsock:
    """UDP as Microsoft documents it (KB 263823, `recvfrom`): a send to a closed port succeeds, and
    a later receive fails with WSAECONNRESET, once for each datagram."""

    def __init__(self):
        self.is_listening = False
        self.delivered = []
        self._resets = 0

    def send(self, datagram):
        if self.is_listening:
            self.delivered.append(decode(datagram))
        else:
            self._resets += 1

    def recv(self, size):
        if not self._resets:
            raise BlockingIOError(10035, "WSAEWOULDBLOCK")
        self._resets -= 1
        raise ConnectionResetError(10054, "WSAECONNRESET")

    def setblocking(self, *_):
        pass

    def getsockname(self):
        return "127.0.0.1", 50000

    setsockopt = connect = close = setblocking


def reaper(port, multiple=1):
    return build_output("osc", f"reaper@{port},multiple={multiple}", Clock())


def play_and_check(output, events):
    problems = []
    for timed in events:
        play_events(output.clock, output, [timed])
        output.check()
        problems.append(output.problem)
    return problems


def test_an_absent_receiver_shows_as_down_and_is_told_the_tempo_when_it_comes():
    port = free_port()
    with closing(reaper(port)) as output:
        output.open()

        def play_bars(count):
            return play_and_check(output, timed_beats(4 * count, start=output.clock.now + 1))

        # A system may report a refusal only once more has been sent.
        wait_until(lambda: play_bars(1)[-1], "the refusal")
        with OscReceiver(port) as receiver:
            play_bars(3)
            assert set(wait_until(lambda: receiver.values("/tempo/raw"), "the tempo")) == {120}
    assert output.problem is None


@pytest.mark.parametrize("multiple", [1, 0.25])
def test_on_windows_it_is_down_without_a_flicker_until_the_receiver_comes(monkeypatch, multiple):
    winsock = Winsock()
    monkeypatch.setattr(socket, "socket", lambda *_: winsock)
    monkeypatch.setattr(udp, "SYSTEM", System())
    monkeypatch.setattr("stratum_live.io.outputs.sockets.SYSTEM", System())
    events = timed_beats(32, bpm=60)
    with closing(reaper(9, multiple=multiple)) as output:
        output.open()
        assert set(play_and_check(output, events[:24])) == {"nothing is listening there"}
        winsock.is_listening = True
        play_and_check(output, events[24:25])
        assert set(winsock.delivered) - {("/stratum/ping", None)} == {("/tempo/raw", 60 * multiple)}
        assert play_and_check(output, events[25:])[-1] is None


def test_an_adapter_that_is_not_there_is_named():
    sender = UdpSender(UdpSocket(Address("127.0.0.1", free_port()), "192.0.2.1"), Clock())
    with closing(sender), pytest.raises(DeviceError, match="no network adapter here has the"):
        sender.open()


def test_an_output_with_no_close_of_its_own_sends_nothing_once_closed():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        output = udp.UdpOutput("new kind", Address(*receiver.getsockname()), Ports(Clock()))
        output.open()
        output.sender.send(b"open")
        output.close()
        output.sender.send(b"closed")
    assert output.sender.sent == 1


def test_messages_are_counted_as_they_are_sent():
    with connected_output("osc", "{}", OscReceiver) as (output, desk, _):
        play_events(output.clock, output, timed_beats(4))
        desk.poll()
        assert output.sent == len(desk.messages) >= 4


def test_a_socket_that_has_been_shut_down_is_opened_again(monkeypatch):
    """It then gives EPIPE, as sockets are reported to after a Mac has slept."""
    made, make = [], socket.socket
    with OscReceiver() as desk:
        monkeypatch.setattr(socket, "socket", lambda *kind: made.append(make(*kind)) or made[-1])
        show = ScriptedShow()
        show.simulation.ports_for = lambda _: Ports(show.simulation.clock)
        show.apply(osc=desk.address)
        show.play(timed_beats(2))
        made[0].shutdown(socket.SHUT_WR)
        show.play(timed_beats(6, start=1002, first_beat=3))
        assert show.outputs.configured[0].runner.status.is_up
        show.close()
        wait_until(lambda: desk.values("/stratum/beat")[-2:] == [3, 4], "the last beats")
    assert len(made) == 2
