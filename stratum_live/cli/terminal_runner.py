"""Runs a show in a terminal or a pipe, and makes sure that a signal always ends it."""

import gc
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from typing import TYPE_CHECKING, get_args

from stratum_live.cli.compiling import compile_with_progress
from stratum_live.cli.show_log import close_log
from stratum_live.events import Event
from stratum_live.live import Status
from stratum_live.live.callback_output import CallbackOutput
from stratum_live.live.config import ShowConfig
from stratum_live.live.log.show_logger import ShowLogger
from stratum_live.system import SYSTEM
from stratum_live.terminal.lines import EventPrinter, Notices, learned_lines, write_notice

if TYPE_CHECKING:
    from stratum_live.live.controller import ShowController
    from stratum_live.live.log.file import LogFile
    from stratum_live.panel.server import Panel

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
# Seconds from a signal until the program is forced to end, whatever it is stuck in.
_GRACE_SECONDS = 1.4
# How soon the main thread sees a request to quit.
_IDLE_SECONDS = 0.3
# How long an output may have to wait for the GIL while the screen is drawn.
_SWITCH_INTERVAL = 0.0005


class TerminalRunner:
    """The show is run from a worker thread, so that the main thread is free to take signals.

    With `is_for_panel`, only notices are written, and the show survives a missing input, because
    the page can choose another.
    """

    def __init__(
        self,
        config: ShowConfig,
        log: "LogFile | None" = None,
        *,
        as_json: bool = False,
        with_levels: bool = False,
        is_for_panel: bool = False,
    ) -> None:
        self._config, self._log, self._is_for_panel = config, log, is_for_panel
        is_terminal = sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
        wants_screen = is_terminal and not (as_json or is_for_panel)
        self._has_screen = wants_screen and SYSTEM.supports_ansi()
        self._printer = EventPrinter(as_json=as_json, with_levels=with_levels)
        # Wakes the worker when a control is answered. A SimpleQueue is far cheaper than an Event.
        self._answers: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._show: ShowController | None = None
        self._failure: BaseException | None = None
        self._quit_at: float | None = None
        self._terminal = ExitStack()

    def run(
        self,
        make_panel: Callable[["ShowController"], "Panel"] | None = None,
        announce: Callable[["Panel"], None] | None = None,
    ) -> Status:
        """Returns the show's last status. `announce` tells the user where the panel is."""
        sys.setswitchinterval(_SWITCH_INTERVAL)
        worker = threading.Thread(
            target=self._work, args=(make_panel, announce or _announce), daemon=True
        )
        with _signals_calling(self._quit), SYSTEM.on_console_close(self._quit), without_scipy():
            worker.start()
            while worker.is_alive():
                worker.join(_IDLE_SECONDS)
                if self._quit_at is not None:
                    self._shut_down(worker, self._quit_at + _GRACE_SECONDS)
        if self._failure:
            raise self._failure
        assert self._show
        return self._show.status

    def _quit(self) -> None:
        self._quit_at = self._quit_at or time.perf_counter()

    def _shut_down(self, worker: threading.Thread, deadline: float) -> None:
        # The worker may be compiling, or writing to a terminal that has stopped reading.
        if self._show:
            self._show.stop()
            worker.join(max(0.0, deadline - time.perf_counter()))
        if worker.is_alive():
            restoring = threading.Thread(target=self._terminal.close, daemon=True)
            restoring.start()
            restoring.join(0.1)
            if self._log:
                self._log.finish()
            os._exit(0)

    def _work(
        self,
        make_panel: Callable[["ShowController"], "Panel"] | None,
        announce: Callable[["Panel"], None],
    ) -> None:
        try:
            from stratum_live.live.controller import ShowController

            lines = CallbackOutput(self._printer.write, get_args(Event), skips_stale=False)
            callbacks = [] if self._has_screen or self._is_for_panel else [lines]
            show = ShowController(self._config, callbacks, survives_input_loss=self._is_for_panel)
            if self._log:
                show.recordings.folder = self._log.path.parent
            panel = make_panel(show) if make_panel else None
            compile_with_progress()
            with self._terminal, show, panel or nullcontext():
                self._show = show
                logger = ShowLogger(show, self._log.write if self._log else lambda *_: None)
                self._terminal.callback(self._sum_up, logger)
                if panel:
                    announce(panel)
                self._interact(show, panel)
        except BaseException as error:  # Raised again on the main thread.
            self._failure = error

    def _sum_up(self, logger: ShowLogger) -> None:
        lines = close_log(logger, self._log)
        assert self._show
        # If the input failed before it gave any audio, the error is all that there is to say.
        if self._show.status.time or not self._show.loop.failure:
            write_notice(*lines)

    def _interact(self, show: "ShowController", panel: "Panel | None") -> None:
        from stratum_live.terminal.keyboard import Keyboard

        self._terminal.callback(lambda: write_notice(*learned_lines(show)))
        if self._has_screen:
            from stratum_live.terminal.screen import Screen

            screen = Screen(show, lambda: panel.urls if panel else ())
            refresh = self._terminal.enter_context(screen).draw
        else:
            refresh = Notices(show).write
        show.commands.listeners.append(self._answers.put)
        self._terminal.enter_context(Keyboard(show, on_quit=self._quit))
        # A full garbage collection would walk all of numba's objects, and make a beat late.
        gc.freeze()
        while not show.wait(0) and not self._printer.is_pipe_closed:
            pause = refresh()
            with suppress(queue.Empty):
                self._answers.get(timeout=pause)
                while True:
                    self._answers.get_nowait()


def _announce(panel: "Panel") -> None:
    own, *phones = panel.urls
    # The phones' addresses hold their secret, and others can read the system's journal.
    phones = [] if _is_stderr_journal() else phones
    write_notice(f"the panel is at {own}", *(f"and for phones at {url}" for url in phones))


def _is_stderr_journal() -> bool:
    """systemd names the journal's stream by its device and inode."""
    with suppress(OSError):
        stream = os.fstat(2)
        return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
    return False


@contextmanager
def without_scipy() -> Iterator[None]:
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
