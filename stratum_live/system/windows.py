"""Windows. Its libraries are loaded on first use, so that this module imports anywhere."""

import ctypes
import errno
import locale
import re
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from importlib import import_module
from typing import Any

from stratum_live.system.base import KEY_POLL_SECONDS, System

_STDOUT, _STDERR = -11, -12
_PROCESSED_OUTPUT, _VIRTUAL_TERMINAL_PROCESSING = 0x1, 0x4
_UTF8_CODE_PAGE = 65001
_CLOSE_EVENT, _LOGOFF_EVENT, _SHUTDOWN_EVENT = 2, 5, 6
# Windows ends the process five seconds after its window is closed, whatever it is doing.
_CLOSING_SECONDS = 4.5
_NEW_PROCESS_GROUP, _NO_WINDOW = 0x200, 0x8000000
_THIS_THREAD, _TIME_CRITICAL = -2, 15
# Interval between polls of the keyboard. It is short because a tap is timestamped when it is read.
_KEY_SLEEP_SECONDS = 0.002
_ARROWS = {b"H": "\x1b[A", b"P": "\x1b[B", b"M": "\x1b[C", b"K": "\x1b[D"}
_OTHER_KEY = "\0"


class Windows(System):
    # The system's timer ticks every 16 ms.
    wait_granularity = 0.02
    midi_apis = ("WINDOWS_MM",)
    has_virtual_midi_ports = False
    system_audio_driver = "wasapi"

    @contextmanager
    def console(self) -> Iterator[None]:
        kernel32 = self._kernel32
        with ExitStack() as restore:
            for stream in (_STDOUT, _STDERR):
                if (mode := self._console_mode(stream)) is not None:
                    handle = self._handle(stream)
                    restore.callback(kernel32.SetConsoleMode, handle, mode)
                    kernel32.SetConsoleMode(
                        handle, mode | _PROCESSED_OUTPUT | _VIRTUAL_TERMINAL_PROCESSING
                    )
                    restore.callback(kernel32.SetConsoleOutputCP, kernel32.GetConsoleOutputCP())
                    kernel32.SetConsoleOutputCP(_UTF8_CODE_PAGE)
            yield

    def supports_ansi(self) -> bool:
        return bool((self._console_mode(_STDOUT) or 0) & _VIRTUAL_TERMINAL_PROCESSING)

    @contextmanager
    def key_reader(self) -> Iterator[Callable[[], str]]:
        msvcrt = import_module("msvcrt")

        def read() -> str:
            deadline = time.perf_counter() + KEY_POLL_SECONDS
            while not msvcrt.kbhit():
                if time.perf_counter() > deadline:
                    return ""
                time.sleep(_KEY_SLEEP_SECONDS)
            # A special key comes as two codes, the first of which is a letter in some languages.
            # `kbhit` sees the second after `getch`, but not after `getwch`.
            code = msvcrt.getch()
            if code in b"\x00\xe0" and msvcrt.kbhit():
                return _ARROWS.get(msvcrt.getch(), _OTHER_KEY)
            return code.decode() if code.isascii() else _OTHER_KEY

        yield read

    @contextmanager
    def on_console_close(self, stop: Callable[[], object]) -> Iterator[None]:
        has_ended = threading.Event()

        def on_event(event: int) -> bool:
            if event not in (_CLOSE_EVENT, _LOGOFF_EVENT, _SHUTDOWN_EVENT):
                return False  # Ctrl-C and Ctrl-Break go on to Python's signal handlers.
            stop()
            # The process is ended as soon as this returns.
            has_ended.wait(_CLOSING_SECONDS)
            return True

        # 64-bit Windows has one calling convention, so this is WINFUNCTYPE too.
        handler = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_uint)(on_event)
        self._kernel32.SetConsoleCtrlHandler(handler, True)
        try:
            yield
        finally:
            has_ended.set()
            self._kernel32.SetConsoleCtrlHandler(handler, False)

    def is_closed_pipe(self, error: OSError) -> bool:
        # The C library reports a closed pipe as EINVAL. A bad file name is EINVAL too, with a name.
        return super().is_closed_pipe(error) or (error.errno == errno.EINVAL and not error.filename)

    def legacy_encoding(self) -> str:
        return locale.getencoding()

    def detached_process_options(self) -> dict[str, Any]:
        return {"creationflags": _NEW_PROCESS_GROUP | _NO_WINDOW}

    def set_realtime_priority(self) -> None:
        self._kernel32.SetThreadPriority(ctypes.c_void_p(_THIS_THREAD), _TIME_CRITICAL)

    def command_line(self, words: Sequence[str]) -> str:
        return subprocess.list2cmdline(words)

    def stable_midi_name(self, name: str) -> str:
        """RtMidi ends each name with the port's present index."""
        return re.sub(r" \d+$", "", name)

    @cached_property
    def _kernel32(self) -> Any:
        return import_module("ctypes").WinDLL("kernel32")

    def _handle(self, stream: int) -> Any:
        self._kernel32.GetStdHandle.restype = ctypes.c_void_p
        return ctypes.c_void_p(self._kernel32.GetStdHandle(stream))

    def _console_mode(self, stream: int) -> int | None:
        """None if the stream is not a console."""
        mode = ctypes.c_uint()
        is_console = self._kernel32.GetConsoleMode(self._handle(stream), ctypes.pointer(mode))
        return mode.value if is_console else None
