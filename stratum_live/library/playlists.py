"""Reading the tracks of an M3U playlist."""

import codecs
import os
import re
from pathlib import Path

from stratum_live.io.files.file_url import is_file_url, path_of_url
from stratum_live.system import SYSTEM

PLAYLIST_SUFFIXES = (".m3u", ".m3u8")


def read_playlist(playlist: Path) -> list[Path]:
    """The paths that it lists. A stream's URL becomes a path too, and so is never fetched.

    Raises OSError if the playlist cannot be read.
    """
    lines = (line.strip() for line in re.split("[\r\n]", _decode(playlist.read_bytes())))
    return [_resolve(line, playlist.parent) for line in lines if line and not line.startswith("#")]


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace").replace("\0", "")
    data = data.replace(b"\0", b"")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode(SYSTEM.legacy_encoding(), errors="replace")


def _resolve(line: str, folder: Path) -> Path:
    if is_file_url(line):
        line = path_of_url(line).replace("\0", "")
    path = folder / line
    # A playlist from Windows separates folders with backslashes.
    return path if os.path.lexists(path) else folder / line.replace("\\", "/")
