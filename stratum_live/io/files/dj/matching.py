"""Matching the tracks of a batch to a collection's entries, one to one."""

import os
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

_SAME_DURATION = 2.0  # seconds; collections round to whole ones


class Listing(NamedTuple):
    """Where an entry says that its file is, with forward slashes, and how long (0 if unknown)."""

    location: str
    duration: float


class Matches(NamedTuple):
    at_path: dict[Path, Listing]
    moved: dict[Path, Listing]
    ambiguous: set[Path]  # tracks that fit an entry, but no better than another track or entry


def match(
    tracks: Sequence[Path],
    listings: Sequence[Listing],
    duration_of: Callable[[Path], float | None],
) -> Matches:
    """Match tracks and entries that share a file name, first by path and then as moved files.

    An entry whose file is gone goes to the track of its length whose path shares the longest end
    with its own. A tie matches nothing, because a wrong grid is worse than none.
    """
    by_file: dict[tuple[int, int] | None, list[Listing]] = {}
    for listing in listings:
        by_file.setdefault(_identity(listing.location), []).append(listing)
    gone = by_file.pop(None, [])

    matches = Matches({}, {}, set())
    own = [
        (_shared_parts(listing.location, track), track, listing)
        for track in tracks
        for listing in by_file.get(_identity(track), ())
    ]
    taken: set[Listing] = set()
    for _, track, listing in sorted(own, key=lambda pair: -pair[0]):
        if track not in matches.at_path and listing not in taken:
            matches.at_path[track] = listing
            taken.add(listing)

    left = {track: _parts(track) for track in tracks if track not in matches.at_path}
    unused = {listing: _parts(listing.location) for listing in gone}
    for depth in range(max(map(len, left.values()), default=0), 0, -1):
        by_ending: dict[tuple[str, ...], list[Listing]] = {}
        for listing, parts in unused.items():
            by_ending.setdefault(parts[:depth], []).append(listing)
        pairs = [
            (track, listing)
            for track, parts in left.items()
            if len(parts) >= depth
            for listing in by_ending.get(parts[:depth], ())
            if _fits(listing, track, duration_of)
        ]
        uses = Counter(side for pair in pairs for side in pair)
        for track, listing in pairs:
            if uses[track] == uses[listing] == 1:
                matches.moved[track] = listing
            else:
                matches.ambiguous.add(track)
            left.pop(track, None)
            unused.pop(listing, None)
    return matches


def fold(name: str) -> str:
    """Systems differ in the case of names, and in how they compose accents."""
    return unicodedata.normalize("NFC", name).casefold()


def _identity(path: str | Path) -> tuple[int, int] | None:
    """The device and inode, or None if there is no such file."""
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def _absolute(track: Path) -> Path:
    return Path(os.path.abspath(track))  # noqa: PTH100 (drops "..", and keeps links)


def _parts(path: str | Path) -> tuple[str, ...]:
    """The names in a path, from its end."""
    return tuple(
        fold(path if isinstance(path, str) else _absolute(path).as_posix()).split("/")[::-1]
    )


def _shared_parts(location: str, track: Path) -> int:
    return sum(takewhile(bool, map(str.__eq__, _parts(location), _parts(track))))


def _fits(listing: Listing, track: Path, duration_of: Callable[[Path], float | None]) -> bool:
    def has_length(file: Path) -> bool:
        duration = duration_of(file) if listing.duration else None
        return duration is None or abs(listing.duration - duration) <= _SAME_DURATION

    # All of the path but its volume is evidence enough, whatever the length.
    if _shared_parts(listing.location, track) >= len(_parts(track)) - 1:
        return True
    return has_length(track) and not any(map(has_length, _closer_files(listing, track)))


def _closer_files(listing: Listing, track: Path) -> Iterator[Path]:
    """Files beside the track's folders that share a longer end of the entry's path than it does.

    They may be outside the batch, as when one folder of a moved library is analysed.
    """
    names, folders = listing.location.split("/"), _absolute(track).parents
    for depth in range(_shared_parts(listing.location, track) + 1, len(names)):
        for file in (folder.joinpath(*names[-depth:]) for folder in folders):
            if _identity(file) not in (None, _identity(track)):
                yield file
