import socket
import struct
import time
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.osc import encode, free_port
from harness.waiting import wait_until
from stratum_live.errors import DeviceError
from stratum_live.io.address import parse_address
from stratum_live.live.controls.osc import ControlPort, FloodGuard, parse_commands
from stratum_live.live.controls.table import CONTROLS

TAP = encode("/stratum/tap")
BUNDLE = b"#bundle\0" + bytes(8)
MALFORMED = [
    b"",
    b"/stratum/tap",
    b"\xff" * 64,
    encode("/stratum/nudge"),
    encode("/stratum/nudge", float("nan")),
    encode("/stratum/range", 100),
    encode("/stratum/range", 100, 200)[:-4],
    encode("/stratum/nudge", 20.0)[:-4],
    encode("/stratum/quit"),
    encode("/stratum/*"),
    b"/stratum/tap\0\0\0\0,s\0\0now\0",
    BUNDLE + struct.pack(">i", -4) + TAP,
    BUNDLE + struct.pack(">i", 999) + TAP,
    TAP + bytes(2000),
]


def test_messages_and_bundles_are_read():
    ranged = encode("/stratum/range", 100, 180.5)
    bundle = BUNDLE + b"".join(struct.pack(">i", len(each)) + each for each in (TAP, ranged))
    assert list(parse_commands(bundle)) == [("tap", ()), ("range", (100, 180.5))]


def test_a_new_control_has_an_address_even_with_a_digit_in_its_name(monkeypatch):
    monkeypatch.setitem(CONTROLS, "deck2", CONTROLS["tap"])
    assert list(parse_commands(encode("/stratum/deck2"))) == [("deck2", ())]


@pytest.mark.parametrize("packet", MALFORMED, ids=range(len(MALFORMED)))
def test_a_malformed_packet_holds_no_command(packet):
    assert list(parse_commands(packet)) == []


@given(st.sampled_from([b"", BUNDLE, TAP[:16], TAP[:17], b"/stratum/range\0\0,ff\0"]), st.binary())
def test_any_bytes_give_known_commands_or_none(start, rest):
    assert {command.name for command in parse_commands(start + rest)} <= {"tap", "range"}


def test_the_guard_lets_a_hand_through_and_shuts_out_a_flood_until_it_is_over():
    guard = FloodGuard()
    assert all(guard.admits(1, n / 20) for n in range(200))
    assert not any(guard.admits(50 if n == 0 else 3, 20 + n / 40) for n in range(200))
    assert guard.admits(1, 27)


def test_a_real_port_binds_loopback_ignores_rubbish_and_goes_on():
    address, executed = parse_address("control", free_port()), []
    assert address.host == "127.0.0.1"
    port = ControlPort(address, lambda command, _: executed.append(command.name))
    with closing(port), socket.socket(type=socket.SOCK_DGRAM) as sender:
        with pytest.raises(DeviceError, match="cannot listen"):
            ControlPort(address, print)
        rubbish = [*MALFORMED, *[encode("/stratum/double")] * 50]
        for packet in rubbish:
            sender.sendto(packet, address)
        port.start()
        wait_until(lambda: port.ignored == len(rubbish), "the flood to be ignored")
        assert executed == []
        wait_until(lambda: sender.sendto(TAP, address) and executed, "a tap")
    assert set(executed) == {"tap"}


@pytest.mark.parametrize("flood", [("tempo", 100.0), ("nudge", 1.0), ("double",)])
def test_a_flood_at_one_address_starves_no_other_and_the_newest_value_stands(flood):
    address, executed = parse_address("control", free_port()), []
    port = ControlPort(address, lambda command, _: executed.append(command))
    with closing(port), socket.socket(type=socket.SOCK_DGRAM) as sender:
        port.start()
        for count in range(120):
            sender.sendto(encode(f"/stratum/{flood[0]}", *flood[1:]), address)
            if count in (80, 90):
                sender.sendto(encode("/stratum/mute", 1) if count == 80 else TAP, address)
            time.sleep(0.005)
        for bpm in range(120, 140):
            sender.sendto(encode("/stratum/tempo", float(bpm)), address)
        wait_until(lambda: ("tempo", (139,)) in executed, "the last tempo", timeout=30)
    assert [each for each in executed if each.name in ("mute", "tap")] == [
        ("mute", (1,)),
        ("tap", ()),
    ]
    assert executed[-1] == ("tempo", (139,))
