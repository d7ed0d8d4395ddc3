"""Reading and writing Ogg pages (RFC 3533)."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import BinaryIO

from stratum_live.errors import OutputError
from stratum_live.io.files.tags.base import read_at

CONTINUED, FIRST_PAGE = 1, 2  # a page's flags
NO_GRANULE = -1  # the granule position of a page on which no packet ends
FULL = 255  # the largest lacing value, which continues a packet; also the most values in a page

# Signature and version, flags, granule position, stream, sequence number, CRC, lacing values.
_HEADER = struct.Struct("<5sBqIIIB")
_SIGNATURE = b"OggS\0"
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


@dataclass(frozen=True, slots=True)
class Page:
    flags: int
    granule: int
    serial: int
    sequence: int
    lacing: bytes  # the sizes of the body's segments
    body: bytes

    @property
    def size(self) -> int:
        return _HEADER.size + len(self.lacing) + len(self.body)

    def render(self) -> bytes:
        fields = _SIGNATURE, self.flags, self.granule, self.serial, self.sequence
        rest = self.lacing + self.body
        checksum = _crc(_HEADER.pack(*fields, 0, len(self.lacing)) + rest)
        return _HEADER.pack(*fields, checksum, len(self.lacing)) + rest


def read_pages(file: BinaryIO, start: int = 0) -> Iterator[tuple[int, Page]]:
    """Yield each page with its offset, until the file ends or something else follows."""
    while (header := read_at(file, start, _HEADER.size)).startswith(_SIGNATURE):
        _, flags, granule, serial, sequence, _, count = _HEADER.unpack(header.ljust(_HEADER.size))
        lacing = file.read(count)
        page = Page(flags, granule, serial, sequence, lacing, file.read(sum(lacing)))
        if not page.render().startswith(header):
            raise OutputError("the file is truncated or broken")
        yield start, page
        start += page.size


def paginate(lacing: bytes, body: bytes, like: Page) -> list[Page]:
    """Pages for header packets, in the stream of `like` and numbered on from it."""
    tables = [lacing[start : start + FULL] for start in range(0, len(lacing), FULL)]
    spans = pairwise(accumulate(map(sum, tables), initial=0))
    pages: list[Page] = []
    for table, (start, end) in zip(tables, spans, strict=True):
        flags = CONTINUED if pages and pages[-1].lacing[-1] == FULL else 0
        granule = NO_GRANULE if min(table) == FULL else 0
        sequence = like.sequence + len(pages)
        pages.append(Page(flags, granule, like.serial, sequence, table, body[start:end]))
    return pages


def lacing_of(packet: bytes) -> bytes:
    whole, rest = divmod(len(packet), FULL)
    return bytes([FULL] * whole + [rest])


def _crc(data: bytes) -> int:
    """Ogg's CRC-32 is zlib's with the bit order reversed, and no inversion at either end."""
    reflected = zlib.crc32(data.translate(_REVERSED_BITS), 0xFFFF_FFFF) ^ 0xFFFF_FFFF
    return int.from_bytes(reflected.to_bytes(4).translate(_REVERSED_BITS), "little")
