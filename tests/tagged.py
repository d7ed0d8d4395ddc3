"""Tags and chunks built byte by byte, as other programs leave them, and TagLib's view of a file."""

import struct
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from tests import tracks

SECONDS = 1
TITLE = [(b"TIT2", b"\0Title"), (b"TPE1", b"\0Artist")]


@cache
def audio(codec, **options):
    with TemporaryDirectory() as folder:
        clicks = tracks.click_track(seconds=SECONDS)[0]
        return tracks.write(Path(folder, "a"), clicks, codec=codec, options=options).read_bytes()


def mp3():
    return audio("mp3", id3v2_version="0")


def open_in_taglib(path, **options):
    taglib = pytest.importorskip("taglib", reason="pytaglib has no wheel for Linux on ARM")
    return taglib.File(path, **options)


def seen(path):
    with open_in_taglib(path) as file:
        return dict(file.tags)


def syncsafe(size):
    return bytes(size >> shift & 127 for shift in (21, 14, 7, 0))


def frame(name, data, version=3):
    if version == 2:
        return name + len(data).to_bytes(3) + data
    return name + (syncsafe(len(data)) if version == 4 else len(data).to_bytes(4)) + b"\0\0" + data


def id3_around(body, version=3, flags=0):
    return b"ID3" + bytes([version, 0, flags]) + syncsafe(len(body)) + body


def id3(frames, version=3, padding=20):
    return id3_around(b"".join(frame(*f, version) for f in frames) + bytes(padding), version)


def id3v1(title=b"Title", artist=b"", year=b"", comment=b"", track=0, genre=255):
    return struct.pack("3s30s30s30x4s28sxBB", b"TAG", title, artist, year, comment, track, genre)


def ape(items):
    body = b"".join(struct.pack("<II", len(v), 0) + k + b"\0" + v for k, v in items.items())
    return body + b"APETAGEX" + struct.pack("<4I8x", 2000, len(body) + 32, len(items), 0)


def chunk(name, data, order="little"):
    return name + len(data).to_bytes(4, order) + data + bytes(len(data) % 2)


def wav(before=b"", after=b""):
    """A WAV file with more chunks before and after the audio."""
    plain = audio("wav")
    return chunk(b"RIFF", plain[8:36] + before + plain[36:] + after)


def aiff(after):
    return chunk(b"FORM", audio("aiff")[8:] + after, "big")


def info(items):
    return chunk(b"LIST", b"INFO" + b"".join(chunk(k, v + b"\0") for k, v in items.items()))


def with_audio_size(data, size):
    """A WAV or AIFF file as a recorder leaves it that did not finish."""
    order, name = ("little", b"data") if data.startswith(b"RIFF") else ("big", b"SSND")
    at = data.index(name) + 4
    whole, own = (n.to_bytes(4, order) for n in (min(size + at - 4, 2**32 - 1), size))
    return data[:4] + whole + data[8:at] + own + data[at + 4 :]


def comments(items):
    return struct.pack("<II", 0, len(items)) + b"".join(
        struct.pack("<I", len(i)) + i for i in items
    )


def flac(items):
    """A FLAC file with these Vorbis comments as its last block, or with no such block."""
    plain = audio("flac")
    info_end, frames = 42, plain[plain.index(b"\xff\xf8", 8000) :]
    if items is None:
        return b"fLaC\x80" + plain[5:info_end] + frames
    return plain[:info_end] + b"\x84" + len(comments(items)).to_bytes(3) + comments(items) + frames


def atom(name, body):
    return (8 + len(body)).to_bytes(4) + name + body


def item(name, value, kind=1):
    data = atom(b"data", kind.to_bytes(4) + bytes(4) + value)
    if len(name) == 4 and name != b"MOOD":
        return atom(name, data)
    owner = atom(b"mean", bytes(4) + b"com.apple.iTunes")
    return atom(b"----", owner + atom(b"name", bytes(4) + name) + data)


def m4a(items):
    """An M4A file with these items. Its moov atom is last, so no offsets need changing."""
    plain = audio("aac")
    movie, user_data = plain.rindex(b"moov") - 4, plain.rindex(b"udta") - 4
    handler = atom(b"hdlr", bytes(8) + b"mdirappl" + bytes(9))
    meta = atom(b"meta", bytes(4) + handler + atom(b"ilst", b"".join(items)))
    return plain[:movie] + atom(b"moov", plain[movie + 8 : user_data] + atom(b"udta", meta))
