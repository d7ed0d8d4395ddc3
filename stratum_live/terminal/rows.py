"""The pieces that the display is made of."""

import textwrap

from stratum_live.events import State
from stratum_live.terminal.text import printable

# Pieces of text, each with its style.
Row = list[tuple[str, str]]

COLOURS = {
    State.NO_SIGNAL: "bright_red",
    State.LISTENING: "bright_cyan",
    State.LOCKED: "bright_green",
    State.COASTING: "bright_yellow",
}
FAINT, CAUTION, ALARM = "bright_black", "bright_yellow", "bold bright_red"
_NARROW = 60
_MOST_LINES = 4


def label_columns(width: int) -> int:
    return 12 if width >= _NARROW else 8


def label(words: str, width: int, style: str = FAINT) -> tuple[str, str]:
    columns = label_columns(width)
    return words[: columns - 1].ljust(columns), style


def meter(share: float, length: int, style: str) -> Row:
    filled = round(min(max(share, 0), 1) * length)
    return [("■" * filled, style), ("·" * (length - filled), FAINT)]


def wrapped(name: str, words: str, style: str, width: int) -> list[Row]:
    room, words = width - label_columns(width), printable(words)
    lines = [words]
    if len(words) > room:
        lines = textwrap.wrap(words, room, max_lines=_MOST_LINES, break_on_hyphens=False)
    lines = [line.replace("\N{NO-BREAK SPACE}", " ") for line in lines]
    return [[label("" if n else name, width, style), (line, style)] for n, line in enumerate(lines)]


def wrap_items(items: list[Row], width: int, gap: str) -> list[Row]:
    """Items side by side, on as many rows as they need."""
    rows: list[Row] = []
    used = width
    for item in items:
        length = sum(len(words) for words, _ in item)
        if used + length > width:
            rows.append([])
            used = 0
        rows[-1] += [*item, (gap, "")]
        used += length + len(gap)
    return rows
