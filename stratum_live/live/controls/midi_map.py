"""Which MIDI button works which control, as a show file's `[midi_map]` writes it."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from stratum_live.errors import SettingError
from stratum_live.live.controls.table import Command, check_command
from stratum_live.options.checks import check_int, check_text

_NOTE_OFF = 0x80
_KINDS = {_NOTE_OFF: "note", 0x90: "note", 0xB0: "cc", 0xC0: "program"}
_BUTTON = re.compile(r"(note|cc|program) ?([0-9]{1,3})(?: channel ?([0-9]{1,2}))?")
_WHILE_DOWN = " while down"
# Longer than a footswitch bounces, and shorter than the fastest taps.
_BOUNCE_SECONDS = 0.08


class Button(NamedTuple):
    """A note, controller or program. With no `channel`, it matches that button on any channel."""

    kind: str
    number: int
    channel: int | None = None

    def __str__(self) -> str:
        return f"{self.kind} {self.number}" + (f" channel {self.channel}" if self.channel else "")


class Binding(NamedTuple):
    """A button's command. With `while_down`, a switch is on only while the button is held."""

    command: Command
    while_down: bool = False

    def __str__(self) -> str:
        return str(self.command) + _WHILE_DOWN * self.while_down


def parse_map(table: object) -> dict[Button, Binding]:
    if not isinstance(table, Mapping):
        raise SettingError('midi_map must be a table of lines like "note 36" = "tap"')
    return {
        parse_button(button): parse_binding(f"midi_map.{button!r}", control)
        for button, control in table.items()
    }


def format_map(bindings: Mapping[Button, Binding]) -> dict[str, str]:
    return {str(button): str(binding) for button, binding in bindings.items()}


def parse_button(text: object) -> Button:
    if not (match := _BUTTON.fullmatch(" ".join(str(text).lower().split()))):
        raise SettingError(
            f"midi_map has no button {text!r}: write them like "
            '"note 36" = "tap", "cc 64 channel 2" = "mute" or "program 0" = "hold"'
        )
    key = f"midi_map.{text!r}"
    channel = check_int(f"{key}: the channel", int(match[3]), 1, 16) if match[3] else None
    return Button(match[1], check_int(f"{key}: the number", int(match[2]), 0, 127), channel)


def parse_binding(key: str, text: object) -> Binding:
    if isinstance(text, Binding):
        return text
    words = " ".join(check_text(key, text).lower().split())
    name, *values = words.removesuffix(_WHILE_DOWN).split()
    try:
        binding = Binding(Command(name, tuple(map(float, values))), words.endswith(_WHILE_DOWN))
    except ValueError:
        raise SettingError(
            f"{key} must be a control and its numbers, like tap or tempo 128, not {text!r}"
        ) from None
    try:
        control = check_command(binding.command)
    except SettingError as error:
        raise SettingError(f"{key}: {error}") from None
    if binding.while_down and (values or not control.is_switch):
        raise SettingError(f"{key}: only hold and mute can be{_WHILE_DOWN}")
    return binding


class ButtonDecoder:
    """Turns one port's messages into debounced presses and releases."""

    def __init__(self) -> None:
        self._values: dict[Button, int] = {}
        self._moved_at: dict[Button, float] = {}

    def read(self, message: bytes, at: float) -> tuple[Button, bool, bool] | None:
        """The button, whether it is down, and whether this is a new press."""
        kind = _KINDS.get(message[0] & 0xF0) if message else None
        if kind is None or len(message) != (2 if kind == "program" else 3):
            return None
        button = Button(kind, message[1], (message[0] & 0x0F) + 1)
        value = 1 if kind == "program" else 0 if message[0] & 0xF0 == _NOTE_OFF else message[2]
        before, self._values[button] = self._values.get(button, 0), value
        # Ignore a change between two non-zero values: that is a knob or pedal still moving.
        if kind == "cc" and value and before not in (0, value):
            return None
        is_bounce = at - self._moved_at.get(button, -math.inf) < _BOUNCE_SECONDS
        # A footswitch's release starts the debounce time, but a note-off does not: pads are fast.
        if value or kind == "cc":
            self._moved_at[button] = at
        return button, value > 0, value > 0 and not is_bounce
