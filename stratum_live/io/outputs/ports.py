"""All that an output takes from outside the program: a clock, and a way to its receiver."""

import time

from stratum_live.io.address import Address
from stratum_live.io.outputs.link_session import LinkSession
from stratum_live.io.outputs.midi_port import MidiPort
from stratum_live.io.outputs.output import Clock
from stratum_live.io.outputs.sockets import TcpSocket, UdpSocket


class Ports:
    """Makes the real ones, not yet open. `replay` has a subclass whose ports write a trace."""

    def __init__(self, clock: Clock = time.perf_counter) -> None:
        self.clock = clock

    def udp(self, address: Address, interface: str | None = None) -> UdpSocket:
        return UdpSocket(address, interface)

    def tcp(self, address: Address) -> TcpSocket:
        return TcpSocket(address)

    def midi(self, name: str, virtual: bool | None) -> MidiPort:
        return MidiPort(name, virtual)

    def link(self) -> LinkSession:
        return LinkSession(self.clock)


SYSTEM_PORTS = Ports()
