"""Changing a file's tag safely: edit a copy, verify it, and then replace the file."""

import os
import stat
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from stratum_live.errors import OutputError
from stratum_live.io.files.atomic import (
    CHANGED_MEANWHILE,
    FileVersion,
    copy_with_metadata,
    file_version,
    replacing,
)
from stratum_live.io.files.decode import open_regular
from stratum_live.io.files.ffmpeg import is_mp3
from stratum_live.io.files.headers import audio_start, detect_format, open_by_descriptor
from stratum_live.io.files.tags.base import UNSUPPORTED_FORMAT, Entry, Tag
from stratum_live.io.files.tags.id3_files import ChunkTag, MpegTag
from stratum_live.io.files.tags.mp4 import Mp4Tag
from stratum_live.io.files.tags.verify import verify_copy
from stratum_live.io.files.tags.vorbis import FlacTag, OggTag

Changes = tuple[list[Entry], list[Entry]]  # the entries to remove, and those to add

_ATTEMPTS = 4  # another batch replaces a file at most twice: for BPM and key, and for Serato
_TAGS: dict[str | None, type[Tag]] = {
    "mpeg": MpegTag,
    "wav": ChunkTag,
    "aiff": ChunkTag,
    "flac": FlacTag,
    "ogg": OggTag,
    "mp4": Mp4Tag,
}


def read_tag(path: Path) -> Tag:
    """Raises OutputError if the file has no tag that we can read."""
    try:
        with open_regular(path) as file:
            return _read_tag(file)
    except Exception as error:  # whatever a malformed file causes must not end a batch
        raise OutputError(f"{path}: {error}") from error


def edit_tag(
    path: str | os.PathLike[str], edit: Callable[[Tag], Changes], what: str = "tags"
) -> bool:
    """Apply the changes that `edit` returns for the file's tag, and say whether there were any.

    If another program changes the file meanwhile, `edit` is called again with the new tag.
    On any failure the file is left as it was, and OutputError names `what` and the cause.
    """
    real = Path(os.path.realpath(path))
    for _ in range(_ATTEMPTS):
        version = file_version(real)
        try:
            return _edit(real, edit, version)
        except Exception as error:  # whatever a malformed file causes must not end a batch
            if file_version(real) == version:
                cause = str(getattr(error, "strerror", None) or error) or type(error).__name__
                cause = cause.removeprefix(f"{real}: cannot be written: ")
                raise OutputError(f"{os.fspath(path)}: {what} not written: {cause}") from error
    raise OutputError(f"{os.fspath(path)}: {what} not written: {CHANGED_MEANWHILE}")


def _edit(path: Path, edit: Callable[[Tag], Changes], version: FileVersion | None) -> bool:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise OutputError("it is not a regular file")
    with open_by_descriptor(path) as source:
        tag = _read_tag(source)
        removed, added = edit(tag)
    if not added:
        return False
    added = added + [entry for entry in tag.inherited() if entry not in removed]
    if not (status.st_mode & stat.S_IWUSR and os.access(path, os.W_OK)):
        raise OutputError("the file is read-only")
    with replacing(path, overwrite=True, expected=version) as temp_path:
        copy_with_metadata(path, temp_path)
        with (
            open_by_descriptor(path) as source,
            open_by_descriptor(temp_path, writable=True) as temp,
        ):
            # New entries go first, since a reader may give up at a faulty one.
            tag.save(added + [e for e in tag.entries if e not in removed], source, temp)
            verify_copy(source, temp, tag, removed, added)
    return True


def _read_tag(file: BinaryIO) -> Tag:
    kind = detect_format(file)
    # Raw AAC, AC-3 and DTS have bytes that look like an MP3's frame headers.
    if kind not in _TAGS or (kind == "mpeg" and not is_mp3(file)):
        raise OutputError(UNSUPPORTED_FORMAT)
    if kind not in ("mpeg", "flac") and audio_start(file):
        raise OutputError("an ID3 tag stands before its header, where few programs look")
    return _TAGS[kind](file)
