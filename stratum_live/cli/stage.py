"""Runs a show in a terminal or a pipe, and sees that a signal always ends it."""

import gc
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import partial
from typing import TYPE_CHECKING

from stratum_live.cli.compiling import compile_with_progress
from stratum_live.system import SYSTEM
from stratum_live.terminal.lines import Lines, Notices, learned_lines, write_line

if TYPE_CHECKING:
    from stratum_live.live import Position, Show, Status
    from stratum_live.panel.server import Panel
    from stratum_live.terminal.screen import Screen

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
# From a signal until the program is ended, whatever it is stuck in.
_GRACE_SECONDS = 1.4
# For the meters. A beat or an answer redraws the screen at once.
_FRAME_SECONDS, _JUST_AFTER = 0.125, 0.001
# How often the notices are written, and how soon the main thread sees a wish to quit.
_IDLE_SECONDS = 0.2
# How long an output may have to wait for the GIL while the screen is drawn.
_SWITCH_INTERVAL = 0.0005


class Stage:
    """The show's work is done on another thread, so that the main one is free for signals.

    With `is_quiet`, the music is left to the panel, and only notices are written.
    """

    def __init__(self, *, as_json: bool, with_levels: bool, is_quiet: bool = False) -> None:
        is_terminal = sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
        self._has_screen = not (as_json or is_quiet) and is_terminal and SYSTEM.supports_ansi()
        self._has_lines = not (self._has_screen or is_quiet)
        self._lines = Lines(as_json=as_json, with_levels=with_levels)
        # Waiting on this costs far less than on an Event.
        self._answers: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._show: Show | None = None
        self._failure: BaseException | None = None
        self._quit_at: float | None = None
        self._terminal = ExitStack()

    def run(
        self,
        make_show: Callable[..., "Show"],
        make_panel: Callable[["Show"], "Panel"] | None = None,
        announce: Callable[["Panel"], None] | None = None,
    ) -> "Status":
        """`make_show` is given the callbacks for the show. Returns the show's last status."""
        sys.setswitchinterval(_SWITCH_INTERVAL)
        worker = threading.Thread(
            target=self._work, args=(make_show, make_panel, announce or _announce), daemon=True
        )
        with _signals_calling(self._quit), SYSTEM.on_console_close(self._quit), _without_scipy():
            worker.start()
            while worker.is_alive():
                worker.join(_IDLE_SECONDS)
                if self._quit_at is not None:
                    self._wind_down(worker, self._quit_at + _GRACE_SECONDS)
        if self._failure:
            raise self._failure
        assert self._show
        return self._show.status

    def _quit(self) -> None:
        self._quit_at = self._quit_at or time.perf_counter()

    def _wind_down(self, worker: threading.Thread, deadline: float) -> None:
        # The worker may be compiling, or writing to a terminal that takes nothing.
        if self._show:
            self._show.stop()
            worker.join(max(0.0, deadline - time.perf_counter()))
        if worker.is_alive():
            restoring = threading.Thread(target=self._terminal.close, daemon=True)
            restoring.start()
            restoring.join(0.1)
            os._exit(0)

    def _work(
        self,
        make_show: Callable[..., "Show"],
        make_panel: Callable[["Show"], "Panel"] | None,
        announce: Callable[["Panel"], None],
    ) -> None:
        try:
            show = make_show(on_event=self._lines.write) if self._has_lines else make_show()
            panel = make_panel(show) if make_panel else None
            compile_with_progress()
            with self._terminal, show, panel or nullcontext():
                self._show = show
                if panel:
                    announce(panel)
                self._attend(show, panel)
        except BaseException as error:  # Raised again on the main thread.
            self._failure = error

    def _attend(self, show: "Show", panel: "Panel | None") -> None:
        from stratum_live.live.show import backstage
        from stratum_live.terminal.keyboard import Keyboard

        desk, midi = backstage(show).desk, backstage(show).midi
        self._terminal.callback(lambda: _write_quietly(learned_lines(midi)))
        if self._has_screen:
            from stratum_live.terminal.screen import Screen

            screen = Screen(show, lambda: panel.urls if panel else ())
            present = partial(_draw, self._terminal.enter_context(screen), show)
        else:
            notices = Notices(show)
            present = partial(_tell, notices)
            desk.listeners.append(notices.answers.append)
        desk.listeners.append(self._answers.put)
        self._terminal.enter_context(Keyboard(backstage(show), on_quit=self._quit))
        # A full collection would walk all of numba's objects, and make a beat late.
        gc.freeze()
        while not show.wait(0) and not self._lines.reader_has_left:
            pause = present()
            with suppress(queue.Empty):
                self._answers.get(timeout=pause)
                while True:
                    self._answers.get_nowait()


def _announce(panel: "Panel") -> None:
    own, *phones = panel.urls
    _write_quietly([f"the panel is at {own}", *(f"and for phones at {url}" for url in phones)])


def _draw(screen: "Screen", show: "Show") -> float:
    """Returns the seconds until it is to be called again."""
    began, position = time.perf_counter(), show.position
    screen.draw(position)
    return max(began + _until_next_frame(position) - time.perf_counter(), 0.0)


def _tell(notices: Notices) -> float:
    notices.write()
    return _IDLE_SECONDS


def _until_next_frame(position: "Position | None") -> float:
    """Frames are spread evenly up to the next beat, so that one falls just after it."""
    to_beat = (1 - position.phase) * 60 / position.bpm if position else 0
    if to_beat < _JUST_AFTER / 10:  # The beats have stopped.
        return _FRAME_SECONDS
    return (to_beat + _JUST_AFTER) / max(round(to_beat / _FRAME_SECONDS), 1)


def _write_quietly(lines: list[str]) -> None:
    with suppress(OSError):  # The terminal may be what has gone.
        for line in lines:
            write_line(2, line)


@contextmanager
def _without_scipy() -> Iterator[None]:
    """numba and rocket-fft load scipy if they can: 0.3 s and 50 MB that a show has no use for."""
    with ExitStack() as restore:
        if "scipy" not in sys.modules:
            sys.modules["scipy"] = None  # type: ignore[assignment]
            restore.callback(sys.modules.pop, "scipy")
        yield


@contextmanager
def _signals_calling(handler: Callable[[], None]) -> Iterator[None]:
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in _SIGNALS if is_main and hasattr(signal, name)]
    with ExitStack() as restore:
        for number in numbers:
            # Under nohup, a closed terminal is no reason to stop.
            if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:
                restore.callback(signal.signal, number, signal.signal(number, lambda *_: handler()))
        yield
