"""A MIDI input port. Its helper process stamps each message as it arrives."""

import time
from typing import Any

from stratum_live.io.helper import Channel
from stratum_live.io.midi.driver import OpenPort
from stratum_live.io.midi.port import Port


class MidiInput(Port):
    def __init__(self, name: str, virtual: bool | None = None) -> None:
        super().__init__(listen, name, virtual)

    def receive(self, timeout: float) -> tuple[float, bytes] | None:
        """The next message and when it came. After a DeviceError, close the port and reopen it."""
        return self._receive(timeout)


def listen(channel: Channel, wanted: str, virtual: bool | None) -> None:
    def forward(message: Any) -> None:
        channel.send((time.perf_counter(), bytes(message.bytes())))

    opened = OpenPort("input", wanted, virtual, callback=forward)
    opened.serve(channel, lambda: list(channel.messages()))
