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
        super().__init__(play, name, virtual)

    def send(self, at: float, message: bytes) -> None:
        self.send_all([(at, message)])

    def send_all(self, messages: list[tuple[float, bytes]]) -> None:
        if self._helper:
            self._helper.send(messages)

    def check(self) -> None:
        self._receive(0)


def play(channel: Channel, wanted: str, virtual: bool | None) -> None:
    opened = OpenPort("output", wanted, virtual)

    def send() -> None:
        SYSTEM.set_realtime_priority()
        send_on_time(opened.port, chain.from_iterable(channel.messages()))

    opened.serve(channel, send)
    time.sleep(_DRAIN_SECONDS)


def send_on_time(port: Any, messages: Iterable[tuple[float, bytes]]) -> None:
    """If the show is killed, the receiver is still left stopped, with no note hanging."""
    from mido import Message

    parse = lru_cache(Message.from_bytes)
    farewells: dict[object, Any] = {}
    for at, data in messages:
        message = parse(data)
        if (wait := at - time.perf_counter()) > 0:
            time.sleep(wait)
        port.send(message)
        if data == TICK:
            continue
        match message.type:
            case "start" | "continue":
                farewells["transport"] = Message("stop")
            case "stop":
                farewells.pop("transport", None)
            case "note_on":
                note_off = Message("note_off", channel=message.channel, note=message.note)
                farewells[message.channel, message.note] = note_off
            case "note_off":
                farewells.pop((message.channel, message.note), None)
    for farewell in farewells.values():
        port.send(farewell)
