"""Names the logs in the user's log folder, and deletes old ones to bound its size."""

import os
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from stratum_live.io.user_folders import log_folder

MAX_FOLDER_BYTES = 50_000_000
# A smaller file takes this much of the disk all the same.
_BLOCK_BYTES = 4096
# A service that fails and restarts leaves thousands of logs of short runs. Only this many are kept,
# so that they never displace the log of a real show.
MAX_SHORT_RUNS = 500
_SHORT_RUN_SECONDS = 60
_NAME_FORMAT = "show-%Y-%m-%d-%H%M%S"


def new_log_path() -> Path:
    return log_folder() / f"{datetime.now():{_NAME_FORMAT}}-{os.getpid()}.log"


def delete_old_logs(folder: Path, reserved_bytes: int) -> None:
    """Keep the newest logs that fit, and leave `reserved_bytes` free for the running show's."""
    room, short_runs = MAX_FOLDER_BYTES - reserved_bytes, 0
    for file in sorted(folder.glob("show-*.log*"), reverse=True):
        with suppress(OSError):  # Another show may be deleting it too.
            status = file.stat()
            is_short = _is_short_run(file.name, status.st_mtime)
            short_runs += is_short
            if is_short and short_runs > MAX_SHORT_RUNS:
                file.unlink()
                continue
            room -= max(status.st_size, _BLOCK_BYTES)
            if room < 0:
                file.unlink()


def _is_short_run(name: str, last_written: float) -> bool:
    try:
        started = datetime.strptime(name.rpartition("-")[0], _NAME_FORMAT)
    except ValueError:
        return False
    return abs(last_written - started.timestamp()) < _SHORT_RUN_SECONDS
