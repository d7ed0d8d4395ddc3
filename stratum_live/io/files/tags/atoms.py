"""The atoms (boxes) of an MP4 file, and updating its offset tables when an atom grows."""

import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from stratum_live.errors import OutputError
from stratum_live.io.files.tags.base import read_at, size_of

TAG_PATH = (b"moov", b"udta", b"meta", b"ilst")
OFFSET_TABLES = (b"stco", b"co64", b"tfhd", b"tfra")  # atoms that hold absolute file offsets
_PARENTS = (b"moov", b"udta", b"trak", b"mdia", b"minf", b"stbl", b"moof", b"traf", b"mfra")


class Atom(NamedTuple):
    path: tuple[bytes, ...]
    start: int
    body: int
    end: int

    @property
    def name(self) -> bytes:
        return self.path[-1]

    @property
    def is_parent(self) -> bool:
        return self.name in _PARENTS or self.path == TAG_PATH[:-1]


def atom(name: bytes, body: bytes) -> bytes:
    return (8 + len(body)).to_bytes(4) + name + body


def children(file: BinaryIO, parent: Atom) -> Iterator[Atom]:
    start, end = parent.body, parent.end
    # The meta atom starts with four bytes of version and flags, except in QuickTime files.
    if parent.path == TAG_PATH[:-1] and read_at(file, start + 4, 4) != b"hdlr":
        start += 4
    while start + 8 <= end:
        size, name = struct.unpack(">I4s", read_at(file, start, 8))
        body = start + 8
        if size == 1:
            size, body = int.from_bytes(file.read(8)), body + 8
        stop = start + size if size else end
        if not body <= stop <= end:
            if parent.path or name in (b"moov", b"mdat"):
                raise OutputError("the file is truncated or broken")
            stop = end  # something appended, such as an ID3v1 tag
        yield Atom((*parent.path, name), start, body, stop)
        start = stop


def walk(file: BinaryIO, parent: Atom | None = None) -> Iterator[Atom]:
    """Yield atoms depth first, descending only where a tag or an offset table may be."""
    for child in children(file, parent or Atom((), 0, 0, size_of(file))):
        yield child
        if child.is_parent:
            yield from walk(file, child)


def resize(file: BinaryIO, parent: Atom, growth: int) -> None:
    is_wide = parent.body - parent.start > 8
    file.seek(parent.start + 8 * is_wide)
    file.write((parent.end - parent.start + growth).to_bytes(8 if is_wide else 4))


def shift_offsets(file: BinaryIO, start: int, distance: int) -> None:
    """Add `distance` to every stored file offset from `start` on, as that data has moved."""
    for index in [atom for atom in walk(file) if atom.name in OFFSET_TABLES]:
        data = bytearray(read_at(file, index.body, index.end - index.body))
        fields, width = _offset_fields(index.name, data)
        for at in fields:
            if (offset := int.from_bytes(data[at : at + width])) >= start:
                data[at : at + width] = (offset + distance).to_bytes(width)
        file.seek(index.body)
        file.write(data)


def _offset_fields(name: bytes, data: bytearray) -> tuple[range, int]:
    """The positions of the file offsets within an offset table, and their width in bytes."""
    if name == b"tfhd":  # a fragment header has a base offset only if a flag says so
        return range(8, 8 + (data[3] & 1)), 8
    width = 8 if name == b"co64" or (name == b"tfra" and data[0]) else 4
    first, step = 8, width
    if name == b"tfra":  # rows of a time, an offset, and three numbers whose widths are stated
        first, step = 16 + width, 2 * width + sum(1 + (data[11] >> bit & 3) for bit in (0, 2, 4))
    return range(first, len(data) - width + 1, step), width
