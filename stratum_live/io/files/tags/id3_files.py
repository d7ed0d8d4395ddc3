"""Where MP3, WAV and AIFF files keep their ID3v2 tag."""

from typing import BinaryIO

from stratum_live.errors import OutputError
from stratum_live.io.files.headers import ChunkedFile, audio_start, id3_length, id3_start
from stratum_live.io.files.tags import id3, legacy
from stratum_live.io.files.tags.base import (
    Entry,
    Fields,
    Tag,
    checksum,
    read_at,
    size_of,
    splice,
)

_ID3_CHUNKS = (b"id3 ", b"ID3 ")
_TEXT_CHUNKS = (b"NAME", b"AUTH", b"ANNO", b"(c) ")
_MPEG_IN_WAV = (b"\x50\0", b"\x55\0")


class Id3Tag(Tag):
    """An ID3v2 tag, wherever its file keeps it."""

    NAMES = id3.NAMES
    INTEGER_BPM = ("BPM",)
    _later_tags = b""  # further ID3v2 tags after this one, which are only copied

    def _load(self, data: bytes, legacy_fields: Fields) -> None:
        self._id3 = id3.Id3(data)
        self.entries = self._id3.entries
        self.legacy = {} if any(entry.text for entry in self.entries) else legacy_fields

    def entry(self, name: str, text: str) -> Entry:
        return self._id3.entry(name, text)

    def object_entry(self, description: str, data: bytes) -> Entry:
        return self._id3.object_entry(description, data)

    def has_unreadable_objects(self) -> bool:
        """Whether the file may hold a GEOB frame whose content is not among the entries."""
        return b"GEOB" in self._id3.unparsed + self._later_tags or any(
            entry.name in id3.OBJECT_FRAMES for entry in self.entries
        )

    def inherited(self) -> list[Entry]:
        return [self.entry(name, "\0".join(texts)) for name, texts in self.legacy.items()]


class MpegTag(Id3Tag):
    """The ID3v2 tag in front of an MP3's audio."""

    def __init__(self, file: BinaryIO) -> None:
        self._start = id3_start(file)
        self._end = self._start + id3_length(file, self._start)
        if self._end > size_of(file):
            raise OutputError("the file is truncated")
        self._later_tags = read_at(file, self._end, audio_start(file, self._end) - self._end)
        self._load(
            read_at(file, self._start, self._end - self._start), legacy.trailing_fields(file)
        )

    def save(self, entries: list[Entry], source: BinaryIO, temp: BinaryIO) -> None:
        splice(source, temp, self._start, self._end, self._id3.render(entries))

    def other_content(self, file: BinaryIO) -> list[object]:
        before, after = checksum(file, 0, self._start), checksum(file, self._end, size_of(file))
        return [before, self._id3.unparsed, after]


class ChunkTag(Id3Tag):
    """The ID3v2 tag in a chunk of a WAV or AIFF file. A new chunk goes after the last."""

    def __init__(self, file: BinaryIO) -> None:
        self._layout = layout = ChunkedFile(file)
        if layout.fault:
            raise OutputError(layout.fault)
        texts, self._tag_chunk = [], None
        for chunk in layout.chunks:
            if chunk.name == b"fmt " and read_at(file, chunk.body, 2) in _MPEG_IN_WAV:
                raise OutputError("it is an MP3 inside a WAV: programs differ on where its tags go")
            if chunk.name == b"LIST":
                texts += legacy.info_chunks(read_at(file, chunk.body, chunk.size))
            elif chunk.name in _TEXT_CHUNKS:
                texts.append((chunk.name, read_at(file, chunk.body, chunk.size)))
            elif chunk.name in _ID3_CHUNKS and self._tag_chunk is None:
                self._tag_chunk = chunk
            elif chunk.name in _ID3_CHUNKS:
                self._later_tags += read_at(file, chunk.body, chunk.size)
        data = read_at(file, self._tag_chunk.body, self._tag_chunk.size) if self._tag_chunk else b""
        self._load(data, legacy.chunk_fields(texts))

    def save(self, entries: list[Entry], source: BinaryIO, temp: BinaryIO) -> None:
        layout, own, tag = self._layout, self._tag_chunk, self._id3.render(entries)
        name = own.name if own else _ID3_CHUNKS[layout.order == "big"]
        new = name + len(tag).to_bytes(4, layout.order) + tag + bytes(len(tag) % 2)
        last = layout.chunks[-1]
        start, end = (own.start, own.end) if own else (last.end, last.end)
        if not own:  # the last chunk may lack the byte that makes its length even
            new = bytes(last.body + last.size + last.size % 2 - last.end) + new
        size = last.end + len(new) - (end - start) - 8
        if size >> 32:
            raise OutputError("the file would grow past the 4 GB that its format allows")
        splice(source, temp, start, end, new)
        temp.seek(4)
        temp.write(size.to_bytes(4, layout.order))

    def other_content(self, file: BinaryIO) -> list[object]:
        chunks = self._layout.chunks
        others = [chunk for chunk in chunks if chunk != self._tag_chunk]
        return [
            *((c.name, checksum(file, c.body, c.body + c.size)) for c in others),
            self._id3.unparsed,
            checksum(file, chunks[-1].end, size_of(file)),
        ]
