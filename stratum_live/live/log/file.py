"""The log's file. It is bounded in size, and can neither stop a show nor delay it."""

import logging
import queue
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path
from typing import Self

from stratum_live.live.log.folder import delete_old_logs, new_log_path
from stratum_live.live.log.repeats import LogEntry, RepeatMerger

# A file that would pass this size is renamed to NAME.1, in place of the last one, and begun anew.
MAX_FILE_BYTES = 2_000_000
# Entries that may wait for a disk that hangs. Later ones are dropped.
_MAX_WAITING = 2000
_MAX_ENTRY_LENGTH = 20_000
_CLOSING_SECONDS = 0.25
# How often an idle log looks for merged repeats that are due.
_POLL_SECONDS = 1.0


class LogFile(logging.Handler):
    """Inside `with`, it also takes Python's logged warnings and the tracebacks of all threads.

    With no `path` it is a new file in the user's log folder. `escape` makes a line safe to show on
    a terminal. `warn` is told, once, if the file cannot be written.
    """

    def __init__(
        self, path: Path | None, escape: Callable[[str], str], warn: Callable[[str], None]
    ) -> None:
        super().__init__(logging.WARNING)
        self.path, self._is_in_log_folder = path or new_log_path(), path is None
        # Whether an entry could not be written, and whether one was about an unexpected error.
        self.has_failed = self.has_errors = False
        # `replay` sets its own clocks.
        self.clock: Callable[[], float] = time.monotonic
        self.wall_clock: Callable[[], float] = time.time
        self._escape, self._warn = escape, warn
        self._waiting: queue.Queue[str | None] = queue.Queue(_MAX_WAITING)
        self._thread = threading.Thread(target=self._run, name="log file", daemon=True)
        self._hooks = ExitStack()
        self._repeats, self._repeats_lock = RepeatMerger(), threading.RLock()
        self._has_ended = False

    def __enter__(self) -> Self:
        self._thread.start()
        root = logging.getLogger()
        # Python prints warnings on stderr only while there is no handler, and they should stay.
        handlers: list[logging.Handler] = [self]
        if logging.lastResort and not root.handlers:
            handlers.append(logging.lastResort)
        for handler in handlers:
            root.addHandler(handler)
            self._hooks.callback(root.removeHandler, handler)
        print_traceback = threading.excepthook

        def log_traceback(failure: threading.ExceptHookArgs) -> None:
            self.write_failure("a thread failed", failure.exc_value)
            print_traceback(failure)

        threading.excepthook = log_traceback
        self._hooks.callback(setattr, threading, "excepthook", print_traceback)
        return self

    def __exit__(self, *_: object) -> None:
        self._hooks.close()
        self.finish()

    def finish(self) -> None:
        """Write what is waiting. Add an `end` if there is none, or it would read as a crash."""
        if not self._has_ended:
            self.write("end", "The show ended before it had started.")
        with self._repeats_lock:
            self._enqueue(self._repeats.take_all())
        with suppress(queue.Full):
            self._waiting.put_nowait(None)
        self._thread.join(_CLOSING_SECONDS)

    def write(self, topic: str, words: str, *more_lines: str) -> None:
        """Add an entry with the time of day. It may be called from any thread, and never waits."""
        self._has_ended |= topic == "end"
        with self._repeats_lock:
            time_of_day = datetime.fromtimestamp(self.wall_clock()).isoformat(" ", "milliseconds")
            entry = LogEntry(self.clock(), time_of_day, topic, (words, *more_lines))
            self._enqueue(self._repeats.add(entry))

    def write_failure(self, words: str, error: BaseException | None) -> None:
        details = (type(error), error, error.__traceback__) if error else None
        self.emit(logging.LogRecord("", logging.ERROR, "", 0, words, None, details))

    def emit(self, record: logging.LogRecord) -> None:
        self.has_errors |= record.levelno >= logging.ERROR
        self.write(record.levelname.lower(), *self.format(record).split("\n"))

    def _enqueue(self, entries: list[LogEntry]) -> None:
        for entry in entries:
            first = f"{entry.time_of_day}  {entry.topic:8} {entry.lines[0]}"
            if entry.count > 1:
                first += f" (the last of {entry.count:,} like it)"
            text = "\n    ".join(map(self._escape, (first, *entry.lines[1:])))
            with suppress(queue.Full):
                self._waiting.put_nowait(f"{text[:_MAX_ENTRY_LENGTH]}\n")

    def _run(self) -> None:
        if self._is_in_log_folder:
            with suppress(OSError):
                delete_old_logs(self.path.parent, reserved_bytes=2 * MAX_FILE_BYTES)
        while True:
            try:
                if (text := self._waiting.get(timeout=_POLL_SECONDS)) is None:
                    return
                self._append(text.encode(errors="backslashreplace"))
            except queue.Empty:
                with self._repeats_lock:
                    self._enqueue(self._repeats.take_due(self.clock()))
            except OSError as error:
                if not self.has_failed:
                    cause = error.strerror or error
                    self._warn(f"the log {self.path} cannot be written ({cause}); the show goes on")
                self.has_failed = True

    def _append(self, data: bytes) -> None:
        """The file is opened for each entry, so the log resumes once a full disk has room."""
        path = self.path
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.is_file() and path.stat().st_size + len(data) > MAX_FILE_BYTES:
            path = path.resolve()
            path.replace(f"{path}.1")
        with path.open("ab") as file:
            file.write(data)
