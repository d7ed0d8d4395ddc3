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

from stratum_live.live import Answer
from stratum_live.live.controller import ShowController
from stratum_live.terminal.display import compose, level_rows
from stratum_live.terminal.rows import Row

_ASCII = str.maketrans("■█▀▄·●←→", '=#"_.*<>')
_CLEAR_SCREEN, _CLEAR_TO_END = "\x1b[2J", "\x1b[K"
# Seconds between frames of the level meters, and the most between two full frames.
_METER_INTERVAL, _MAX_FULL_INTERVAL = 0.125, 0.6
# A full frame is drawn this many seconds after each beat, so that its lamp is lit.
_JUST_AFTER = 0.001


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
        self._section = ""
        self._answer: Answer | None = None
        self._beat: int | None = None
        self._beat_due = self._full_frame_due = 0.0
        self._has_blocks = self._console.encoding.startswith("utf")

    def __enter__(self) -> Self:
        self._console.set_alt_screen(True)
        self._console.show_cursor(False)
        return self

    def __exit__(self, *_: object) -> None:
        # The terminal may have been closed.
        with contextlib.suppress(OSError):
            self._console.show_cursor(True)
            self._console.set_alt_screen(False)

    def draw(self) -> float:
        """Draw a frame, and return the seconds until the next.

        A beat, a section or an answer needs a full frame. In between, only the meters move.
        """
        show, now = self._show, time.perf_counter()
        has_changed = (
            (now >= self._beat_due and self._poll_beat(now))
            or show.commands.answer is not self._answer
            or show.loop.playhead.section != self._section
        )
        if has_changed or now >= self._full_frame_due:
            self._full_frame_due = now + _MAX_FULL_INTERVAL
            self._draw_all()
        else:
            levels = show.loop.timestamper.levels
            numbers, meters = self._row_numbers, level_rows(levels, self._size[0] - 1)
            self._write({numbers[row[1]]: row for row in meters if row[1] in numbers})
        # Frames are spread evenly up to the next beat.
        left = self._beat_due - now
        return max(now + left / max(round(left / _METER_INTERVAL), 1) - time.perf_counter(), 0.0)

    def _poll_beat(self, now: float) -> bool:
        """Whether a beat has begun since the last call. It also sets `_beat_due`, for the next."""
        position, previous = self._show.position, self._beat
        self._beat = int(position.beats) if position else None
        to_beat = (1 - position.phase) * 60 / position.bpm if position else 0
        has_stopped = to_beat < _JUST_AFTER / 10
        self._beat_due = now + (_METER_INTERVAL if has_stopped else to_beat + _JUST_AFTER)
        return self._beat != previous

    def _draw_all(self) -> None:
        show, size = self._show, self._measure()
        position, status, start = show.position, show.status, ""
        if size != self._size or not self._drawn:
            start, self._size, self._drawn = _CLEAR_SCREEN, size, {}
        elif status.answer is not self._answer:
            self._drawn = {}  # So that any key repairs a screen that was written over.
        self._answer, self._section = status.answer, show.loop.playhead.section
        # The last column stays empty, because writing there makes some terminals scroll.
        width, height, urls = size[0] - 1, size[1], self._panel_urls()
        can_recover = show.loop.source.can_recover
        composed = compose(status, position, width, height, urls, can_recover=can_recover)
        rows = dict(enumerate(composed))
        self._row_numbers = {row[1]: number for number, row in rows.items() if len(row) > 1}
        self._write(rows, start)

    def _write(self, rows: dict[int, Row], text: str = "") -> None:
        previous, line = None, ""
        for number, row in rows.items():
            if row != self._drawn.get(number):
                self._drawn[number] = row
                if row != previous:  # The lamps are several equal rows.
                    previous, line = row, self._line(row, self._size[0] - 1)
                text += f"\x1b[{number + 1};1H{line}{_CLEAR_TO_END}"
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
            text, cells = _styled(words, style, self._console.no_color)
            if cells > room:
                return line + _styled(set_cell_size(words, room), style, self._console.no_color)[0]
            line, room = line + text, room - cells
        return line


@lru_cache(maxsize=2048)
def _styled(words: str, style: str, is_colourless: bool) -> tuple[str, int]:
    """The words with their style's codes, and how many cells they take."""
    parsed = Style.parse(style).without_color if is_colourless else Style.parse(style)
    return parsed.render(words, color_system=ColorSystem.STANDARD), cell_len(words)
