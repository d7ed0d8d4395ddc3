"""Windows' console calls, against a stand-in for kernel32 that keeps to Microsoft's reference."""

import errno
import sys
import threading
from types import SimpleNamespace

import pytest

from stratum_live import cli
from stratum_live.system.windows import Windows

CTRL_C, CTRL_BREAK, CLOSE = 0, 1, 2


class FakeKernel32:
    """Stdout and stderr share one console, as they do unless redirected."""

    def __init__(self, is_console=True, knows_escape_codes=True):
        self.mode, self.code_page, self.handlers = 3, 850, []
        self._is_console, self._known_modes = is_console, 7 if knows_escape_codes else 3
        self.GetStdHandle = lambda stream: -stream

    def GetConsoleMode(self, handle, mode):
        mode.contents.value = self.mode
        return self._is_console

    def SetConsoleMode(self, handle, mode):
        if not mode & ~self._known_modes:
            self.mode = mode

    def GetConsoleOutputCP(self):
        return self.code_page

    def SetConsoleOutputCP(self, code_page):
        self.code_page = code_page

    def SetConsoleCtrlHandler(self, handler, add):
        (self.handlers.append if add else self.handlers.remove)(handler)


def windows_with(kernel):
    windows = Windows()
    windows._kernel32 = kernel
    return windows


def test_the_classic_console_takes_escape_codes_and_utf_8_and_is_left_as_it_was():
    windows = windows_with(kernel := FakeKernel32())
    assert not windows.supports_ansi()
    with windows.console():
        assert windows.supports_ansi()
        assert kernel.code_page == 65001
    assert (kernel.mode, kernel.code_page) == (3, 850)


@pytest.mark.parametrize(
    "kernel", [FakeKernel32(is_console=False), FakeKernel32(knows_escape_codes=False)]
)
def test_an_old_console_or_the_null_device_gets_no_escape_codes(kernel):
    windows = windows_with(kernel)
    with windows.console():
        assert not windows.supports_ansi()


def test_a_closed_window_is_held_open_until_the_show_has_stopped():
    windows, stopping = windows_with(kernel := FakeKernel32()), threading.Event()
    with windows.on_console_close(stopping.set):
        (handler,) = kernel.handlers
        assert (handler(CTRL_C), handler(CTRL_BREAK), stopping.is_set()) == (0, 0, False)
        closing = threading.Thread(target=handler, args=(CLOSE,))
        closing.start()
        assert stopping.wait(60)
        closing.join(0.05)
        assert closing.is_alive()
    closing.join()
    assert kernel.handlers == []


def test_keys_come_in_a_terminals_codes(monkeypatch):
    typed = []
    msvcrt = SimpleNamespace(kbhit=lambda: bool(typed), getch=lambda: bytes([typed.pop(0)]))
    monkeypatch.setitem(sys.modules, "msvcrt", msvcrt)
    # The last two are F1, and a letter that has the code with which an arrow key begins.
    keys = {b" ": " ", b"\xe0K": "\x1b[D", b"\0M": "\x1b[C", b"": "", b"\0;": "\0", b"\xe0": "\0"}
    with Windows().key_reader() as read:
        for codes, key in keys.items():
            typed += codes
            assert (read(), typed) == (key, [])


def test_a_closed_pipe_ends_a_command_quietly_but_no_other_fault_does(monkeypatch, capsys):
    def run_with(*error):
        def fail(_):
            raise OSError(*error)

        monkeypatch.setattr("stratum_live.cli.devices.run", fail)
        return cli.main(["devices"])

    monkeypatch.setattr(cli, "SYSTEM", windows_with(FakeKernel32()))
    assert run_with(errno.EINVAL, "Invalid argument") == 0
    assert run_with(errno.EINVAL, "Invalid argument", "what?.wav") == 1
    assert run_with(errno.ENOSPC, "No space left on device") == 1
    assert capsys.readouterr().err.splitlines() == [
        "stratum-live: what?.wav: Invalid argument",
        "stratum-live: No space left on device",
    ]
