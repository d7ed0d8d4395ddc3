"""Parsing and rendering of an ID3v2 tag. Existing frames are never re-encoded."""

import re
from bisect import bisect_right
from typing import Literal

from stratum_live.errors import OutputError
from stratum_live.io.files.headers import ID3_HEADER_BYTES, from_syncsafe, to_syncsafe
from stratum_live.io.files.tags.base import PADDING, Entry, Fields, join_entries

# Each field's frame in versions 2.3 and 2.4, and in 2.2. Any other field is a TXXX frame.
_FRAMES = {
    "TITLE": ("TIT2", "TT2"),
    "ARTIST": ("TPE1", "TP1"),
    "ALBUM": ("TALB", "TAL"),
    "ALBUMARTIST": ("TPE2", "TP2"),
    "REMIXER": ("TPE4", "TP4"),
    "COMPOSER": ("TCOM", "TCM"),
    "LYRICIST": ("TEXT", "TXT"),
    "GENRE": ("TCON", "TCO"),
    "DATE": ("TYER", "TYE"),
    "TRACKNUMBER": ("TRCK", "TRK"),
    "DISCNUMBER": ("TPOS", "TPA"),
    "COPYRIGHT": ("TCOP", "TCR"),
    "LABEL": ("TPUB", "TPB"),
    "ISRC": ("TSRC", "TRC"),
    "LANGUAGE": ("TLAN", "TLA"),
    "ENCODEDBY": ("TENC", "TEN"),
    "ENCODING": ("TSSE", "TSS"),
    "COMMENT": ("COMM", "COM"),
    "BPM": ("TBPM", "TBP"),
    "INITIALKEY": ("TKEY", "TKE"),
}
_FIELDS = {frame: field for field, frames in _FRAMES.items() for frame in frames} | {"TDRC": "DATE"}
_USER_TEXT = "TXXX:"
# General encapsulated objects. One that can be read is named "GEOB:" and its description.
OBJECT_FRAMES = ("GEOB", "GEO")
# After the encoding: a MIME type, a file name and a description. UTF-16 ends with two zeros.
_OBJECT_HEADERS = {
    1: re.compile(rb"[^\0]*\0[^\0]*\0([^\0]*)\0"),
    2: re.compile(rb"[^\0]*\0(?:..)*?\0\0((?:..)*?)\0\0", re.DOTALL),
}
_FRAME_ID = re.compile(rb"[A-Z0-9]{3}[A-Z0-9 \0]?")  # some programs pad a 2.2 name to four
_ENCODINGS = ("latin-1", "utf-16", "utf-16-be", "utf-8")
_UNSYNCHRONISED, _EXTENDED, _FOOTER = 0x80, 0x40, 0x10
_FRAME_HAS_LENGTH, _FRAME_UNSYNCHRONISED = 1, 2
_NEW_TAG = b"ID3\3\0\0\0\0\0\0"  # version 2.3 is the one that every player reads

NAMES = {
    "bpm": ("BPM", "TXXX:BPM", "TXXX:TBPM", "TXXX:TEMPO"),
    "key": ("INITIALKEY", "TXXX:INITIALKEY", "TXXX:INITIAL KEY", "TXXX:TKEY", "TXXX:KEY"),
}


class Id3:
    """Entries are named after their fields, as "TXXX:" and a description, or else by frame."""

    def __init__(self, data: bytes) -> None:
        self._size = len(data)
        data = data or _NEW_TAG
        if not re.match(rb"ID3[\2-\4]...", data, re.DOTALL) or (
            data[3] == 2 and data[5] & _EXTENDED
        ):
            raise OutputError("its ID3 tag is of an unknown kind")
        self._version, self._header = data[3], data[:5]
        # An extended header holds only a checksum and hints, which a change makes wrong.
        self._flags = data[5] & ~(_EXTENDED | _FOOTER)
        # Before 2.4, a frame's size does not count the zeros that unsynchronisation adds.
        self._is_unsynchronised = self._version < 4 and bool(data[5] & _UNSYNCHRONISED)
        # In 2.4, the same flag on the tag says that each frame's data is unsynchronised.
        is_implied = self._version == 4 and data[5] & _UNSYNCHRONISED
        self._implied_flags = _FRAME_UNSYNCHRONISED if is_implied else 0
        body = data[ID3_HEADER_BYTES:][: from_syncsafe(data[6:10])]
        if data[5] & _EXTENDED and not _FRAME_ID.fullmatch(body[:4]):
            size = from_syncsafe(body[:4]) if self._version == 4 else 4 + int.from_bytes(body[:4])
            body = body[size:]
        # iTunes wrote 2.4 tags with the plain sizes of 2.3.
        readings = [self._split(body, "syncsafe")] if self._version == 4 else []
        readings.append(self._split(body, "plain"))
        self.entries, rest = min(readings, key=lambda reading: len(reading[1].rstrip(b"\0")))
        self.unparsed = rest if any(rest) else b""

    def fields(self) -> Fields:
        fields: Fields = {}
        for entry in self.entries:
            if entry.text and (entry.name in _FRAMES or entry.name.startswith(_USER_TEXT)):
                name = entry.name.removeprefix(_USER_TEXT)
                fields.setdefault(name, []).extend(entry.text.split("\0"))
        return fields

    def entry(self, name: str, text: str) -> Entry:
        is_old = self._version == 2
        if name in _FRAMES:
            frame, parts = _FRAMES[name][is_old], text.split("\0")
            if name == "DATE" and not is_old and (self._version == 4 or len(text) != 4):
                frame = "TDRC"
        else:
            name = name.removeprefix(_USER_TEXT)
            frame, parts = "TXX" if is_old else "TXXX", [name, *text.split("\0")]
            name = _USER_TEXT + name
        code = 0 if all(map(_is_latin, parts)) else 1
        if self._version == 4 and not "".join(parts).isascii():
            code = 3
        language, parts = (b"XXX", ["", *parts]) if name == "COMMENT" else (b"", parts)
        stop = b"\0\0" if code == 1 else b"\0"
        data = bytes([code]) + language + stop.join(p.encode(_ENCODINGS[code]) for p in parts)
        return Entry(name, text, self._frame(frame, data))

    def object_entry(self, description: str, data: bytes) -> Entry:
        """A GEOB frame of binary data, with no file name."""
        header = b"\0application/octet-stream\0\0" + description.encode("latin-1") + b"\0"
        raw = self._frame(OBJECT_FRAMES[self._version == 2], header + data)
        return Entry(f"GEOB:{description}", "", raw, data)

    def render(self, entries: list[Entry]) -> bytes:
        body = join_entries(entries) + self.unparsed
        if not self.unparsed:
            spare = self._size - ID3_HEADER_BYTES - len(body)
            body += bytes(spare if spare >= 0 else PADDING)
        return self._header + bytes([self._flags]) + _syncsafe(len(body)) + body

    def _frame(self, name: str, data: bytes) -> bytes:
        if self._version == 4:
            flags = self._implied_flags
            data = _unsynchronise(data) if flags else data
            return name.encode() + _syncsafe(len(data)) + flags.to_bytes(2) + data
        size_and_flags = (
            len(data).to_bytes(3) if self._version == 2 else len(data).to_bytes(4) + bytes(2)
        )
        raw = name.encode() + size_and_flags + data
        return _unsynchronise(raw) if self._is_unsynchronised else raw

    def _split(self, body: bytes, sizes: Literal["plain", "syncsafe"]) -> tuple[list[Entry], bytes]:
        """Split a tag's body into its frames, and the bytes after the last valid one."""
        insertions = re.finditer(b"\xff\0", body) if self._is_unsynchronised else ()
        inserted_at = [match.end() - 1 - count for count, match in enumerate(insertions)]
        plain = body.replace(b"\xff\0", b"\xff") if self._is_unsynchronised else body
        width, header = (3, 6) if self._version == 2 else (4, 10)
        entries, start, raw_start = [], 0, 0
        while _FRAME_ID.fullmatch(frame := plain[start : start + width]):
            size = plain[start + width : start + 2 * width]
            end = (
                start + header + (int.from_bytes(size) if sizes == "plain" else from_syncsafe(size))
            )
            if end > len(plain):
                break
            flags = plain[start + 9] | self._implied_flags if header == 10 else 0
            data = self._unpacked(plain[start + header : end], flags)
            raw_end = end + bisect_right(inserted_at, end)
            entries.append(_read(frame.decode().strip("\0 "), data, body[raw_start:raw_end]))
            start, raw_start = end, raw_end
        return entries, body[raw_start:]

    def _unpacked(self, data: bytes, flags: int) -> bytes:
        """Undo a frame's flags. A compressed or encrypted one reads as "?", so counts as set."""
        if self._version < 4 or flags & ~(_FRAME_HAS_LENGTH | _FRAME_UNSYNCHRONISED):
            return b"\0?" if flags else data
        has_length, is_unsynchronised = flags & _FRAME_HAS_LENGTH, flags & _FRAME_UNSYNCHRONISED
        data = data[4 * has_length :]
        return data.replace(b"\xff\0", b"\xff") if is_unsynchronised else data


def _read(frame: str, data: bytes, raw: bytes) -> Entry:
    name = _FIELDS.get(frame, frame)
    is_object = frame in OBJECT_FRAMES and data and data[0] < len(_ENCODINGS)
    if is_object and (header := _OBJECT_HEADERS[1 + (data[0] in (1, 2))].match(data, 1)):
        description = header[1].decode(_ENCODINGS[data[0]], "replace")
        return Entry(f"GEOB:{description}", "", raw, data[header.end() :])
    if not (frame.startswith("T") or name == "COMMENT") or not data or data[0] >= len(_ENCODINGS):
        return Entry(name, "", raw)
    text = data[4 if name == "COMMENT" else 1 :].decode(_ENCODINGS[data[0]], "replace")
    text = text.replace("\ufeff", "").rstrip("\0")
    if frame in ("TXXX", "TXX") or name == "COMMENT":
        description, _, text = text.partition("\0")
        if name != "COMMENT":
            name = _USER_TEXT + description.upper()
        elif description:
            name = f"{frame}:{description}"
    return Entry(name, text, raw)


def _unsynchronise(data: bytes) -> bytes:
    """Insert a zero wherever a player might see the start of an MPEG frame."""
    return re.sub(rb"\xff(?=[\0\xe0-\xff]|\Z)", b"\xff\0", data)


def _is_latin(text: str) -> bool:
    return all(ord(letter) < 256 for letter in text)


def _syncsafe(size: int) -> bytes:
    if size >> 28:
        raise OutputError("its ID3 tag is full")
    return to_syncsafe(size)
