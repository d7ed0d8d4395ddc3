"""The log's file. It is bounded in size, and can neither stop a show nor delay it."""

import logging
import os
import queue
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path
from typing import Self

from stratum_live.io.user_folders import log_folder

# A file that would pass this size is renamed to NAME.1, in place of the last one, and begun anew.
MAX_FILE_BYTES = 2_000_000
# The oldest logs in the user's log folder are deleted to keep it under this size. A small file
# counts as `_MIN_COUNTED_BYTES`, which bounds their number too.
MAX_FOLDER_BYTES, _MIN_COUNTED_BYTES = 50_000_000, 50_000
_PREFIX = "show-"
# Entries that may wait for a disk that hangs. Later ones are dropped.
_MAX_WAITING = 2000
_MAX_ENTRY_LENGTH = 20_000
_CLOSING_SECONDS = 0.25


class LogFile(logging.Handler):
    """Inside `with`, it also takes Python's logged warnings and the tracebacks of all threads.

    With no `path` it is a new file in the user's log folder. `escape` makes a line safe to show on
    a terminal. `warn` is told, once, if the file cannot be written.
    """

    def __init__(
        self, path: Path | None, escape: Callable[[str], str], warn: Callable[[str], None]
    ) -> None:
        super().__init__(logging.WARNING)
        name = f"{_PREFIX}{datetime.now():%Y-%m-%d-%H%M%S}-{os.getpid()}.log"
        self.path, self._is_in_log_folder = path or log_folder() / name, path is None
        # Whether an entry could not be written, and whether one was about an unexpected error.
        self.has_failed = self.has_errors = False
        self._escape, self._warn = escape, warn
        self._waiting: queue.Queue[str | None] = queue.Queue(_MAX_WAITING)
        self._thread = threading.Thread(target=self._run, name="log file", daemon=True)
        self._hooks = ExitStack()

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
        with suppress(queue.Full):
            self._waiting.put_nowait(None)
        self._thread.join(_CLOSING_SECONDS)

    def write(self, topic: str, words: str, *more_lines: str) -> None:
        """Add an entry with the time of day. It may be called from any thread, and never waits."""
        first = f"{datetime.now().isoformat(' ', 'milliseconds')}  {topic:8} {words}"
        entry = "\n    ".join(map(self._escape, (first, *more_lines)))
        with suppress(queue.Full):
            self._waiting.put_nowait(f"{entry[:_MAX_ENTRY_LENGTH]}\n")

    def write_failure(self, words: str, error: BaseException | None) -> None:
        details = (type(error), error, error.__traceback__) if error else None
        self.emit(logging.LogRecord("", logging.ERROR, "", 0, words, None, details))

    def emit(self, record: logging.LogRecord) -> None:
        self.has_errors |= record.levelno >= logging.ERROR
        self.write(record.levelname.lower(), *self.format(record).split("\n"))

    def _run(self) -> None:
        if self._is_in_log_folder:
            with suppress(OSError):
                _delete_oldest(self.path.parent)
        while (entry := self._waiting.get()) is not None:
            try:
                self._append(entry.encode(errors="backslashreplace"))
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


def _delete_oldest(folder: Path) -> None:
    room = MAX_FOLDER_BYTES - 2 * MAX_FILE_BYTES
    for file in sorted(folder.glob(f"{_PREFIX}*.log*"), reverse=True):
        room -= max(file.stat().st_size, _MIN_COUNTED_BYTES)
        if room < 0:
            file.unlink()
