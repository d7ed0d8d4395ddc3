"""Results kept on disk as they come, so that an interrupted batch can resume."""

import json
import os
from pathlib import Path
from typing import BinaryIO

import attrs

from stratum_live import __version__
from stratum_live.errors import FormatError, OutputError
from stratum_live.io.files.result_json import from_document, to_document
from stratum_live.options.analysis import AnalysisOptions
from stratum_live.results import Analysis

_HEADER = b'{"format": "stratum-live journal", "version": 1}\n'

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

    def read(self, track: Path) -> Analysis:
        try:
            with self._path.open("rb") as file:
                file.seek(self._entries[os.path.realpath(track)][1])
                return from_document(json.loads(file.readline()))
        except (OSError, ValueError) as error:
            raise FormatError(f"{self._path}: its entry for {track} is lost: {error}") from error

    def add(self, track: Path, stamp: Stamp, analysis: Analysis) -> None:
        entry = {"path": os.path.realpath(track), "stamp": stamp, "recipe": self._settings}
        try:
            with self._path.open("ab") as file:
                file.write(
                    json.dumps(entry | to_document(analysis), default=float).encode() + b"\n"
                )
        except OSError as error:
            if self._required:
                raise OutputError(f"{self._path}: cannot be written: {error.strerror}") from error

    def delete(self) -> None:
        self._path.unlink(missing_ok=True)

    def _index(self, file: BinaryIO) -> None:
        line = file.readline(len(_HEADER))
        if not line:
            file.write(_HEADER)
            return
        if line != _HEADER:
            raise FormatError(f"{self._path} exists, and is not a journal: choose another name")
        offset = len(line)
        for line in file:
            try:
                entry = json.loads(line)
                if entry["recipe"] == self._settings:
                    self._entries[entry["path"]] = entry["stamp"], offset
            except (ValueError, KeyError, TypeError, RecursionError):
                pass  # half written when the power went: that track is analysed again
            offset += len(line)
        if not line.endswith(b"\n"):
            file.write(b"\n")
