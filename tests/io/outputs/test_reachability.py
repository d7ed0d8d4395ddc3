"""What outputs say of their receivers, with no music, on a real network stack."""

import socket
import time
from contextlib import ExitStack, closing, contextmanager

import pytest

from harness.network.namespace import OtherHost, private_network
from harness.osc import OscReceiver, UdpReceiver, free_port
from harness.simulation import Clock, build_output, play_events, timed_beats
from harness.waiting import wait_until
from stratum_live.errors import SettingError
from stratum_live.live.config import ShowConfig
from stratum_live.live.output_manager import OutputManager
from stratum_live.live.wording import port_health

ARTNET = 6454


@contextmanager
def running(**settings):
    """Gives a function that returns the status of each output."""
    outputs = OutputManager()
    outputs.apply(ShowConfig.from_settings(settings).outputs, 0)
    outputs.open()
    try:
        yield lambda: [outputs.status_of(each) for each in outputs.configured]
    finally:
        outputs.join(outputs.close())


def every_kind(host):
    udp = {"wled": host, "sacn": host, "artnet": host}
    return {"osc": [f"eos@{host}:8000", f"resolume@{host}"], "os2l": host, **udp}


def wait_for_health(statuses, udp, tcp):
    def is_reached():
        return all(port_health(n) == (tcp if "OS2L" in n.name else udp) for n in statuses())

    try:
        wait_until(is_reached, f"{udp} and {tcp}", timeout=60)
    except AssertionError as error:
        raise AssertionError(f"{error}: {statuses()}") from None


def assert_steady(statuses, seconds):
    first, end = [(n.is_up, n.problem) for n in statuses()], time.monotonic() + seconds
    while time.monotonic() < end:
        assert [(n.is_up, n.problem) for n in statuses()] == first
        time.sleep(0.02)


@private_network
def test_an_absent_host_and_a_closed_port_are_down_with_no_music_and_stay_down():
    with (
        OtherHost() as host,
        running(**every_kind(host.ABSENT)) as absent,
        running(**every_kind(host.ADDRESS)) as closed,
        running(**every_kind("127.0.0.1")) as local,
    ):
        for statuses in (absent, closed, local):
            wait_for_health(statuses, "down", "down")
        assert all("the host does not answer" in each.problem for each in absent())
        assert closed()[0].problem == local()[0].problem == "nothing is listening there"
        assert_steady(lambda: absent() + closed() + local(), 12)


@private_network
def test_a_cable_that_is_pulled_is_noticed_and_so_is_its_return():
    with OtherHost() as host, ExitStack() as stack:
        for port in (8000, 7000, 11988, 5568, ARTNET):
            stack.enter_context(closing(host.run(UdpReceiver, port, host="")))
        stack.enter_context(host.run(socket.create_server, ("", 9996)))
        with running(**every_kind(host.ADDRESS)) as statuses:
            wait_for_health(statuses, "unconfirmed", "confirmed")
            host.unplug()
            wait_for_health(statuses, "down", "down")
            host.plug_in()
            wait_for_health(statuses, "unconfirmed", "confirmed")


@private_network
def test_art_net_comes_from_its_own_port_unless_a_desk_here_wants_that():
    def source_ports():
        play_events(output.clock, output, timed_beats(1, start=output.clock() + 1))
        return {node.recvfrom(1024)[1][1] for _ in ("the flash", "its end")}

    with (
        OtherHost() as host,
        host.run(socket.socket, type=socket.SOCK_DGRAM) as node,
        closing(build_output("artnet", host.ADDRESS, Clock())) as output,
    ):
        node.bind(("", ARTNET))
        node.settimeout(30)
        output.open()
        assert source_ports() == {ARTNET}
        # The desk starts later, and does not share its port.
        with closing(UdpReceiver(ARTNET, host="")) as desk:
            assert ARTNET not in source_ports()
            node.sendto(b"for the desk", (host.OURS, ARTNET))
            wait_until(lambda: desk.poll() or desk.messages, "the node's packet", timeout=30)
        assert source_ports() == {ARTNET}


def test_a_receiver_is_confirmed_only_while_it_replies():
    with socket.socket(type=socket.SOCK_DGRAM) as desk:
        desk.bind(("127.0.0.1", 0))
        desk.settimeout(30)
        with closing(build_output("osc", f"eos@{desk.getsockname()[1]}", Clock())) as output:
            output.open()
            output.check()
            assert output.is_confirmed is False
            desk.sendto(b"/pong\0\0\0,\0\0\0", desk.recvfrom(1024)[1])
            wait_until(lambda: output.check() or output.is_confirmed, "the reply", timeout=30)
            output.clock.now += 16
            output.check()
            assert (output.is_confirmed, output.problem, output.sent) == (False, None, 0)


def test_probes_fill_only_long_gaps_and_stop_while_muted():
    with OscReceiver() as desk, closing(build_output("osc", desk.address, Clock())) as output:
        output.open()
        for beat in timed_beats(20):
            play_events(output.clock, output, [beat])
            output.check()
        assert not desk.times("/stratum/ping")
        for is_muted in (False, True):
            output.mute(is_muted)
            for _ in range(20):
                output.clock.now += 0.5
                output.check()
    assert len(desk.times("/stratum/ping")) == 2
    assert output.sent == len(desk.messages) - 2


def test_sacn_keeps_its_source_id_through_a_restart():
    def source_id(options=""):
        with closing(build_output("sacn", desk.address + options, Clock())) as output:
            output.open()
            return output.encode(on_beat=False)[22:38]

    with closing(UdpReceiver()) as desk:
        assert source_id() == source_id() != source_id(",universe=2")


@pytest.mark.parametrize("host", ["10.77.0", "10.77.0.256", "192.168.1.050", "1.2.3.4.5", "10..1"])
@pytest.mark.parametrize("kind", ["osc", "wled", "sacn", "artnet", "os2l"])
def test_a_mistyped_ip_address_is_refused(kind, host):
    for address in (host, f"{host}:9000"):
        with pytest.raises(SettingError, match="no IP address"):
            ShowConfig.from_settings({kind: address})


@pytest.mark.parametrize("name", ["Wall", "2", "true", "Bühne links"])
def test_a_name_stays_text_and_replaces_the_address(name):
    port = free_port()
    with running(osc=f"{port},name={name}") as statuses:
        assert (statuses()[0].name, statuses()[0].destination) == (name, f"OSC 127.0.0.1:{port}")
