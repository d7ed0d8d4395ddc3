"""A MIDI output port. Its helper process sends each message at its deadline."""

import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

from stratum_live.io.helper import Channel
from stratum_live.io.midi.driver import OpenPort
from stratum_live.io.midi.port import Port
from stratum_live.system import SYSTEM

TICK = b"\xf8"
# Lets the driver pass on the final Stop before the port goes.
_DRAIN_SECONDS = 0.06
# While it works through a batch, the helper process looks for a cancellation this often.
_POLL_SECONDS = 0.08
_CANCEL_TICKS = "cancel ticks"
# The most seconds of ticks to send at once. Larger batches save wake-ups. Where pipes cannot be
# polled, a batch cannot be cancelled, and delays Stop by its length.
MAX_BATCH_SECONDS = 0.5 if SYSTEM.can_select_pipes else 0.1


class MidiPort(Port):
    def __init__(self, name: str, virtual: bool | None = None) -> None:
        super().__init__(run_port, name, virtual)

    def send(self, at: float, message: bytes) -> None:
        self.send_all([(at, message)])

    def send_all(self, messages: list[tuple[float, bytes]]) -> None:
        if self._helper:
            self._helper.send(messages)

    def cancel_ticks(self) -> None:
        """Drop the ticks that have been sent ahead and are not yet due."""
        if self._helper:
            self._helper.send(_CANCEL_TICKS)

    def check(self) -> None:
        self._receive(0)


def run_port(channel: Channel, wanted: str, virtual: bool | None) -> None:
    """The helper process's main function."""
    opened = OpenPort("output", wanted, virtual)

    def send() -> None:
        SYSTEM.set_realtime_priority()
        send_on_time(opened.port, queued_messages(channel))

    opened.serve(channel, send)
    time.sleep(_DRAIN_SECONDS)


def queued_messages(channel: Channel) -> Iterator[tuple[float, bytes]]:
    """The (deadline, message) pairs of the show's batches, without the ticks that it cancels."""
    queue: deque[tuple[float, bytes]] = deque()
    with suppress(EOFError, OSError):
        while True:
            can_read = SYSTEM.can_select_pipes or not queue
            batch = channel.receive(0 if queue else None) if can_read else None
            if batch == _CANCEL_TICKS:
                queue = deque(each for each in queue if each[1] != TICK)
            elif batch:
                queue.extend(batch)
            elif queue:
                until = queue[0][0] + _POLL_SECONDS
                while queue and queue[0][0] <= until:
                    yield queue.popleft()
    yield from (each for each in queue if each[1] != TICK)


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
