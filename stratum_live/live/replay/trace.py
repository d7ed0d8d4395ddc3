"""Ports that open nothing, and give each message as a line of the trace when it would leave."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from pythonosc.osc_message import OscMessage

from stratum_live.io.address import Address
from stratum_live.io.outputs.link_session import LinkSession
from stratum_live.io.outputs.midi_port import TICK, MidiPort
from stratum_live.io.outputs.output import Clock
from stratum_live.io.outputs.ports import Ports
from stratum_live.io.outputs.sockets import TcpSocket, UdpSocket

TraceLine = dict[str, Any]


class TracePorts(Ports):
    """`at` runs an action at a later time. `label` holds the fields that name the output."""

    def __init__(
        self,
        clock: Clock,
        at: Callable[[float, Callable[[], object]], None],
        label: dict[str, str],
        on_message: Callable[[TraceLine], None],
    ) -> None:
        super().__init__(clock)
        self.at, self._label, self._on_message = at, label, on_message

    def write(self, **fields: Any) -> None:
        self._on_message({"time": round(self.clock(), 6), **self._label, **fields})

    def write_packet(self, packet: bytes) -> None:
        if self._label["output"] == "osc":
            message = OscMessage(packet)
            self.write(address=message.address, value=_shortest(next(iter(message), None)))
        else:
            self.write(bytes=list(packet))

    def udp(self, address: Address, interface: str | None = None) -> UdpSocket:
        return _Udp(self, address, interface)

    def tcp(self, address: Address) -> TcpSocket:
        return _Tcp(self, address)

    def midi(self, name: str, virtual: bool | None) -> MidiPort:
        return _Midi(self, name)

    def link(self) -> LinkSession:
        return _Link(self)


class _Udp(UdpSocket):
    def __init__(self, ports: TracePorts, address: Address, interface: str | None) -> None:
        super().__init__(address, interface)
        self._ports = ports

    def open(self) -> tuple[str, Any]:
        return self.interface or "", self.address

    def send(self, datagram: bytes) -> None:
        self._ports.write_packet(datagram)

    def send_from(self, source: tuple[str, int], destination: Any, datagram: bytes) -> None:
        self.send(datagram)

    def receive(self) -> bool:
        return False


class _Tcp(TcpSocket):
    def __init__(self, ports: TracePorts, address: Address) -> None:
        super().__init__(address)
        self._ports = ports

    def open(self) -> None:
        pass

    def check(self) -> None:
        pass

    def send(self, data: bytes) -> None:
        self._ports.write_packet(data)


class _Midi(MidiPort):
    """Like the real one, it holds each message until it is due, and keeps them in order."""

    def __init__(self, ports: TracePorts, name: str) -> None:
        super().__init__(name)
        self._ports = ports
        self._waiting: list[tuple[float, bytes]] = []

    def open(self) -> str:
        return ""

    def check(self) -> None:
        pass

    def close(self) -> None:
        self._write_due(math.inf)

    def send_all(self, messages: list[tuple[float, bytes]]) -> None:
        self._waiting += messages
        for at, _ in messages:
            self._ports.at(at, partial(self._write_due, None))

    def cancel_ticks(self) -> None:
        self._write_due(None)
        self._waiting = [each for each in self._waiting if each[1] != TICK]

    def _write_due(self, until: float | None) -> None:
        while self._waiting and self._waiting[0][0] <= (until or self._ports.clock()):
            self._ports.write_packet(self._waiting.pop(0)[1])


class _Link(LinkSession):
    """A session with no peers."""

    def __init__(self, ports: TracePorts) -> None:
        super().__init__(ports.clock)
        self._ports = ports
        self._time, self._beat, self._bpm = 0.0, 0.0, 120.0

    def open(self) -> None:
        pass

    def count_peers(self) -> int:
        return 0

    def read(self, at: float, quantum: float) -> tuple[float, float]:
        return self._beat + (at - self._time) * self._bpm / 60, self._bpm

    def write(self, at: float, bpm: float, beat: float | None, quantum: float) -> None:
        self._beat = self.read(at, quantum)[0] if beat is None else beat
        self._time, self._bpm = at, bpm
        self._ports.write(beat=round(self._beat, 6), bpm=round(bpm, 6))

    def set_playing(self, at: float, is_playing: bool) -> None:
        beat, bpm = self.read(self._ports.clock(), 0)
        fields = {"beat": round(beat, 6), "bpm": round(bpm, 6)}
        self._ports.write(**fields, is_playing=is_playing, at=round(at, 6))


def _shortest(value: object) -> object:
    """An OSC float has 32 bits, so further digits are noise."""
    return float(f"{value:.7g}") if isinstance(value, float) else value
