"""The interface of all tag formats: a list of entries that keep their original bytes."""

import shutil
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import BinaryIO, ClassVar

# Values by their names as Vorbis comments: TITLE, ARTIST, BPM, INITIALKEY and so on.
Fields = dict[str, list[str]]

UNSUPPORTED_FORMAT = "only MP3, plain WAV, AIFF, FLAC, Ogg Vorbis, Opus and MP4 files can be tagged"
PADDING = 1024  # bytes left free in a tag that had to grow, so that the next change moves nothing
_CHUNK = 1 << 20


@dataclass(frozen=True, slots=True)
class Entry:
    """One frame, comment or atom. Only `raw` is written; the rest is decoded from it."""

    name: str
    text: str
    raw: bytes
    data: bytes = b""  # the content of a binary entry


class Tag(ABC):
    """The tag of one file. Making one reads the file, and raises OutputError if it is malformed."""

    # The names of a "bpm" and a "key" entry. The first is the standard; others are in use too.
    NAMES: ClassVar[dict[str, tuple[str, ...]]]
    INTEGER_BPM: ClassVar[tuple[str, ...]] = ()  # names that are defined to hold a whole number

    entries: list[Entry]
    legacy: Fields  # from ID3v1, APE or RIFF INFO, which programs show only while this tag is empty

    @abstractmethod
    def __init__(self, file: BinaryIO) -> None: ...

    @abstractmethod
    def entry(self, name: str, text: str) -> Entry: ...

    @abstractmethod
    def save(self, entries: list[Entry], source: BinaryIO, temp: BinaryIO) -> None:
        """Make `entries` the tag of `temp`, which is a copy of `source`."""

    @abstractmethod
    def other_content(self, file: BinaryIO) -> list[object]:
        """Checksums of everything outside the entries, except padding, sizes and offsets."""

    def field(self, name: str) -> list[Entry]:
        """The entries that hold the "bpm" or the "key"."""
        return [
            each for each in (*self.entries, *self.inherited()) if each.name in self.NAMES[name]
        ]

    def inherited(self) -> list[Entry]:
        """Copies of the `legacy` fields, which this tag would otherwise hide."""
        return [self.entry(name, text) for name, texts in self.legacy.items() for text in texts]


def read_at(file: BinaryIO, start: int, size: int) -> bytes:
    file.seek(start)
    return file.read(size)


def size_of(file: BinaryIO) -> int:
    return file.seek(0, 2)


def checksum(file: BinaryIO, start: int, end: int) -> int:
    total = 0
    for place in range(start, end, _CHUNK):
        total = zlib.crc32(read_at(file, place, min(_CHUNK, end - place)), total)
    return total


def splice(source: BinaryIO, temp: BinaryIO, start: int, end: int, new: bytes) -> None:
    """Put `new` in place of the bytes from `start` to `end`."""
    temp.seek(start)
    temp.write(new)
    if len(new) != end - start:
        source.seek(end)
        shutil.copyfileobj(source, temp, _CHUNK)
        temp.truncate()


def join_entries(entries: Iterable[Entry]) -> bytes:
    return b"".join(entry.raw for entry in entries)
