"""Legacy tags: ID3v1, APE, RIFF INFO and AIFF's text chunks.

They are only read. A program that finds a newer tag shows none of their fields.
"""

import io
import re
import struct
from typing import BinaryIO

from stratum_live.io.files.ffmpeg import open_container
from stratum_live.io.files.headers import decode_text, id3_length
from stratum_live.io.files.tags.base import Fields, read_at, size_of
from stratum_live.io.files.tags.id3 import Id3

_ID3V1_BYTES, _APE_FOOTER_BYTES = 128, 32
_NO_GENRE = 255
_SILENT_MP3 = 8 * b"\xff\xfb\x90".ljust(417, b"\0")
_APE_NAMES = {
    "YEAR": "DATE",
    "TRACK": "TRACKNUMBER",
    "DISC": "DISCNUMBER",
    "ALBUM ARTIST": "ALBUMARTIST",
    "MIXARTIST": "REMIXER",
}
_CHUNK_NAMES = {
    b"INAM": "TITLE",
    b"IART": "ARTIST",
    b"IPRD": "ALBUM",
    b"IGNR": "GENRE",
    b"ICRD": "DATE",
    b"ICMT": "COMMENT",
    b"IPRT": "TRACKNUMBER",
    b"ITRK": "TRACKNUMBER",
    b"ICOP": "COPYRIGHT",
    b"IMUS": "COMPOSER",
    b"IWRI": "LYRICIST",
    b"IENG": "ARRANGER",
    b"ISTR": "PERFORMER",
    b"IEDT": "REMIXER",
    b"IPUB": "LABEL",
    b"ISRC": "ISRC",
    b"ILNG": "LANGUAGE",
    b"IMED": "MEDIA",
    b"ICNT": "RELEASECOUNTRY",
    b"IBSU": "ARTISTWEBPAGE",
    b"PRT1": "DISCSUBTITLE",
    b"ITCH": "ENCODEDBY",
    b"ISFT": "ENCODING",
    b"IDIT": "ENCODINGTIME",
    b"IBPM": "BPM",
    b"NAME": "TITLE",
    b"AUTH": "ARTIST",
    b"ANNO": "COMMENT",
    b"(c) ": "COPYRIGHT",
}


def id3_and_ape_fields(file: BinaryIO) -> Fields:
    """The fields of a file's ID3v2, APE and ID3v1 tags, in that order of precedence."""
    return trailing_fields(file) | Id3(read_at(file, 0, id3_length(file, 0))).fields()


def trailing_fields(file: BinaryIO) -> Fields:
    """The fields of the APE and ID3v1 tags at a file's end. APE wins, as ID3v1 truncates."""
    end = size_of(file)
    last = read_at(file, max(0, end - _ID3V1_BYTES), _ID3V1_BYTES)
    if len(last) == _ID3V1_BYTES and last.startswith(b"TAG"):
        return _id3v1_fields(last) | _ape_fields(file, end - _ID3V1_BYTES)
    return _ape_fields(file, end)


def genre_name(text: str) -> str:
    """Spell out a genre that ID3 gives as a number, such as "(35)" for House.

    FFmpeg has the list of names, so it is shown a silent MP3 with that number in its tag.
    """
    match = re.fullmatch(r"\(?([0-9]{1,3})\)?", text)
    if not match or int(match[1]) >= _NO_GENRE:
        return text
    tag = b"TAG".ljust(_ID3V1_BYTES - 1, b"\0") + bytes([int(match[1])])
    with open_container(io.BytesIO(_SILENT_MP3 + tag)) as container:
        return container.metadata.get("genre", text)


def chunk_fields(chunks: list[tuple[bytes, bytes]]) -> Fields:
    """The fields in WAV or AIFF text chunks, each given as its name and content."""
    texts = {name: decode_text(data.partition(b"\0")[0]) for name, data in chunks}
    return {_CHUNK_NAMES[n]: [text] for n, text in texts.items() if text and n in _CHUNK_NAMES}


def info_chunks(data: bytes) -> list[tuple[bytes, bytes]]:
    """The chunks inside a LIST chunk of the type INFO."""
    chunks, start = [], 4
    while data.startswith(b"INFO") and start + 8 <= len(data):
        name, size = struct.unpack_from("<4sI", data, start)
        chunks.append((name, data[start + 8 : start + 8 + size]))
        start += 8 + size + size % 2
    return chunks


def _id3v1_fields(tag: bytes) -> Fields:
    names = ("TITLE", "ARTIST", "ALBUM", "DATE", "COMMENT")
    *texts, genre = struct.unpack("3x30s30s30s4s30sB", tag)
    # Latin-1 keeps the bytes, whichever code page they were meant in.
    values = [text.partition(b"\0")[0].decode("latin-1").strip() for text in texts]
    fields = {name: [value] for name, value in zip(names, values, strict=True) if value}
    if tag[125] == 0 and tag[126]:
        fields["TRACKNUMBER"] = [str(tag[126])]
    if genre != _NO_GENRE:
        fields["GENRE"] = [f"({genre})"]  # how ID3v2 refers to the same list
    return fields


def _ape_fields(file: BinaryIO, end: int) -> Fields:
    footer = read_at(file, max(0, end - _APE_FOOTER_BYTES), _APE_FOOTER_BYTES)
    size = int.from_bytes(footer[12:16], "little")
    if not footer.startswith(b"APETAGEX") or not _APE_FOOTER_BYTES <= size <= end:
        return {}
    items, start, fields = read_at(file, end - size, size - _APE_FOOTER_BYTES), 0, {}
    while (name_end := items.find(b"\0", start + 8)) > 0:
        length, flags = struct.unpack_from("<II", items, start)
        name = items[start + 8 : name_end].decode("latin-1").upper()
        start = name_end + 1 + length
        is_text = not flags & 6
        if is_text and (text := decode_text(items[name_end + 1 : start]).rstrip("\0")):
            fields[_APE_NAMES.get(name, name)] = text.split("\0")
    return fields
