"""Puts the display on a terminal, writing only the rows that have changed."""

import contextlib
import os
import time
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Self

from rich.cells import cell_len, set_cell_size
from rich.color import ColorSystem
from rich.console import Console
from rich.style import Style

from stratum_live.live import Answer, Position, wording
from stratum_live.live.controller import ShowController
from stratum_live.terminal.display import compose, level_rows
from stratum_live.terminal.rows import Row
from stratum_live.terminal.text import printable

_ASCII = str.maketrans("■█▀▄·●←→", '=#"_.*<>')
_CLEAR_SCREEN, _CLEAR_TO_END = "\x1b[2J", "\x1b[K"
# Between beats and answers only the level meters are drawn, for at most this many seconds.
_MAX_PARTIAL_SECONDS = 0.5


class Screen:
    """It writes escape codes itself: rich's renderer costs more than the rest of a frame."""

    def __init__(
        self, show: ShowController, panel_urls: Callable[[], Sequence[str]] = tuple
    ) -> None:
        self._panel_urls = panel_urls
        self._show = show
        self._console = Console(highlight=False, legacy_windows=False)
        self._size = (80, 24)
        self._file = self._console.file
        self._drawn: dict[int, Row] = {}
        # The number of the row that begins with each label.
        self._row_numbers: dict[tuple[str, str], int] = {}
        self._layout_key: object = None
        self._answer: Answer | None = None
        self._composed_at = 0.0
        self._has_blocks = self._console.encoding.startswith("utf")

    def __enter__(self) -> Self:
        self._console.set_alt_screen(True)
        self._console.show_cursor(False)
        return self

    def __exit__(self, *_: object) -> None:
        status = self._show.status
        # The terminal may have been closed.
        with contextlib.suppress(OSError):
            self._console.show_cursor(True)
            self._console.set_alt_screen(False)
            # The display is wiped, so what went wrong is printed after it.
            ports = status.outputs + status.midi_in
            notes = [f"{port.name} was down: {port.problem}" for port in ports if port.problem]
            for note in notes + ([wording.overrun_words(status)] if status.overruns else []):
                self._console.out(printable(note))

    def draw(self, position: Position | None) -> None:
        size, now, answer = self._measure(), time.perf_counter(), self._show.commands.answer
        layout_key = (
            size,
            answer,
            position and (int(position.beats), position.section),
        )
        # The last column stays empty, as writing there makes some terminals scroll.
        width, height, text = size[0] - 1, size[1], ""
        if layout_key == self._layout_key and now < self._composed_at + _MAX_PARTIAL_SECONDS:
            with self._show.loop.lock:
                levels = self._show.loop.timestamper.levels
            meters = level_rows(levels, width)
            rows = {self._row_numbers[row[1]]: row for row in meters if row[1] in self._row_numbers}
        else:
            if size != self._size or not self._drawn:
                text, self._size, self._drawn = _CLEAR_SCREEN, size, {}
            elif answer is not self._answer:
                # Redraw in full, so that any key repairs a screen that was written over.
                self._drawn, self._answer = {}, answer
            rows = dict(
                enumerate(compose(self._show.status, position, width, height, self._panel_urls()))
            )
            self._row_numbers = {row[1]: number for number, row in rows.items() if len(row) > 1}
            self._layout_key, self._composed_at = layout_key, now
        for number, row in rows.items():
            if row != self._drawn.get(number):
                self._drawn[number] = row
                text += f"\x1b[{number + 1};1H{self._line(row, width)}{_CLEAR_TO_END}"
        if text:
            with contextlib.suppress(OSError):
                self._file.write(text if self._has_blocks else text.translate(_ASCII))
                self._file.flush()

    def _measure(self) -> tuple[int, int]:
        try:
            columns, lines = os.get_terminal_size()
        except OSError:
            return self._size
        # A serial line does not know its size.
        return columns or 80, lines or 24

    def _line(self, row: Row, room: int) -> str:
        line = ""
        for words, style in row:
            text, cells = _piece(words, style, self._console.no_color)
            if cells > room:
                return line + _piece(set_cell_size(words, room), style, self._console.no_color)[0]
            line, room = line + text, room - cells
        return line


@lru_cache(maxsize=2048)
def _piece(words: str, style: str, is_colourless: bool) -> tuple[str, int]:
    """The words with their style's codes, and how many cells they take."""
    parsed = Style.parse(style).without_color if is_colourless else Style.parse(style)
    return parsed.render(words, color_system=ColorSystem.STANDARD), cell_len(words)
