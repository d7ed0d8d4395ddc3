import os

import pytest

from harness.waiting import wait_until
from stratum_live.system.posix import MacOS

termios = pytest.importorskip("termios", reason="needs a POSIX terminal")


@pytest.fixture
def terminal():
    """A pseudo-terminal as stdin. Gives its other end."""
    keyboard, line = os.openpty()
    stdin = os.dup(0)
    os.dup2(line, 0)
    yield keyboard
    os.dup2(stdin, 0)
    for descriptor in (stdin, line, keyboard):
        os.close(descriptor)


def test_no_key_but_ctrl_c_stops_a_show_and_the_terminal_is_left_as_it_was(terminal):
    def flags():
        modes = termios.tcgetattr(0)
        return modes[0] & termios.IXON, modes[3] & (termios.IEXTEN | termios.ISIG | termios.ECHO)

    before = flags()
    assert before[1] & termios.IEXTEN
    with MacOS().key_reader() as read:
        assert flags() == (0, termios.ISIG)
        os.write(terminal, b"\x19\x1a\x13")
        assert wait_until(read, "the keys") == "\x19\x1a\x13"
    assert flags() == before
