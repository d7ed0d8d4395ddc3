"""Compile the kernels on the first run, with a progress bar."""

import sys
import threading
import time
from contextlib import suppress
from importlib import import_module

from stratum_live.terminal.lines import write_line

# The part of the bar for translating to bitcode. The rest is LLVM's optimising, in one long step.
_TRANSLATION_SHARE = 0.8
_BAR_WIDTH = 24
_REDRAW_SECONDS = 0.2
# Seconds between progress lines when stderr is not a terminal.
_LINE_SECONDS = 3.0


def compile_with_progress(*, whole_files: bool = False) -> None:
    """Compile the live kernels, or the whole-file ones. Returns at once if they are cached."""
    from stratum_live.precompile import precompile

    analyzer = import_module("stratum_live.offline" if whole_files else "stratum_live.stream")
    if analyzer.kernels_ready():
        return
    what = "the analysis" if whole_files else "the beat tracker"
    write_line(2, f"Compiling {what} for this machine. This happens once.")
    with _Progress() as progress:
        if not precompile(analyzer.warm_up, progress.report):
            analyzer.warm_up()


def progress_line(share: float, seconds: float) -> str:
    filled = round(share * _BAR_WIDTH)
    return f"[{'#' * filled:{_BAR_WIDTH}}] {share:4.0%} {seconds:3.0f} s"


class _Progress:
    """A progress bar. It redraws on its own thread, so that its clock runs during long steps."""

    def __init__(self) -> None:
        self._share, self._started = 0.0, time.perf_counter()
        self._is_terminal = sys.stderr.isatty()
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._redraw, daemon=True)

    def __enter__(self) -> "_Progress":
        self._thread.start()
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._done.set()
        self._thread.join()
        self._draw(self._share if failure else 1, end="\n")

    def report(self, translated: float) -> None:
        self._share = _TRANSLATION_SHARE * translated

    def _redraw(self) -> None:
        while not self._done.wait(_REDRAW_SECONDS if self._is_terminal else _LINE_SECONDS):
            # The cursor returns to the start, so that after Ctrl-C the prompt overwrites the bar.
            self._draw(self._share, end="\r" if self._is_terminal else "\n")

    def _draw(self, share: float, end: str) -> None:
        line = progress_line(share, time.perf_counter() - self._started)
        with suppress(OSError):
            print(line, end=end, file=sys.stderr, flush=True)
