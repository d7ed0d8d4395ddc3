"""What the terminal runner does with a system's console, which is faked here."""

import sys
import threading
from contextlib import contextmanager

import pytest

from harness.kernels import compiled_kernels  # noqa: F401
from harness.music import groove, write
from harness.osc import OscReceiver
from harness.waiting import wait_until
from stratum_live.cli.terminal_runner import TerminalRunner
from stratum_live.live.config import ShowConfig
from stratum_live.system import SYSTEM

pytestmark = pytest.mark.slow


def test_a_closing_console_is_held_off_until_the_outputs_are_at_rest(monkeypatch, tmp_path):
    last_levels = []
    with OscReceiver() as osc:

        @contextmanager
        def closing_soon(stop):
            def close():
                wait_until(lambda: any(osc.values("/stratum/level")), "a level")
                stop()

            threading.Thread(target=close, daemon=True).start()
            yield
            last_levels.append(osc.values("/stratum/level")[-1])

        monkeypatch.setattr(SYSTEM, "on_console_close", closing_soon)
        settings = {"file": write(tmp_path / "set.wav", groove(60)), "osc": osc.address}
        status = TerminalRunner(ShowConfig.from_settings(settings), as_json=True).run()
    assert (last_levels, status.time < 50) == ([0], True)


def test_a_console_without_escape_codes_gets_plain_lines(tmp_path):
    rig = pytest.importorskip("harness.terminal", reason="needs pyte and a POSIX terminal")
    program = (
        "from stratum_live.cli import main; from stratum_live.system import SYSTEM; "
        "SYSTEM.supports_ansi = lambda: False; main()"
    )
    song = write(tmp_path / "set.wav", groove(60))
    with rig.Terminal(
        "listen", "--file", song, command=(sys.executable, "-c", program)
    ) as terminal:
        terminal.wait_for("listening to set.wav")
        terminal.press("m")
        terminal.wait_for("overrides: mute")
        assert not terminal.screen.cursor.hidden
