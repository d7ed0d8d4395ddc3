"""A file's title and artist, and how its audio is encoded, for the exports to DJ programs."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, Literal

import av

from stratum_live.errors import StratumError
from stratum_live.io.files.decode import open_regular
from stratum_live.io.files.ffmpeg import default_sound, open_container
from stratum_live.io.files.headers import audio_start, decode_text, detect_format, id3_start
from stratum_live.io.files.tags.legacy import genre_name, id3_and_ape_fields

# An MP3's header is a first frame with a Xing, Info or VBRI block in place of audio. A LAME
# header extends that block, and is valid if its checksum is right.
Encoding = Literal["mp3", "mp3 with header", "mp3 with valid LAME header", "aac", "other"]

# FFmpeg's names for each field.
_NAMES = {
    "title": ("title",),
    "artist": ("artist", "author"),
    "album": ("album",),
    "genre": ("genre",),
}
_MP3_HEADER = re.compile(rb"\xff(?:.{12}|.{20}|.{35})(Xing|Info|VBRI)", re.DOTALL)
_LAME_CRC_AT = 34  # bytes after "LAME"


@dataclass(frozen=True, slots=True)
class Metadata:
    names: dict[str, str] = field(default_factory=dict)  # title, artist, album and genre
    encoding: Encoding = "other"
    encoder_delay: float = 0.0  # seconds that our decoder skips; AAC calls them priming
    frame_seconds: float = 0.0  # the length of one frame of an MP3


def read_metadata(path: Path) -> Metadata:
    """A file that cannot be read is judged by its extension."""
    tags: dict[str, str] = {}
    encoding: Encoding = "mp3" if path.suffix.lower() == ".mp3" else "other"
    delay = frame_seconds = 0.0
    with suppress(StratumError, av.FFmpegError), open_regular(path) as file:
        if detect_format(file) == "mpeg":  # FFmpeg reads neither APE tags nor every MP3
            fields = id3_and_ape_fields(file)
            fields["GENRE"] = [genre_name(text) for text in fields.get("GENRE", [])]
            tags = {name.lower(): ", ".join(texts) for name, texts in fields.items() if texts}
        with open_container(file) as container:
            stream = default_sound(container)
            for name, text in (stream.metadata | container.metadata).items():
                tags.setdefault(name.lower(), decode_text(text.encode(errors="surrogateescape")))
            codec, encoding = stream.codec_context, "other"
            if codec and container.format.name == "mp3" and codec.sample_rate:
                encoding = _mp3_encoding(file)
                frame_seconds = (1152 if codec.sample_rate >= 32_000 else 576) / codec.sample_rate
            elif codec and codec.name == "aac":
                encoding = "aac"
            if encoding != "other":
                delay = _skipped_seconds(container)
    names = {
        name: text
        for name, theirs in _NAMES.items()
        for their in reversed(theirs)
        if (text := tags.get(their, "").strip())
    }
    return Metadata(names, encoding, delay, frame_seconds)


def _skipped_seconds(container: "av.container.InputContainer") -> float:
    """From the start of the first packet to the first sample that the decoder gives.

    This covers every way of stating the delay: a LAME header, an edit list and iTunSMPB.
    """
    first = None
    for packet in container.demux(default_sound(container)):
        if first is None:
            first = float((packet.pts or 0) * packet.time_base)
        for frame in packet.decode():
            return max((frame.time or 0.0) - first, 0.0)
    return 0.0


def _mp3_encoding(file: BinaryIO) -> Encoding:
    audio_start(file, id3_start(file))
    frame = file.read(256)
    if not (header := _MP3_HEADER.match(frame)):
        return "mp3"
    if (lame := frame.find(b"LAME", header.end())) > 0:
        end = lame + _LAME_CRC_AT
        if _crc16(frame[:end]) == int.from_bytes(frame[end : end + 2]):
            return "mp3 with valid LAME header"
    return "mp3 with header"


def _crc16(data: bytes) -> int:
    """CRC-16/ARC."""
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc
