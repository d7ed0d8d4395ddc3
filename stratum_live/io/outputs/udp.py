"""Outputs over UDP, and what can be known of their receivers.

UDP has no acknowledgements. A receiver is down while ICMP errors come back, confirmed while it
sends anything back itself, and otherwise unconfirmed.
"""

import contextlib
import errno
import math
from collections.abc import Sequence

from stratum_live.io.address import Address
from stratum_live.io.outputs.output import Clock, PulsedOutput
from stratum_live.io.outputs.ports import Ports
from stratum_live.io.outputs.sockets import UdpSocket
from stratum_live.system import SYSTEM

# Seconds of sending with no error after which a receiver counts as back. Hosts rate-limit their
# refusals, and an absent host is reported only after ARP has tried for three seconds.
_QUIET_AFTER_REFUSAL, _QUIET_AFTER_UNREACHABLE = 2.5, 5.0
# Linux sends one refusal a second to each machine. So while a host refuses another of our outputs,
# this one may only be missing its share of them.
_QUIET_IF_RATE_LIMITED = 30.0
# Seconds with nothing sent after which a probe is sent, and the same while the receiver is down.
_PROBE_SECONDS, _PROBE_SECONDS_IF_DOWN = 4.0, 0.8
# Seconds for which a reply confirms the receiver.
_CONFIRMED_SECONDS = 15.0
# The most datagrams read in one check, however much a receiver sends back.
_MAX_REPLIES = 256
_REFUSED = "nothing is listening there"
_UNREACHABLE = (errno.EHOSTUNREACH, errno.EHOSTDOWN)

# When each host last refused a datagram of any output.
_refused_at: dict[str, float] = {}


class UdpSender:
    """Sends through a socket, and watches for errors and replies. `refusals` is a running count."""

    def __init__(self, socket: UdpSocket, clock: Clock) -> None:
        self.problem: str | None = None
        self.is_confirmed = False
        self.refusals = self.sent = 0
        # A harmless datagram that is sent when nothing else is, so that errors still come back.
        self.probe: bytes | None = None
        # The port to send from, whenever no other program on this machine is using it.
        self.source_port: int | None = None
        self._socket, self._clock = socket, clock
        self._is_open = False
        self._accepted_since = math.inf
        self._quiet_seconds = 0.0
        self._sent_at = self._replied_at = -math.inf

    def open(self) -> None:
        # The adapter's address, and the resolved destination.
        self.endpoints = self._socket.open()
        self._is_open = True

    def close(self) -> None:
        self._is_open = False
        self._socket.close()

    def send(self, *datagrams: bytes) -> None:
        """Does nothing while it is closed."""
        if not self._is_open:
            return
        if self.source_port is None:
            self.sent += self._send(datagrams)
            return
        for datagram in datagrams:
            self.sent += self._send_from_port(self.source_port, datagram) or self._send([datagram])

    def check(self, *, may_probe: bool = True) -> None:
        """Update `problem` and `is_confirmed`."""
        if not self._is_open:
            return
        now, interval = self._clock(), _PROBE_SECONDS_IF_DOWN if self.problem else _PROBE_SECONDS
        if self.probe and may_probe and now - self._sent_at >= interval:
            self._send([self.probe])
        # Windows reports a refusal only to `recv`, once for each datagram.
        for _ in range(_MAX_REPLIES):
            try:
                if not self._socket.receive():
                    break
                self._replied_at = now
            except OSError as error:
                self._note_error(error)
        self.is_confirmed = now - self._replied_at < _CONFIRMED_SECONDS
        is_rate_limited = _refused_at.get(self.endpoints[1][0], -math.inf) > self._accepted_since
        quiet_seconds = _QUIET_IF_RATE_LIMITED if is_rate_limited else self._quiet_seconds
        if self.is_confirmed or now - self._accepted_since > quiet_seconds:
            self.problem = None

    def _send(self, datagrams: Sequence[bytes]) -> int:
        """Returns how many of them the system accepted."""
        accepted, now = 0, self._clock()
        for datagram in datagrams:
            self._sent_at = now
            # An error is usually about an earlier datagram, so this one gets a second try.
            for _attempt in (1, 2):
                try:
                    self._socket.send(datagram)
                except OSError as error:
                    self._note_error(error)
                else:
                    accepted += 1
                    if now < self._accepted_since:
                        self._accepted_since = now
                    break
        return accepted

    def _send_from_port(self, port: int, datagram: bytes) -> bool:
        """The port is bound for this one datagram, so that a desk can take it at any other time.

        Refusals of such a datagram are never seen, so a receiver that refuses is not sent any.
        """
        local, destination = self.endpoints
        if local == destination[0] or self.problem == _REFUSED:
            return False
        with contextlib.suppress(OSError):
            self._socket.send_from((local, port), destination, datagram)
            return True
        return False

    def _note_error(self, error: OSError) -> None:
        """Any error that is not about the receiver is raised, so that the socket is reopened."""
        if isinstance(error, ConnectionRefusedError | ConnectionResetError):
            self.problem, self._quiet_seconds = _REFUSED, _QUIET_AFTER_REFUSAL
            local, (host, *_) = self.endpoints
            if host != local and not host.startswith("127."):  # Loopback has no rate limit.
                _refused_at[host] = self._clock()
        elif error.errno in _UNREACHABLE:
            self.problem = SYSTEM.describe_network_error(error)
            self._quiet_seconds = _QUIET_AFTER_UNREACHABLE
        elif isinstance(error, BlockingIOError) or error.errno == errno.ENOBUFS:
            self.problem = self.problem or "the host does not answer"
            self._quiet_seconds = _QUIET_AFTER_UNREACHABLE
        else:
            raise error
        self._accepted_since, self._replied_at = math.inf, -math.inf
        self.refusals += 1


class UdpOutput(PulsedOutput):
    """The base of outputs that send through `sender`."""

    def __init__(
        self, name: str, address: Address, ports: Ports, interface: str | None = None
    ) -> None:
        # The sender comes first, because the base class sets `sent`.
        self.sender = UdpSender(ports.udp(address, interface), ports.clock)
        super().__init__(name, ports.clock)

    @property
    def sent(self) -> int:
        return self.sender.sent

    @sent.setter
    def sent(self, count: int) -> None:
        self.sender.sent = count

    def open(self) -> None:
        self.sender.open()

    def check(self) -> None:
        sender = self.sender
        sender.check(may_probe=not self.is_muted)
        self.problem, self.is_confirmed = sender.problem, sender.is_confirmed

    def close(self) -> None:
        self.sender.close()
