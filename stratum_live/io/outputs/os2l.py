"""OS2L: beats as JSON objects over TCP, to a lighting program that is the server."""

import json

import attrs

from stratum_live.io.address import address_type, parse_address
from stratum_live.io.outputs.config import OutputConfig
from stratum_live.io.outputs.output import Pulse, PulsedOutput
from stratum_live.io.outputs.ports import SYSTEM_PORTS, Ports
from stratum_live.options.declaration import option

_PORT = 9996
_BEATS_PER_OS2L_BAR = 4


@attrs.frozen(kw_only=True)
class Os2lConfig(OutputConfig):
    kind, title = "os2l", "OS2L"
    help = "send OS2L beats to a lighting program"
    setup = "In the lighting program, turn on OS2L input, and note its port."
    example, is_example_default = f"127.0.0.1:{_PORT}", True

    address: str = option(None, address_type(_PORT), "the program's address", "HOST[:PORT]")

    def build(self, ports: Ports = SYSTEM_PORTS) -> "Os2lOutput":
        return Os2lOutput(self, ports)


class Os2lOutput(PulsedOutput):
    def __init__(self, config: Os2lConfig, ports: Ports) -> None:
        address = parse_address("address", config.address, _PORT)
        super().__init__(f"OS2L {address}", ports.clock)
        self._socket = ports.tcp(address)
        self._position: int | None = None

    def open(self) -> None:
        self._socket.open()
        self._position, self.is_confirmed = None, True

    def check(self) -> None:
        self._socket.check()

    def close(self) -> None:
        self._socket.close()

    def send_pulse(self, pulse: Pulse) -> None:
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
        self._socket.send(json.dumps(message, separators=(",", ":")).encode())
        self.sent += 1
