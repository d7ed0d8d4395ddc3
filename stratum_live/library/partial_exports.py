"""The files that a batch wrote before it failed, which its next run may therefore replace."""

import json
import os
from contextlib import suppress
from pathlib import Path

from stratum_live.library.journal import file_stamp

_VERSION = 1


class PartialExports:
    """A record in the cache folder. If it is lost, the next run needs `--overwrite`.

    Each file is appended as a line of JSON when it is written, so the record outlives a batch that
    is killed, and two batches can share it.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._written: set[tuple[str, int, int]] = set()  # each a path, and its file's stamp
        with suppress(OSError):
            for line in path.read_bytes().splitlines():
                with suppress(ValueError, KeyError, TypeError, AttributeError, RecursionError):
                    record = json.loads(line)
                    if record["version"] == _VERSION:
                        self._written |= {(name, *stamp) for name, stamp in record["files"].items()}

    def may_replace(self, target: Path) -> bool:
        """Whether the failed batch wrote `target`, and nobody has changed it since."""
        return (os.path.realpath(target), *(file_stamp(target) or ())) in self._written

    def add(self, target: Path, draft: Path | None = None) -> None:
        """Record `target`, or the finished `draft` that is about to be renamed to it."""
        files = {os.path.realpath(target): file_stamp(draft or target)}
        with suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="ascii") as file:
                file.write("\n" + json.dumps({"version": _VERSION, "files": files}))

    def clear(self) -> None:
        with suppress(OSError):
            self._path.unlink()
