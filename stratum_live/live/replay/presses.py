"""A presses file: on each line, the seconds from the first sample and a control."""

import math
from pathlib import Path
from typing import NamedTuple

from stratum_live.errors import SettingError
from stratum_live.live.controls.midi_map import parse_binding
from stratum_live.live.controls.table import Command


class Press(NamedTuple):
    time: float
    command: Command


def read_presses(path: Path) -> list[Press]:
    data = path.read_bytes()
    # Notepad and PowerShell may write UTF-16.
    encoding = "utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    return parse_presses(data.decode(encoding, errors="replace"), str(path))


def parse_presses(text: str, name: str = "the presses") -> list[Press]:
    """Empty lines, and anything after a #, are passed over. Errors begin with `name`."""
    lines = (line.partition("#")[0].strip() for line in text.splitlines())
    return [_parse_line(f"{name}, line {n}", line) for n, line in enumerate(lines, 1) if line]


def _parse_line(place: str, line: str) -> Press:
    seconds, *control = line.split()
    try:
        time = float(seconds)
    except ValueError:
        time = math.nan
    if not (0 <= time < math.inf and control):
        raise SettingError(
            f"{place} must be a time in seconds and a control, like 12.5 tempo 128, not {line!r}"
        )
    binding = parse_binding(f"{place} ({line!r})", " ".join(control))
    if binding.while_down:
        raise SettingError(f"{place} ({line!r}): write the press and the release as two lines")
    return Press(time, binding.command)
