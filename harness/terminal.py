"""The command line on a real pseudo-terminal, read through a terminal emulator."""

import contextlib
import fcntl
import os
import pty
import struct
import subprocess
import termios
import threading

import pyte

from harness.program import COMMAND, with_package
from harness.waiting import wait_until


class Terminal:
    def __init__(self, *arguments, size=(80, 24), env=None, command=COMMAND):
        self._written = bytearray()
        self.screen = pyte.Screen(*size)
        self._emulator = pyte.ByteStream(self.screen)
        self._master, self._slave = pty.openpty()
        fcntl.ioctl(self._slave, termios.TIOCSWINSZ, struct.pack("4H", size[1], size[0], 0, 0))
        env = {**with_package(env), "TERM": "xterm-256color", "PYTHONIOENCODING": "utf-8"}
        for name in ("COLUMNS", "LINES", "NO_COLOR"):
            env.pop(name, None)
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), self._slave)
        self.process = subprocess.Popen([*command, *map(str, arguments)], env=env, **streams)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self._slave)
        self._reader.join(5)
        os.close(self._master)

    @property
    def text(self):
        # Emulated only on demand, which keeps it out of the benchmarks' way.
        fresh = bytes(self._written)
        del self._written[: len(fresh)]
        self._emulator.feed(fresh)
        return "\n".join(self.screen.display)

    @property
    def echoes(self):
        return bool(termios.tcgetattr(self._slave)[3] & termios.ECHO)

    @property
    def has_extended_keys(self):
        """With them, Ctrl-Y suspends a program on macOS."""
        return bool(termios.tcgetattr(self._slave)[3] & termios.IEXTEN)

    def press(self, keys):
        os.write(self._master, keys.encode())

    def scribble(self, text):
        """Write on the screen, as another program might."""
        os.write(self._slave, text.encode())

    def wait_for(self, words):
        def is_shown():
            text = self.text
            assert words in text or self.process.poll() is None, text
            return words in text

        wait_until(is_shown, repr(words))

    def _read(self):
        with contextlib.suppress(OSError):
            while data := os.read(self._master, 65536):
                self._written += data
