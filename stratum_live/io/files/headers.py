"""Parsing of audio file headers: the format, ID3v2 tag bounds, and WAV and AIFF chunks."""

import os
import re
from pathlib import Path
from typing import BinaryIO, Literal, NamedTuple

ID3_HEADER_BYTES = 10
TRUNCATED = "the file is truncated: only the audio that it holds was read"
UNFINISHED = "its header does not state the length of its audio, as after a recorder's crash"

_ID3_HEADER = re.compile(rb"ID3[\2-\4]..[\0-\x7f]{4}", re.DOTALL)
_SIGNATURES = {
    "wav": rb"RIFF....WAVE",
    "rf64": rb"(RF|BW)64....WAVE",
    "aiff": rb"FORM....AIF[FC]",
    "flac": rb"fLaC",
    "ogg": rb"OggS",
    "mp4": rb"....(ftyp|moov|mdat|wide)",
    "ape": rb"MAC ",
    "wavpack": rb"wvpk",
    "wma": rb"0&\xb2u",
    # Containers that must not be taken for MP3, though they may hold MPEG frame headers.
    "other": rb"RIF[FX]|riff|FORM|caff|\.snd|\x1aE\xdf\xa3|FLV|\0\0\x01",
}
_MPEG_FRAME = re.compile(rb"\xff[\xe2-\xe7\xf0-\xf7\xf9-\xfe][\0-\xef]")
_TAG_OR_FRAME = re.compile(_ID3_HEADER.pattern + b"|" + _MPEG_FRAME.pattern, re.DOTALL)
_SEARCHED_BYTES = 1 << 16
_CHUNK_NAME = re.compile(rb"[!-~][ -~]{3}")
AUDIO_CHUNKS = (b"data", b"SSND")
# Recorders that write to a pipe put a size of about 2 or 4 GiB in the header.
_PLACEHOLDER_SIZES = (range(0x7FFF_0000, 0x8000_0100), range(0xFFFF_0000, 0x1_0000_0000))
_NO_SIZE = 1 << 62  # an RF64 size this large is a placeholder
_APPENDED_TAGS = (b"TAG", b"ID3", b"APETAGEX", b"id3 ", b"LIST")
_MOST_STRAY_BYTES = 255  # ignored after the audio; more may be audio that the header omits


class Chunk(NamedTuple):
    name: bytes
    start: int
    size: int
    end: int  # including the pad byte of an odd-sized chunk, if the file has it

    @property
    def body(self) -> int:
        return self.start + 8


class ChunkedFile:
    """The chunks of a WAV or AIFF file. The outer RIFF or FORM size is often wrong, and is ignored.

    `fault` says what is wrong with the audio chunk's size. That chunk is then the last, and is
    taken to reach the end of the file.
    """

    def __init__(self, file: BinaryIO) -> None:
        self.start = audio_start(file)
        self.order: Literal["little", "big"] = "big" if file.read(4) == b"FORM" else "little"
        self.chunks: list[Chunk] = []
        self.fault: str | None = None
        self.is_regular = self.start == 0  # whether any reader will find all the audio
        place, length = self.start + 12, file.seek(0, os.SEEK_END)
        while _CHUNK_NAME.fullmatch(name := _read(file, place, 4)) and place + 8 <= length:
            size = int.from_bytes(file.read(4), self.order)
            if name == b"data" and self.chunks and self.chunks[0].name == b"ds64":  # RF64's sizes
                size = int.from_bytes(_read(file, self.chunks[0].body + 8, 8), "little")
            end = place + 8 + size
            if end > length:
                if name in AUDIO_CHUNKS:
                    is_placeholder = size >= _NO_SIZE or any(size in s for s in _PLACEHOLDER_SIZES)
                    self._run_to_end(
                        name, place, length, UNFINISHED if is_placeholder else TRUNCATED
                    )
                break
            # Some programs leave the padding out.
            if size % 2 and self._begins_chunk(file, end, length):
                self.is_regular = False
            elif size % 2 and end < length:
                end += 1
            self.chunks.append(Chunk(name, place, size, end))
            place = end
        if not self.fault and self.chunks and (last := self.chunks[-1]).name in AUDIO_CHUNKS:
            is_stray = length - last.end <= _MOST_STRAY_BYTES
            if not is_stray and not self._is_metadata(file, last.end):
                self._run_to_end(last.name, self.chunks.pop().start, length, UNFINISHED)

    def _run_to_end(self, name: bytes, start: int, length: int, fault: str) -> None:
        self.chunks.append(Chunk(name, start, length - start - 8, length))
        self.fault = fault
        self.is_regular &= fault != UNFINISHED

    def _begins_chunk(self, file: BinaryIO, start: int, length: int) -> bool:
        header = _read(file, start, 8)
        fits = start + 8 + int.from_bytes(header[4:], self.order) <= length
        return bool(_CHUNK_NAME.fullmatch(header[:4])) and (fits or header[:4] in AUDIO_CHUNKS)

    def _is_metadata(self, file: BinaryIO, start: int) -> bool:
        """Whether the rest is an appended tag, one whose chunk was cut short, or only zeros."""
        if _read(file, start, 8).startswith(_APPENDED_TAGS):
            return True
        file.seek(start)
        return not any(block.strip(b"\0") for block in iter(lambda: file.read(1 << 16), b""))


def open_by_descriptor(path: Path, *, writable: bool = False) -> BinaryIO:
    """Open a file whose object has no name, so that no library is misled by the extension."""
    flags = (os.O_RDWR if writable else os.O_RDONLY) | getattr(os, "O_BINARY", 0)
    descriptor = os.open(path, flags)
    return os.fdopen(descriptor, "rb+") if writable else os.fdopen(descriptor, "rb")


def detect_format(file: BinaryIO) -> str | None:
    """A key of `_SIGNATURES`, "mpeg" for what looks like MP3 or raw AAC, or None."""
    head = _read(file, audio_start(file), _SEARCHED_BYTES)
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return kind
    is_transport_stream = head[:377:188] == b"GGG" or head[4:389:192] == b"GGG"
    return "mpeg" if _MPEG_FRAME.search(head) and not is_transport_stream else None


def is_free_format(file: BinaryIO) -> bool:
    """Whether it is a free-format MP3 (a non-standard bit rate), which FFmpeg cannot read."""
    header = _read(file, audio_start(file), 3)
    return bool(_MPEG_FRAME.fullmatch(header)) and header[1] & 6 != 0 and header[2] >> 4 == 0


def stated_mp3_frames(file: BinaryIO) -> int | None:
    """The frame count in an MP3's Xing header, which takes the place of the first frame."""
    header = re.search(rb"(?s)(?:Xing|Info)...(.)(....)", _read(file, audio_start(file), 50))
    return int.from_bytes(header[2]) if header and header[1][0] & 1 else None


def audio_start(file: BinaryIO, start: int = 0) -> int:
    """Seek past any ID3v2 tags at `start`, and return the offset after them."""
    while length := id3_length(file, start):
        start += length
    return file.seek(start)


def id3_start(file: BinaryIO) -> int:
    """The offset of an MP3's ID3v2 tag, which may follow some junk, or 0 if it has none."""
    first = _TAG_OR_FRAME.search(_read(file, 0, _SEARCHED_BYTES))
    return file.seek(first.start() if first and first[0].startswith(b"ID3") else 0)


def id3_length(file: BinaryIO, start: int) -> int:
    """The size of the ID3v2 tag at `start`, with its header and footer, or 0 if there is none."""
    header = _read(file, start, ID3_HEADER_BYTES)
    if not _ID3_HEADER.fullmatch(header):
        return 0
    has_footer = header[3] == 4 and bool(header[5] & 0x10)
    return ID3_HEADER_BYTES * (1 + has_footer) + from_syncsafe(header[6:])


def from_syncsafe(data: bytes) -> int:
    """Decode a big-endian integer with seven bits to the byte, as ID3 stores sizes."""
    return sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(data)))


def to_syncsafe(number: int) -> bytes:
    """The inverse of `from_syncsafe`, in four bytes."""
    return bytes(number >> shift & 0x7F for shift in (21, 14, 7, 0))


def decode_text(text: bytes) -> str:
    """Decode text whose encoding is not stated: as UTF-8, or else as Windows-1252."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")


def _read(file: BinaryIO, start: int, size: int) -> bytes:
    file.seek(start)
    return file.read(size)
