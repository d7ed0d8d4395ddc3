"""The `stratum-live` command.

Each subcommand is a module whose `add_parser` sets `run`, a function from the parsed arguments
to the exit status. Heavy imports belong inside `run`, so that `--help` answers at once.
"""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from stratum_live import __version__
from stratum_live.errors import SettingError, StratumError
from stratum_live.system import SYSTEM
from stratum_live.terminal.text import printable

_COMMANDS = ("demo", "devices", "panel", "listen", "replay", "analyze", "evaluate")
_FAILED, _WRONG_USAGE, _INTERRUPTED = 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return 0 if it went well, 1 if it failed and 2 for wrong usage."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A name that the terminal's code page lacks must not end a show.
            stream.reconfigure(errors="backslashreplace")
    try:
        arguments = build_parser().parse_args(argv)
        with SYSTEM.console():
            status = arguments.run(arguments) or 0
            sys.stdout.flush()
    except StratumError as error:
        print(f"stratum-live: {printable(str(error))}", file=sys.stderr)
        return _WRONG_USAGE if isinstance(error, SettingError) else _FAILED
    except ImportError as error:  # as when one package was upgraded without the others
        cause = printable(f"a package cannot be loaded ({error}): reinstall Stratum Live")
        print(f"stratum-live: {cause}", file=sys.stderr)
        return _FAILED
    except KeyboardInterrupt:
        return _INTERRUPTED
    except OSError as error:
        _drop_unwritable_output()
        if SYSTEM.is_closed_pipe(error):  # The reader has closed the pipe, as `head` does.
            return 0
        cause = ": ".join(str(part) for part in (error.filename, error.strerror or error) if part)
        print(f"stratum-live: {printable(cause)}", file=sys.stderr)
        return _FAILED
    return status


def _drop_unwritable_output() -> None:
    """Discard stdout's buffer, or Python would report the same error again as it exits."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="stratum-live",
        description="Follow the beat of live music, and drive lights and DAWs with it.",
        epilog="Start with `stratum-live demo`. Every command has its own --help.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        import_module(f"{__name__}.{name}").add_parser(subparsers)
    return parser
