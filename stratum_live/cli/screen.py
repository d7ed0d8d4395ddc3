"""Puts the display on a terminal, writing only the rows that have changed."""

import contextlib
from typing import Self

from rich.console import Console
from rich.control import Control
from rich.text import Text

from stratum_live.cli.display import Row, compose
from stratum_live.cli.lines import overrun_count
from stratum_live.cli.text import printable
from stratum_live.live import Show

_ASCII = str.maketrans("■█▀▄·●←→", '=#"_.*<>')


class Screen:
    def __init__(self, show: Show) -> None:
        self._show = show
        self._console = Console(highlight=False)
        self._size = (0, 0)
        self._drawn: list[Row | None] = []
        self._has_blocks = self._console.encoding.startswith("utf")

    def __enter__(self) -> Self:
        self._console.set_alt_screen(True)
        self._console.show_cursor(False)
        return self

    def __exit__(self, *_: object) -> None:
        status = self._show.status
        # The terminal may be what has gone.
        with contextlib.suppress(OSError):
            self._console.show_cursor(True)
            self._console.set_alt_screen(False)
            # The display is wiped, and what went wrong should outlast it.
            notes = [f"{out.name} was down: {out.problem}" for out in status.outputs if out.problem]
            for note in notes + ([overrun_count(status)] if status.overruns else []):
                self._console.out(printable(note))

    def draw(self) -> None:
        width, height = size = self._console.size
        # The last column stays empty, as writing there makes some terminals scroll.
        rows = compose(self._show.status, self._show.position, width - 1, height)
        with contextlib.suppress(OSError), self._console:
            if size != self._size:
                self._size, self._drawn = size, [None] * height
                self._console.clear()
            for number, row in enumerate(rows):
                if row != self._drawn[number]:
                    self._drawn[number] = row
                    self._draw_row(number, row, width - 1)

    def _draw_row(self, number: int, row: Row, width: int) -> None:
        if not self._has_blocks:
            row = [(words.translate(_ASCII), style) for words, style in row]
        text = Text.assemble(*row)
        text.truncate(width, overflow="crop", pad=True)
        self._console.control(Control.move_to(0, number))
        self._console.print(text, end="", soft_wrap=True)
