"""A MIDI output port. Its helper process sends each message at its deadline."""

import time
from collections.abc import Iterable
from functools import lru_cache
from itertools import chain
from typing import Any

from stratum_live.io.helper import Channel
from stratum_live.io.midi.driver import OpenPort
from stratum_live.io.midi.port import Port
from stratum_live.io.outputs.midi_clock import TICK
from stratum_live.system import SYSTEM

# Lets the driver pass on the final Stop before the port goes.
_DRAIN_SECONDS = 0.06


class MidiPort(Port):
    def __init__(self, name: str, virtual: bool | None = None) -> None:
        super().__init__(run_port, name, virtual)

    def send(self, at: float, message: bytes) -> None:
        self.send_all([(at, message)])

    def send_all(self, messages: list[tuple[float, bytes]]) -> None:
        if self._helper:
            self._helper.send(messages)

    def check(self) -> None:
        self._receive(0)


def run_port(channel: Channel, wanted: str, virtual: bool | None) -> None:
    """The helper process's main function."""
    opened = OpenPort("output", wanted, virtual)

    def send() -> None:
        SYSTEM.set_realtime_priority()
        send_on_time(opened.port, chain.from_iterable(channel.messages()))

    opened.serve(channel, send)
    time.sleep(_DRAIN_SECONDS)


def send_on_time(port: Any, messages: Iterable[tuple[float, bytes]]) -> None:
    """Send each message at its time. If the show dies, end with Stop and any missing note-offs."""
    from mido import Message

    parse = lru_cache(Message.from_bytes)
    final_messages: dict[object, Any] = {}
    for at, data in messages:
        message = parse(data)
        if (wait := at - time.perf_counter()) > 0:
            time.sleep(wait)
        port.send(message)
        if data == TICK:
            continue
        match message.type:
            case "start" | "continue":
                final_messages["transport"] = Message("stop")
            case "stop":
                final_messages.pop("transport", None)
            case "note_on":
                note_off = Message("note_off", channel=message.channel, note=message.note)
                final_messages[message.channel, message.note] = note_off
            case "note_off":
                final_messages.pop((message.channel, message.note), None)
    for message in final_messages.values():
        port.send(message)
