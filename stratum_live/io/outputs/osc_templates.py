"""Templates: which OSC messages a receiver is sent, and when. Presets are templates we ship."""

import math
import string
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from stratum_live.errors import SettingError
from stratum_live.options.checks import (
    as_list,
    check_choice,
    check_int,
    check_number,
    check_table,
    check_text,
)

Value = int | float | str

TRIGGERS = (
    *("beat", "bar", "phrase", "tempo", "sync", "phase", "levels", "onset", "state", "key"),
    *("chord", "hue", "section", "break", "drop", "groove"),
)
# Every placeholder, with what it holds until something is known.
PLACEHOLDERS: dict[str, Value] = {
    "bpm": 0.0,
    "beat": 0,
    "beats_per_bar": 4,
    "bar": 0,
    "phrase": 0,
    "bar_in_phrase": 0,
    "confidence": 0.0,
    "phase": 0.0,
    "bar_phase": 0.0,
    "phrase_phase": 0.0,
    "level": 0.0,
    "low": 0.0,
    "mid": 0.0,
    "high": 0.0,
    "energy": 0.0,
    "band": "low",
    "strength": 0.0,
    "state": "no_signal",
    "key": "none",
    "chord": "none",
    "hue": 0.0,
    "section": "groove",
    "number": 1,
}
_TYPES = ("int", "float", "string")
_LARGEST = 2**31 - 1


@dataclass(frozen=True, slots=True)
class Message:
    """One message, sent `on` a trigger. With `release` it is a button press: that value follows."""

    on: str
    address: str
    value: Value | None
    type: str
    scale: tuple[float, float] | None
    release: Value | None

    @property
    def placeholders(self) -> list[str]:
        return _placeholders(self.address) + _placeholders(str(self.value))

    @property
    def plain_float(self) -> str | None:
        """The placeholder's name, if the value is nothing but that placeholder as a float."""
        if self.type != "float" or self.scale or self.release is not None:
            return None
        return next((name for name in PLACEHOLDERS if self.value == f"{{{name}}}"), None)

    def render(self, values: Mapping[str, Value]) -> tuple[str, Value | None]:
        value = self.value
        if isinstance(value, str):
            value = value.format_map(values)
        if value is not None and self.scale:
            low, high = self.scale
            value = min(1.0, max(0.0, (float(value) - low) / (high - low)))
        return self.address.format_map(values), self.typed(value)

    def typed(self, value: Value | None) -> Value | None:
        if value is None:
            return None
        if self.type == "string":
            return str(value)
        return round(float(value)) if self.type == "int" else float(value)


@dataclass(frozen=True, slots=True)
class Template:
    """The messages for one receiver, its usual `port`, and the range of tempi that it takes."""

    messages: tuple[Message, ...]
    port: int | None = None
    max_bpm: float = math.inf
    min_bpm: float = 0.0
    # Its name in the panel's menu.
    title: str | None = None
    # What to turn on in the receiver, for the panel's form.
    setup: str | None = None


@cache
def presets() -> dict[str, Template]:
    source = Path(__file__).with_name("presets.toml").read_text(encoding="utf-8")
    return parse_templates(tomllib.loads(source))


def parse_templates(tables: object) -> dict[str, Template]:
    if not isinstance(tables, Mapping):
        raise SettingError("templates must be a table of templates, like [templates.NAME]")
    return {name: _parse_template(f"templates.{name}", table) for name, table in tables.items()}


def _parse_template(key: str, value: object) -> Template:
    table = check_table(key, value, ("send", "port", "min_bpm", "max_bpm", "title", "setup"))
    entries = as_list(table.get("send"))
    if not entries:
        raise SettingError(f"{key}.send must list at least one message")
    port, max_bpm = table.get("port"), table.get("max_bpm")
    template = Template(
        tuple(_parse_message(f"{key}.send[{n}]", entry) for n, entry in enumerate(entries, 1)),
        None if port is None else check_int(f"{key}.port", port, 1, 65535),
        math.inf if max_bpm is None else check_number(f"{key}.max_bpm", max_bpm, 40, 1000, "BPM"),
        check_number(f"{key}.min_bpm", table.get("min_bpm", 0), 0, 240, "BPM"),
        **{n: check_text(f"{key}.{n}", table[n]) for n in ("title", "setup") if n in table},
    )
    if template.max_bpm < 2 * template.min_bpm:
        raise SettingError(
            f"{key}.max_bpm must be at least twice min_bpm, so that every tempo fits"
        )
    return template


def _parse_message(key: str, entry: object) -> Message:
    table = check_table(key, entry, ("on", "address", "value", "type", "scale", "release"))
    address = check_text(f"{key}.address", table.get("address"))
    if not address.startswith("/"):
        raise SettingError(f"{key}.address must start with /, not {address!r}")
    value, scale = table.get("value"), _parse_scale(f"{key}.scale", table.get("scale"))
    natural_type = "float" if scale else {int: "int", float: "float"}.get(type(value), "string")
    message = Message(
        on=check_choice(f"{key}.on", table.get("on"), TRIGGERS),
        address=address,
        value=value,
        type=check_choice(f"{key}.type", table.get("type", natural_type), _TYPES),
        scale=scale,
        release=table.get("release"),
    )
    # A mistake must show now, and not at the first beat of the show.
    try:
        for name in ("address", "value", "release"):
            _check_value(f"{key}.{name}", table.get(name))
        for rendered in (message.render(PLACEHOLDERS)[1], message.typed(message.release)):
            if not isinstance(rendered, str):
                _check_value(f"{key}.value", rendered)
    except SettingError:
        raise
    except (ValueError, LookupError, OverflowError) as error:
        raise SettingError(f"{key} cannot be sent as {message.type}: {error}") from error
    return message


def _check_value(key: str, value: object) -> None:
    if isinstance(value, str):
        for placeholder in _placeholders(value):
            check_choice(f"a placeholder in {key}", placeholder, PLACEHOLDERS)
    elif value is not None:
        _osc_number(key, value)


def _placeholders(text: str) -> list[str]:
    return [name for _, name, _, _ in string.Formatter().parse(text) if name is not None]


def _parse_scale(key: str, value: Any) -> tuple[float, float] | None:
    if value is None:
        return None
    ends = [_osc_number(key, end) for end in as_list(value)]
    if len(ends) != 2 or ends[0] == ends[1]:
        raise SettingError(f"{key} must be the values sent as 0 and as 1, like [20, 500]")
    return ends[0], ends[1]


def _osc_number(key: str, value: object) -> float:
    return check_number(key, value, -_LARGEST, _LARGEST, "to fit in OSC")
