"""`--log`, which `listen`, `replay` and `panel` share."""

import argparse
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from stratum_live import __version__
from stratum_live.errors import SettingError, StratumError
from stratum_live.live.config import ShowConfig
from stratum_live.terminal.text import printable

if TYPE_CHECKING:
    from stratum_live.live.log.file import LogFile
    from stratum_live.live.log.show_logger import ShowLogger


def add_log_flag(parser: argparse.ArgumentParser) -> None:
    text = "add the show's log to this file; default: a new one in your log folder"
    parser.add_argument("--log", metavar="FILE", type=Path, default=None, help=text)


@contextmanager
def open_log(path: Path | None, config: ShowConfig, show_file: str | None) -> Iterator["LogFile"]:
    """Logs the start, and the error that ends the block."""
    from stratum_live.live.log.file import LogFile
    from stratum_live.terminal.lines import write_notice

    for each in (show_file, config.input.file if config.input else None):
        with suppress(OSError):
            if path and each and path.samefile(each):
                raise SettingError(f"--log would write into {each}: give it a file of its own")
    with LogFile(path, printable, write_notice) as log:
        system = f"Python {platform.python_version()}, {platform.system()} {platform.release()}"
        log.write("start", f"Stratum Live {__version__}, {system}, process {os.getpid()}")
        try:
            yield log
        except StratumError as error:
            log.write("error", str(error))
            raise
        except Exception as error:
            log.write_failure("the show failed", error)
            raise


def close_log(logger: "ShowLogger", log: "LogFile | None") -> list[str]:
    """Write the show's summary to the log, and return the lines that the user is shown."""
    lines = logger.summary()
    if log:
        log.write("end", *lines)
        if log.has_errors:
            lines.append("There were unexpected errors, whose tracebacks are logged.")
        lines.append(f"The log is {'incomplete: ' * log.has_failed}{log.path}")
    return lines
