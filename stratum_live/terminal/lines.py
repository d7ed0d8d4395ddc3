"""A show as lines of text or JSON, for logs and other programs."""

import json
import os
import re
import sys
from collections import deque
from contextlib import suppress
from dataclasses import fields
from typing import TYPE_CHECKING

from stratum_live.events import (
    Beat,
    ChordChange,
    Event,
    KeyChange,
    Levels,
    SectionChange,
    StateChange,
)
from stratum_live.live import Answer, wording
from stratum_live.system import SYSTEM
from stratum_live.terminal.text import printable

if TYPE_CHECKING:
    from stratum_live.live.controller import ShowController

_NOTICE_INTERVAL = 0.2


def write_line(descriptor: int, line: str) -> None:
    """Unbuffered: a thread stuck in sys.stdout, on a full pipe, would keep Python from exiting."""
    data = f"{line}\n".encode(sys.stdout.encoding or "utf-8", "backslashreplace")
    while data:
        data = data[os.write(descriptor, data) :]


def write_notice(*lines: str) -> None:
    """Write to stderr. A closed terminal or a full disk there must not end the show."""
    with suppress(OSError):
        for line in lines:
            write_line(2, printable(line))


def json_line(event: Event) -> str:
    kind = re.sub(r"(?<=.)(?=[A-Z])", "_", type(event).__name__).lower()
    values = {field.name: getattr(event, field.name) for field in fields(event)}
    return json.dumps({"type": kind, **values}, default=str)


def plain_line(event: Event, energy: float) -> str | None:
    match event:
        case Beat():
            place = f"{event.beat_in_bar}/{event.beats_per_bar}"
            words = f"beat {place}  {event.bpm:6.2f} BPM  confidence {event.confidence:.2f}"
            words += f"  bar {event.bar_in_phrase}  energy {energy:.2f}"
        case SectionChange():
            words = f"section {event.section}"
        case StateChange():
            words = event.state.replace("_", " ")
        case KeyChange():
            words = f"key {event.key} ({event.key.wheel})" if event.key else "no key"
        case ChordChange():
            words = f"chord {event.chord}" if event.chord else "no chord"
        case _:
            return None
    return f"{event.time:9.3f}  {words}"


def learned_lines(show: "ShowController") -> list[str]:
    """How to keep the MIDI buttons that were learned in this show, and have not been saved."""
    saved, bindings = show.saved_config.midi_map, show.config.midi_map.items()
    lines = [f'"{button}" = "{each}"' for button, each in bindings if saved.get(button) != each]
    advice = "# To keep the buttons that were learned, add them to this table of the show file:"
    return [advice, "[midi_map]", *lines] if lines else []


class EventPrinter:
    """Writes events to stdout. If that fails, as on a full disk, it says so and keeps trying."""

    def __init__(self, *, as_json: bool, with_levels: bool) -> None:
        self._as_json, self._with_levels = as_json, with_levels
        self._energy = 0.0
        self._is_failing = False
        self.is_pipe_closed = False

    def write(self, event: Event) -> None:
        if isinstance(event, Levels):
            self._energy = event.energy
            if not self._with_levels:
                return
        line = json_line(event) if self._as_json else plain_line(event, self._energy)
        if not line:
            return
        try:
            # A failed write may have left half a line, which must not run into this one.
            write_line(1, f"\n{line}" if self._is_failing else line)
            self._is_failing = False
        except OSError as error:
            self.is_pipe_closed = SYSTEM.is_closed_pipe(error)
            if not (self.is_pipe_closed or self._is_failing):
                write_notice(
                    f"events cannot be written to stdout ({error.strerror}); the show goes on"
                )
            self._is_failing = True


class Notices:
    """Writes to stderr what the display would show besides the music, each time that it changes."""

    def __init__(self, show: "ShowController") -> None:
        self._show = show
        self._written: list[str] = []
        self._has_had_overrides = False
        self._answers: deque[Answer] = deque(maxlen=100)
        show.commands.listeners.append(self._answers.append)

    def write(self) -> float:
        """Returns the seconds until it is to be called again."""
        while self._answers:
            write_notice(self._answers.popleft().words)
        status = self._show.status
        lines = wording.status_lines(status, can_recover=self._show.loop.source.can_recover)
        self._has_had_overrides |= bool(status.overrides)
        if self._has_had_overrides:
            lines.append(f"overrides: {', '.join(wording.override_words(status)) or 'none'}")
        write_notice(*(line for line in lines if line not in self._written))
        self._written = lines
        return _NOTICE_INTERVAL
