"""The files that a batch wrote before it failed, which its next run may therefore replace."""

import json
import os
from contextlib import suppress
from pathlib import Path

from stratum_live.errors import OutputError
from stratum_live.io.files.atomic import replacing
from stratum_live.library.journal import Stamp, file_stamp

_VERSION = 1


class PartialExports:
    """A record in the cache folder. If it is lost, the next run needs `--overwrite`."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._stamps: dict[str, Stamp] = {}
        with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
            record = json.loads(path.read_bytes())
            self._stamps = dict(record["files"]) if record["version"] == _VERSION else {}

    def may_replace(self, target: Path) -> bool:
        """Whether the failed batch wrote `target`, and nobody has changed it since."""
        stamp = file_stamp(target)
        return stamp is not None and self._stamps.get(os.path.realpath(target)) == stamp

    def add(self, target: Path) -> None:
        self._stamps[os.path.realpath(target)] = file_stamp(target)

    def save(self) -> None:
        if self._stamps:
            with suppress(OutputError), replacing(self._path, overwrite=True) as temp:
                temp.write_text(json.dumps({"version": _VERSION, "files": self._stamps}), "ascii")

    def clear(self) -> None:
        self._stamps = {}
        with suppress(OSError):
            self._path.unlink()
