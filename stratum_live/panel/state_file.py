"""JSON files in which the panel remembers things between runs. Only the user can read them."""

import json
import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from stratum_live.errors import OutputError
from stratum_live.io.files.atomic import replacing

_log = logging.getLogger("stratum_live")


def read_state(path: Path, latest_version: int) -> dict[str, Any]:
    """Empty if the file is missing, damaged, or of a later version."""
    with suppress(OSError, ValueError, RecursionError):
        values = json.loads(path.read_bytes())
        if isinstance(values, dict) and values.get("version") in range(1, latest_version + 1):
            return values
    return {}


def write_state(path: Path, version: int, values: dict[str, Any], what: str) -> bool:
    """Returns whether it was written. A failure is only a warning, which names `what`."""
    try:
        with replacing(path, overwrite=True) as draft:
            os.close(os.open(draft, os.O_CREAT | os.O_EXCL, 0o600))
            draft.write_text(json.dumps({"version": version, **values}), encoding="ascii")
    except OutputError as error:
        _log.warning("%s will not survive a restart: %s", what, error)
        return False
    return True
