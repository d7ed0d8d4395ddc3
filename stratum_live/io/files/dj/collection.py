"""Reading a DJ's own collection, and finding our tracks in it."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from stratum_live.errors import AudioError, FormatError, OutputError
from stratum_live.io.files.decode import open_audio
from stratum_live.io.files.dj import rekordbox, traktor
from stratum_live.io.files.dj.kept import KeptTrack
from stratum_live.io.files.dj.matching import Listing, Matches, fold, match

_FORMATS = {rekordbox.ROOT: rekordbox, traktor.ROOT: traktor}
_MAX_DEPTH = 100  # of elements; each folder of playlists takes one or two


class KeptCollection:
    """The entries of a rekordbox XML or a Traktor NML that have the file name of one of `tracks`.

    Raises FormatError for a bad file.
    """

    def __init__(self, path: str | os.PathLike[str], tracks: Iterable[Path]) -> None:
        self.path = Path(path)
        self.durations: dict[Path, float | None] = {}  # any that is missing and needed is measured
        # Each by folded file name. Tracks and entries compete only with those of the same name.
        self._tracks: dict[str, list[Path]] = defaultdict(list)
        self._entries: dict[str, dict[str, tuple[Listing, KeptTrack]]] = defaultdict(dict)
        self._matches: dict[str, Matches] = {}
        for track in tracks:
            for name in _names_of(track):
                self._tracks[name].append(track)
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
        """The entry for the same file, or else for a file that has been moved to `track`."""
        self.durations[track] = duration
        found = {name: self._match(name) for name in _names_of(track)}
        for name, matches in found.items():
            if listing := matches.at_path.get(track):
                return self._entries[name][listing.location][1]
        for name, matches in found.items():
            if listing := matches.moved.get(track):
                return replace(self._entries[name][listing.location][1], is_moved=True)
        return None

    def is_ambiguous(self, track: Path) -> bool:
        """Whether `find` gave no entry because of a tie."""
        return any(track in self._match(name).ambiguous for name in _names_of(track))

    def check_target(self, target: Path) -> None:
        """An export holds only the analysed tracks, so it may never replace this collection."""
        if target.exists() and target.samefile(self.path):
            raise OutputError(f"{target} is the collection to keep: export to another place")

    def _match(self, name: str) -> Matches:
        if name not in self._matches:
            listings = [listing for listing, _ in self._entries[name].values()]
            self._matches[name] = match(self._tracks[name], listings, self._duration_of)
        return self._matches[name]

    def _duration_of(self, track: Path) -> float | None:
        """A track that is not analysed yet is decoded, as headers often misstate the length."""
        if track not in self.durations:
            try:
                with open_audio(track) as audio:
                    self.durations[track] = sum(map(len, audio.blocks())) / audio.sample_rate
            except AudioError:
                self.durations[track] = None
        return self.durations[track]

    def _add(self, root: str, element: Element) -> None:
        reader = _FORMATS[root]
        location = reader.read_location(element)
        if (name := fold(location.rpartition("/")[2])) not in self._tracks:
            return
        try:
            track, duration = reader.read_track(element), reader.read_duration(element)
        except FormatError as error:
            raise FormatError(f"in the entry for {location}, {error}") from error
        self._entries[name].setdefault(location, (Listing(location, duration), track))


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


def _names_of(track: Path) -> list[str]:
    """Its own name and, if it is a symbolic link, its target's."""
    return list(dict.fromkeys(fold(path.name) for path in (track, Path(os.path.realpath(track)))))
