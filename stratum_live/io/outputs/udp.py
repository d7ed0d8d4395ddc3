"""A UDP socket that notices ICMP refusals, and so can tell when nobody is listening."""

import contextlib
import math
import socket

from stratum_live.errors import DeviceError
from stratum_live.io.address import Address
from stratum_live.io.outputs.output import Clock

# Hosts rate-limit ICMP, so a receiver counts as back only after this many seconds with no refusal.
_QUIET_SECONDS = 2.5
# The most datagrams read in one check, however much a receiver sends back.
_MAX_REPLIES = 256
# Lets multicast cross a venue's routers.
_MULTICAST_TTL = 8


class UdpSender:
    """`interface` is the address of the adapter to send from. `refusals` is a running count."""

    def __init__(self, address: Address, clock: Clock, interface: str | None = None) -> None:
        self.problem: str | None = None
        self.refusals = 0
        self._address, self._clock, self._interface = address, clock, interface
        self._socket: socket.socket | None = None
        self._accepted_since = math.inf

    def open(self) -> None:
        family, address = self._address.resolve(socket.SOCK_DGRAM)
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        if family == socket.AF_INET:
            self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, _MULTICAST_TTL)
        if self._interface:
            _bind_to_interface(self._socket, self._interface)
        # Only a connected socket is told that nobody is listening.
        self._socket.connect(address)

    @property
    def endpoints(self) -> tuple[object, object]:
        """The adapter and the resolved destination, while it is open."""
        assert self._socket
        return self._socket.getsockname()[0], self._socket.getpeername()

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def send(self, *datagrams: bytes) -> None:
        """Does nothing while it is closed."""
        if self._socket is None:
            return
        for datagram in datagrams:
            try:
                self._socket.send(datagram)
            except ConnectionError:
                # That refusal was of an earlier datagram, and this one has not gone out yet.
                self._note_refusal("nothing is listening there")
                with contextlib.suppress(ConnectionError):
                    self._socket.send(datagram)
            except BlockingIOError:
                self._note_refusal("the host does not answer")
            else:
                if self._accepted_since == math.inf:
                    self._accepted_since = self._clock()

    def check(self) -> None:
        """Update `problem`. Windows reports a refusal only to `recv`, once for each datagram."""
        for _ in range(_MAX_REPLIES if self._socket else 0):
            assert self._socket
            try:
                self._socket.recv(65536)
            except ConnectionError:
                self._note_refusal("nothing is listening there")
            except BlockingIOError:
                break
        if self._clock() - self._accepted_since > _QUIET_SECONDS:
            self.problem = None

    def _note_refusal(self, problem: str) -> None:
        self.problem, self._accepted_since = problem, math.inf
        self.refusals += 1


def _bind_to_interface(sender: socket.socket, interface: str) -> None:
    try:
        sender.bind((interface, 0))
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(interface))
    except OSError as error:
        raise DeviceError(f"no network adapter here has the address {interface}") from error
