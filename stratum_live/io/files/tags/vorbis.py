"""Vorbis comments, and where FLAC and Ogg files keep them."""

import re
import shutil
import zlib
from dataclasses import replace
from typing import BinaryIO

from stratum_live.errors import OutputError
from stratum_live.io.files.headers import audio_start
from stratum_live.io.files.tags import ogg
from stratum_live.io.files.tags.base import (
    PADDING,
    UNSUPPORTED_FORMAT,
    Entry,
    Fields,
    Tag,
    checksum,
    join_entries,
    read_at,
    size_of,
    splice,
)
from stratum_live.io.files.tags.legacy import genre_name, id3_and_ape_fields

_PADDING_BLOCK, _COMMENT_BLOCK, _LAST_BLOCK = 1, 4, 0x80
# How each codec's first packet begins, and how many bytes of its second precede the comments.
_OGG_CODECS = {b"\1vorbis": 7, b"OpusHead": 8, b"\x7fFLAC": 4}
_LEGAL_NAME = re.compile("[ -<>-}]+")


class _Comments(Tag):
    NAMES = {"bpm": ("BPM", "TEMPO"), "key": ("INITIALKEY", "KEY")}  # noqa: RUF012

    def _load(self, data: bytes) -> None:
        start = 4 + int.from_bytes(data[:4], "little")
        self._vendor, count = data[:start], int.from_bytes(data[start : start + 4], "little")
        self.entries, start = [], start + 4
        while len(self.entries) < count and start <= len(data):
            end = start + 4 + int.from_bytes(data[start : start + 4], "little")
            name, _, text = data[start + 4 : end].decode(errors="replace").partition("=")
            self.entries.append(Entry(name.upper(), text, data[start:end]))
            start = end
        if start > len(data):
            raise OutputError("its comments are broken")
        self._trailer, self.legacy = data[start:], {}

    def _render(self, entries: list[Entry]) -> bytes:
        return (
            self._vendor
            + len(entries).to_bytes(4, "little")
            + join_entries(entries)
            + self._trailer
        )

    def entry(self, name: str, text: str) -> Entry:
        comment = f"{name}={text}".encode()
        return Entry(name, text, len(comment).to_bytes(4, "little") + comment)


class FlacTag(_Comments):
    """The Vorbis comments in a metadata block of a FLAC file."""

    def __init__(self, file: BinaryIO) -> None:
        self._start = self._end = audio_start(file) + len(b"fLaC")
        self._blocks: list[tuple[int, bytes]] = []
        is_last = False
        while not is_last:
            header = read_at(file, self._end, 4)
            size = int.from_bytes(header[1:])
            if len(header) < 4 or len(data := file.read(size)) < size:
                raise OutputError("the file is truncated")
            self._blocks.append((header[0] & ~_LAST_BLOCK, data))
            self._end, is_last = self._end + 4 + size, header[0] >= _LAST_BLOCK
        if _COMMENT_BLOCK not in dict(self._blocks):
            self._blocks.insert(1, (_COMMENT_BLOCK, bytes(8)))
        self._comment_index = [kind for kind, _ in self._blocks].index(_COMMENT_BLOCK)
        self._load(self._blocks[self._comment_index][1])
        # Some readers ignore the block's size, and would take such bytes for our padding block.
        if self._trailer and self._comment_index == len(self._blocks) - 1:
            raise OutputError("its comments are broken")
        if not self.entries:
            self.legacy = _id3_fields(file)

    def save(self, entries: list[Entry], source: BinaryIO, temp: BinaryIO) -> None:
        blocks = list(self._blocks)
        blocks[self._comment_index] = _COMMENT_BLOCK, self._render(entries)
        blocks = [block for block in blocks if not _is_padding(*block)]
        spare = self._end - self._start - sum(4 + len(data) for _, data in blocks) - 4
        blocks.append((_PADDING_BLOCK | _LAST_BLOCK, bytes(spare if spare >= 0 else PADDING)))
        new = b"".join(bytes([kind]) + len(data).to_bytes(3) + data for kind, data in blocks)
        splice(source, temp, self._start, self._end, new)

    def other_content(self, file: BinaryIO) -> list[object]:
        others = self._blocks[: self._comment_index] + self._blocks[self._comment_index + 1 :]
        return [
            checksum(file, 0, self._start),
            *(block for block in others if not _is_padding(*block)),
            self._vendor + self._trailer,
            checksum(file, self._end, size_of(file)),
        ]


class OggTag(_Comments):
    """The Vorbis comments in the second packet of an Ogg file's audio stream."""

    def __init__(self, file: BinaryIO) -> None:
        serial, skipped = None, 0
        self._pages: dict[int, ogg.Page] = {}  # those that hold the comments, by offset
        for offset, page in ogg.read_pages(file):
            if serial is None:
                for magic, length in _OGG_CODECS.items():
                    if page.flags & ogg.FIRST_PAGE and page.body.startswith(magic):
                        serial, skipped = page.serial, length
            elif page.serial == serial:
                self._pages[offset] = page
                if min(page.lacing, default=ogg.FULL) < ogg.FULL:
                    break
        else:
            raise OutputError(UNSUPPORTED_FORMAT)
        lacing = b"".join(page.lacing for page in self._pages.values())
        body = b"".join(page.body for page in self._pages.values())
        segments = len(lacing) - len(lacing.lstrip(bytes([ogg.FULL]))) + 1
        size = sum(lacing[:segments])
        # The last page may also hold all or the start of the codec's next header.
        self._later_lacing, self._later_body = lacing[segments:], body[size:]
        self._prefix = body[:skipped]
        self._load(body[skipped:size])

    def save(self, entries: list[Entry], source: BinaryIO, temp: BinaryIO) -> None:
        comments, prefix = self._render(entries), self._prefix
        if len(prefix) == 4:  # a FLAC block's header, which states its size
            prefix = prefix[:1] + len(comments).to_bytes(3)
        start, first = next(iter(self._pages.items()))
        packet = prefix + comments
        lacing = ogg.lacing_of(packet) + self._later_lacing
        pages = ogg.paginate(lacing, packet + self._later_body, like=first)
        temp.seek(start)
        temp.writelines(page.render() for page in pages)
        shift, end = len(pages) - len(self._pages), start
        for offset, page in ogg.read_pages(source, start):
            end = offset + page.size
            if page.flags & ogg.FIRST_PAGE:  # a chained stream counts its pages afresh
                shift = 0
            if offset not in self._pages:
                sequence = page.sequence + shift * (page.serial == first.serial)
                temp.write(replace(page, sequence=sequence).render())
        source.seek(end)
        shutil.copyfileobj(source, temp)
        temp.truncate()

    def other_content(self, file: BinaryIO) -> list[object]:
        total = end = 0
        for offset, page in ogg.read_pages(file):
            if offset not in self._pages:
                total = zlib.crc32(page.body, total)
            elif offset == max(self._pages):
                total = zlib.crc32(self._later_body, total)
            end = offset + page.size
        return [self._vendor + self._trailer, total, checksum(file, end, size_of(file))]


def _is_padding(kind: int, data: bytes) -> bool:
    return kind == _PADDING_BLOCK and not any(data)


def _id3_fields(file: BinaryIO) -> Fields:
    fields = id3_and_ape_fields(file)
    if "GENRE" in fields:  # only ID3 may give it as a number
        fields["GENRE"] = [genre_name(text) for text in fields["GENRE"]]
    return {name: texts for name, texts in fields.items() if _LEGAL_NAME.fullmatch(name)}
