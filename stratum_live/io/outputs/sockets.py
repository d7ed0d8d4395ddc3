"""The sockets that outputs send through. Neither is connected until `open` is called."""

import contextlib
import select
import socket
from typing import Any

from stratum_live.errors import DeviceError
from stratum_live.io.address import Address
from stratum_live.system import SYSTEM

# Lets multicast cross a venue's routers.
_MULTICAST_TTL = 8
# Connecting may take longer than ARP's three seconds, so that an absent host is reported as such.
_CONNECT_TIMEOUT, _SEND_TIMEOUT = 4.0, 1.0
# With these, TCP notices a pulled cable in about five seconds, with or without beats to send. Each
# system has some of them.
_KEEP_ALIVE_OPTIONS = {
    "TCP_KEEPIDLE": 2,
    "TCP_KEEPALIVE": 2,
    "TCP_KEEPINTVL": 1,
    "TCP_KEEPCNT": 3,
    "TCP_USER_TIMEOUT": 5000,
}


class UdpSocket:
    """It never blocks. `interface` is the address of the adapter to send from."""

    def __init__(self, address: Address, interface: str | None = None) -> None:
        self.address, self.interface = address, interface
        self._socket: socket.socket | None = None

    def open(self) -> tuple[str, Any]:
        """Returns the adapter's address, and the resolved destination."""
        family, destination = self.address.resolve(socket.SOCK_DGRAM)
        self._socket = _new_udp_socket(family)
        SYSTEM.enable_icmp_errors(self._socket)
        if self.interface:
            _bind_to_interface(self._socket, self.interface)
        # Only a connected socket is told that nobody is listening.
        self._socket.connect(destination)
        return self._socket.getsockname()[0], destination

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def send(self, datagram: bytes) -> None:
        assert self._socket
        self._socket.send(datagram)

    def send_from(self, source: tuple[str, int], destination: Any, datagram: bytes) -> None:
        """Send from a port that is bound for this one datagram."""
        with _new_udp_socket(socket.AF_INET) as borrowed:
            borrowed.bind(source)
            borrowed.sendto(datagram, destination)

    def receive(self) -> bool:
        """Discard one reply. False if none is waiting. Raises the errors that came back."""
        assert self._socket
        try:
            self._socket.recv(65536)
        except BlockingIOError:
            SYSTEM.discard_icmp_errors(self._socket)
            return False
        return True


class TcpSocket:
    """For small messages that must not wait."""

    def __init__(self, address: Address) -> None:
        self.address = address
        self._socket: socket.socket | None = None

    def open(self) -> None:
        family, destination = self.address.resolve(socket.SOCK_STREAM)
        self._socket = socket.socket(family, socket.SOCK_STREAM)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # A small buffer, because beats that queue for a frozen receiver are of no use to it later.
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2048)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _KEEP_ALIVE_OPTIONS.items():
            with contextlib.suppress(AttributeError, OSError):
                self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        self._socket.settimeout(_CONNECT_TIMEOUT)
        self._socket.connect(destination)
        self._socket.settimeout(_SEND_TIMEOUT)

    def check(self) -> None:
        """Discard what the receiver has sent, and raise if it has hung up."""
        assert self._socket
        if select.select([self._socket], [], [], 0)[0] and not self._socket.recv(65536):
            raise DeviceError("the receiver hung up")

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def send(self, data: bytes) -> None:
        assert self._socket
        self._socket.sendall(data)


def _new_udp_socket(family: socket.AddressFamily) -> socket.socket:
    sender = socket.socket(family, socket.SOCK_DGRAM)
    sender.setblocking(False)
    sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    if family == socket.AF_INET:
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, _MULTICAST_TTL)
    return sender


def _bind_to_interface(sender: socket.socket, interface: str) -> None:
    try:
        sender.bind((interface, 0))
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(interface))
    except OSError as error:
        raise DeviceError(f"no network adapter here has the address {interface}") from error
