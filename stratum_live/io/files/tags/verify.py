"""Checking that a tagged copy has lost nothing: byte for byte, and as FFmpeg reads it."""

import re
import zlib
from collections import Counter
from typing import BinaryIO

import av

from stratum_live.errors import AudioError, OutputError
from stratum_live.io.files.ffmpeg import open_container
from stratum_live.io.files.headers import is_free_format
from stratum_live.io.files.tags.base import Entry, Tag


def verify_copy(
    source: BinaryIO, temp: BinaryIO, old: Tag, removed: list[Entry], added: list[Entry]
) -> None:
    """Raise OutputError unless `temp` is `source`, with just these entries removed and added."""
    new = type(old)(temp)
    wanted = Counter(e.raw for e in (*old.entries, *added)) - Counter(e.raw for e in removed)
    if Counter(entry.raw for entry in new.entries) != wanted:
        raise OutputError("tagging would damage its other tags")
    if Counter(old.other_content(source)) - Counter(new.other_content(temp)):
        raise OutputError("tagging would change its audio or other content")
    texts = {text for entry in (*new.entries, *removed) for text in entry.text.split("\0")}
    for name, values in old.legacy.items():
        if not texts.issuperset(values):
            raise OutputError(f"a new tag would hide its {name.lower()}")

    outdated = {_comparable(entry.text) for entry in removed}
    written = {_comparable(entry.text) for entry in added}
    before, after = _ffmpeg_view(source), _ffmpeg_view(temp)
    for name, value in before.items():
        # Where two legacy tags disagree, the one that was copied now wins.
        if not (after.get(name) == value or value in outdated or after.get(name) in written):
            raise OutputError(f"after tagging, FFmpeg would no longer find its {name}")
    # FFmpeg does not show MP4's tmpo atom, nor anything of a free-format MP3.
    visible = {name for names in old.NAMES.values() for name in names} - {"tmpo"}
    expected = {_comparable(entry.text) for entry in added if entry.name in visible}
    if not expected <= set(after.values()) and not is_free_format(temp):
        raise OutputError("other programs would not find the new tags in it")


def _ffmpeg_view(file: BinaryIO) -> dict[str, str]:
    """Tags, chapters, and a checksum of each stream's packets, which include cover art."""
    try:
        container = open_container(file)
    except AudioError:
        return {}
    with container:
        tags = dict(container.metadata)
        for stream in container.streams:
            tags |= stream.metadata
        view = {name.lower(): _comparable(text) for name, text in tags.items()}
        sums: Counter[str] = Counter()
        try:
            for packet in container.demux():
                kind = packet.stream.type if packet.stream.type == "audio" else "picture"
                sums[kind] = zlib.crc32(packet, sums[kind]) if packet.size else sums[kind]
        except (av.FFmpegError, IndexError):
            pass  # a damaged file must be readable just as far as before
    return view | {kind: f"#{total}" for kind, total in sums.items()}


def _comparable(text: str) -> str:
    """Only the printable ASCII, since readers differ in code pages, spaces and separators."""
    return re.sub("[^!-:<-~]", "", text)
