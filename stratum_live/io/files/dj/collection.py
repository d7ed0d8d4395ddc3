"""Reading a DJ's own collection, and finding our tracks in it."""

import os
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path
from typing import BinaryIO
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from stratum_live.errors import FormatError
from stratum_live.io.files.dj import rekordbox, traktor
from stratum_live.io.files.dj.track import KeptTrack

_FORMATS = {rekordbox.ROOT: rekordbox, traktor.ROOT: traktor}
_MAX_DEPTH = 100  # of elements; each folder of playlists takes one or two
_SAME_DURATION = 2.0  # seconds; collections round to whole ones


@dataclass(frozen=True, slots=True)
class _Entry:
    location: str
    duration: float  # 0 if unknown
    track: KeptTrack


class KeptCollection:
    """The entries of a rekordbox XML or a Traktor NML that have the file name of one of `tracks`.

    With `replace_grids`, rekordbox's grids count as unlocked. Raises FormatError for a bad file.
    """

    def __init__(
        self, path: str | os.PathLike[str], tracks: Iterable[Path], *, replace_grids: bool = False
    ) -> None:
        self.path = Path(path)
        self._replace_grids = replace_grids
        self._names = {name for track in tracks for name in _names_of(track)}
        self._entries: dict[str, list[_Entry]] = defaultdict(list)
        try:
            with self.path.open("rb") as file:
                _TrackParser(self._add).parse(file)
        except OSError as error:
            raise FormatError(f"{self.path}: cannot be opened: {error.strerror}") from error
        except FormatError as error:
            raise FormatError(f"{self.path}: {error}") from error
        except (expat.ExpatError, ValueError, LookupError) as error:  # or an unknown encoding
            raise FormatError(
                f"{self.path}: not a rekordbox XML or Traktor NML: {error}"
            ) from error

    def find(self, track: Path, duration: float) -> KeptTrack | None:
        """The entry for the same file, or else for a file that has been moved to `track`.

        A moved file is missing from its old place, and has the same name and duration. Of several,
        one must share more of its last folders with `track` than the others do.
        """
        entries = [entry for name in _names_of(track) for entry in self._entries.get(name, ())]
        shared = {entry.location: _shared_parts(entry.location, track) for entry in entries}
        moved: dict[int, list[_Entry]] = defaultdict(list)
        for entry in sorted(entries, key=lambda entry: -shared[entry.location]):  # likeliest first
            try:
                if track.samefile(entry.location):
                    return entry.track
            except (OSError, ValueError):
                is_same_length = (
                    not entry.duration or abs(entry.duration - duration) <= _SAME_DURATION
                )
                is_same_but_for_volume = shared[entry.location] >= len(track.absolute().parts) - 1
                if is_same_length or is_same_but_for_volume:
                    moved[shared[entry.location]].append(entry)
        best = moved[max(moved)] if moved else []
        is_unique = len({entry.location for entry in best}) == 1
        return replace(best[0].track, is_moved=True) if is_unique else None

    def _add(self, root: str, element: Element) -> None:
        reader = _FORMATS[root]
        location = reader.read_location(element)
        if (name := _fold(location.rpartition("/")[2])) not in self._names:
            return
        try:
            track, duration = reader.read_track(element), reader.read_duration(element)
        except FormatError as error:
            raise FormatError(f"in the entry for {location}, {error}") from error
        if self._replace_grids and reader is rekordbox:
            track = replace(track, is_locked=False)
        self._entries[name].append(_Entry(location, duration, track))


class _TrackParser:
    """Streams a collection, and passes each track's element on with the name of the root.

    Only one track is in memory at a time. Entities are refused, as they can expand without limit
    or read other files.
    """

    def __init__(self, on_track: Callable[[str, Element], None]) -> None:
        self._on_track = on_track
        self._open: list[str] = []  # the names of the elements that enclose the present one
        self._builder: TreeBuilder | None = None

    def parse(self, file: BinaryIO) -> None:
        parser = expat.ParserCreate()
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.ParseFile(file)

    def _refuse_doctype(self, *_: object) -> None:
        raise FormatError("it has a DOCTYPE, which can declare entities, and no collection has one")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        depth = len(self._open)
        if depth == 0 and name not in _FORMATS:
            raise FormatError(f"not a rekordbox XML or Traktor NML: its root is <{name:.40}>")
        if depth == 2 and self._open[1] == "COLLECTION" and name == _FORMATS[self._open[0]].TRACK:
            self._builder = TreeBuilder()
        if depth >= _MAX_DEPTH:
            raise FormatError(f"its elements are nested more than {_MAX_DEPTH} deep")
        self._open.append(name)
        if self._builder:
            self._builder.start(name, attributes)

    def _end(self, name: str) -> None:
        self._open.pop()
        if self._builder:
            element = self._builder.end(name)
            if len(self._open) == 2:
                self._builder = None
                self._on_track(self._open[0], element)


def _fold(name: str) -> str:
    """Systems differ in the case of names, and in how they compose accents."""
    return unicodedata.normalize("NFC", name).casefold()


def _names_of(track: Path) -> set[str]:
    """Its own name and, if it is a symbolic link, its target's."""
    return {_fold(track.name), _fold(Path(os.path.realpath(track)).name)}


def _shared_parts(location: str, track: Path) -> int:
    """How many names two paths have in common, counting from the end."""
    theirs, ours = (
        _fold(path).split("/")[::-1] for path in (location, track.absolute().as_posix())
    )
    return sum(takewhile(bool, map(str.__eq__, theirs, ours)))
