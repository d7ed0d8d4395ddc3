"""OS2L: beats as JSON objects over TCP, to a lighting program that is the server."""

import contextlib
import json
import select
import socket
import time

import attrs

from stratum_live.errors import DeviceError
from stratum_live.io.address import address_type, parse_address
from stratum_live.io.outputs.config import OutputConfig
from stratum_live.io.outputs.output import Clock, Pulse, PulsedOutput
from stratum_live.options.declaration import option

_PORT = 9996
# Connecting may take longer than ARP's three seconds, so that an absent host is reported as such.
_CONNECT_TIMEOUT, _SEND_TIMEOUT = 4.0, 1.0
_BEATS_PER_OS2L_BAR = 4
# With these, TCP notices a pulled cable in about five seconds, with or without beats to send. Each
# system has some of them.
_KEEP_ALIVE_OPTIONS = {
    "TCP_KEEPIDLE": 2,
    "TCP_KEEPALIVE": 2,
    "TCP_KEEPINTVL": 1,
    "TCP_KEEPCNT": 3,
    "TCP_USER_TIMEOUT": 5000,
}


@attrs.frozen(kw_only=True)
class Os2lConfig(OutputConfig):
    kind, title = "os2l", "OS2L"
    help = "send OS2L beats to a lighting program"
    setup = "In the lighting program, turn on OS2L input, and note its port."
    example, is_example_default = f"127.0.0.1:{_PORT}", True

    address: str = option(None, address_type(_PORT), "the program's address", "HOST[:PORT]")

    def build(self, clock: Clock = time.perf_counter) -> "Os2lOutput":
        return Os2lOutput(self, clock)


class Os2lOutput(PulsedOutput):
    def __init__(self, config: Os2lConfig, clock: Clock) -> None:
        self._address = parse_address("address", config.address, _PORT)
        super().__init__(f"OS2L {self._address}", clock)
        self._socket: socket.socket | None = None
        self._position: int | None = None

    def open(self) -> None:
        family, address = self._address.resolve(socket.SOCK_STREAM)
        self._socket = socket.socket(family, socket.SOCK_STREAM)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # A small buffer, because beats that queue for a frozen receiver are of no use to it later.
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2048)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _KEEP_ALIVE_OPTIONS.items():
            with contextlib.suppress(AttributeError, OSError):
                self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        self._socket.settimeout(_CONNECT_TIMEOUT)
        self._socket.connect(address)
        self._socket.settimeout(_SEND_TIMEOUT)
        self._position, self.is_confirmed = None, True

    def check(self) -> None:
        assert self._socket
        # Receivers may send feedback about their buttons, which is read and ignored.
        if select.select([self._socket], [], [], 0)[0] and not self._socket.recv(65536):
            raise DeviceError("the receiver hung up")

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def send_pulse(self, pulse: Pulse) -> None:
        assert self._socket
        # Receivers take every fourth position for a downbeat, so a shorter bar skips one.
        stride = -(-pulse.beats_per_bar // _BEATS_PER_OS2L_BAR) * _BEATS_PER_OS2L_BAR
        position = pulse.count // pulse.beats_per_bar * stride + pulse.beat_in_bar - 1
        message = {
            "evt": "beat",
            "change": pulse.jumped or self._position != position - 1,
            "pos": position,
            "bpm": round(pulse.bpm, 2),
            "strength": round(pulse.confidence, 2),
        }
        self._position = position
        self._socket.sendall(json.dumps(message, separators=(",", ":")).encode())
        self.sent += 1
