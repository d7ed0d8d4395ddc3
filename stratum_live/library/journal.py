"""Results kept on disk as they come, so that an interrupted batch can resume."""

import json
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import attrs

from stratum_live import __version__
from stratum_live.errors import FormatError, OutputError
from stratum_live.io.files.result_json import from_document, to_document
from stratum_live.options.analysis import AnalysisOptions
from stratum_live.results import Analysis

_HEADER = b'{"format": "stratum-live journal", "version": 1}\n'
# Earlier releases left a journal with no header, if another batch deleted it while they wrote.
_ENTRY_START = re.compile(rb'\{"path": ".*", "stamp": [^{]*, "recipe": \{"release": ')
_LONGEST_START = 1 << 16  # bytes, which hold any path
# What a header raises, or a line that was half written when the power went.
_BAD_LINE = (ValueError, KeyError, TypeError, RecursionError)

Stamp = list[int] | None


def file_stamp(track: Path) -> Stamp:
    """A file's size and modification time, by which a change is detected."""
    try:
        status = track.stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns]


class Journal:
    """A JSON Lines file of results, each valid while its file, options and release are the same.

    If the journal is not `required`, a failure to write it is ignored and the batch goes on.
    """

    def __init__(self, path: Path, options: AnalysisOptions, *, required: bool = True) -> None:
        self._path, self._required = path, required
        self._settings = {"release": __version__, "options": attrs.asdict(options)}
        self._entries: dict[str, tuple[Stamp, int]] = {}  # by path: stamp, line offset
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("a+b") as file:
                file.seek(0)
                self._index(file)
        except OSError as error:
            raise OutputError(f"{path}: cannot keep results there: {error.strerror}") from error

    def has_result(self, track: Path) -> bool:
        entry = self._entries.get(os.path.realpath(track))
        return entry is not None and entry[0] == file_stamp(track)

    def read(self, track: Path) -> Analysis | None:
        """None if the entry is lost, as when another batch has finished and deleted the journal.

        `has_result` is then false for every track whose entry is lost.
        """
        if (analysis := self._load(os.path.realpath(track))) is None:
            self._entries = {name: e for name, e in self._entries.items() if self._load(name)}
        return analysis

    def add(self, track: Path, stamp: Stamp, analysis: Analysis) -> None:
        entry = {"path": os.path.realpath(track), "stamp": stamp, "recipe": self._settings}
        line = json.dumps(entry | to_document(analysis), default=float).encode() + b"\n"
        try:
            with self._path.open("ab") as file:
                # In one write, which another batch's cannot split. The file may have been deleted.
                file.write(line if file.tell() else _HEADER + line)
        except OSError as error:
            if self._required:
                raise OutputError(f"{self._path}: cannot be written: {error.strerror}") from error

    def delete(self) -> None:
        with suppress(OSError):  # on Windows, while another batch has it open
            self._path.unlink()

    def _load(self, name: str) -> Analysis | None:
        with suppress(OSError, FormatError, *_BAD_LINE), self._path.open("rb") as file:
            stamp, offset = self._entries[name]
            file.seek(offset)
            entry = json.loads(file.readline())
            if (entry["path"], entry["stamp"], entry["recipe"]) == (name, stamp, self._settings):
                return from_document(entry)
        return None

    def _index(self, file: BinaryIO) -> None:
        start = file.read(_LONGEST_START)
        if not start:
            file.write(_HEADER)
            return
        if not start.startswith(_HEADER) and not _ENTRY_START.match(start):
            raise FormatError(f"{self._path} exists, and is not a journal: choose another name")
        offset = file.seek(0)
        for line in file:
            with suppress(*_BAD_LINE):
                entry = json.loads(line)
                if entry["recipe"] == self._settings:
                    self._entries[entry["path"]] = entry["stamp"], offset
            offset += len(line)
        if not line.endswith(b"\n"):
            file.write(b"\n")
