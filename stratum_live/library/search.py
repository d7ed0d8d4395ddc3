"""Finding the audio under the files, folders and playlists that a user names."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

from stratum_live.io.files.atomic import TEMP_PREFIX
from stratum_live.io.files.exports import TRACK_FORMATS
from stratum_live.library.playlists import PLAYLIST_SUFFIXES, read_playlist

_AUDIO_SUFFIX = re.compile(
    r"\.(aac|aif[cf]?|alac|ape|caf|flac|m4[abp]|mka|mp[234]|og[ag]|opus|rf64|w64|wave?|wma|wv"
    r"|3gp|avi|flv|m2ts|m4v|mkv|mov|mpe?g|mts|ogv|vob|webm|wmv)"
)
_SYSTEM_FOLDERS = frozenset(
    ("$RECYCLE.BIN", "System Volume Information", "__MACOSX", "@eaDir", ".AppleDouble", ".git")
)
# Our click tracks, backups and partial downloads. Tagging would spoil the last two.
_IGNORED_SUFFIXES = (
    TRACK_FORMATS["clicks"].name,
    ".bak",
    "~",
    ".part",
    ".partial",
    ".crdownload",
    ".!qB",
)
_MP3_STARTS = (b"ID3", b"\xff\xfb", b"\xff\xfa", b"\xff\xf3", b"\xff\xf2", b"\xff\xe3")


def find_audio(paths: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """List each audio file once, in the order of the arguments and then by name.

    A file named directly, or by a playlist that is named directly, is always listed. So is an
    unreadable folder, so that the batch reports why it cannot be opened.
    """
    found: dict[str, Path] = {}
    visited: set[str] = set()
    for path in chain.from_iterable(_listed(Path(path)) for path in paths):
        for track in _walk(path, visited) if os.path.isdir(path) else [path]:  # noqa: PTH112
            found.setdefault(os.path.realpath(track), track)
    return list(found.values())


def _listed(path: Path) -> list[Path]:
    """The paths in a playlist, or else `path` itself."""
    with suppress(OSError):
        if path.suffix.lower() in PLAYLIST_SUFFIXES and path.is_file():
            return read_playlist(path)
    return [path]


def _walk(folder: Path, visited: set[str]) -> Iterator[Path]:
    """Yield the audio files under `folder`. Symbolic links are followed, but not in a loop."""
    unreadable: list[OSError] = []
    for parent, folders, names in os.walk(folder, onerror=unreadable.append, followlinks=True):
        real = os.path.realpath(parent)
        if real in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(filter(_may_hold_music, folders), key=str.casefold)
        yield from filter(_is_audio, (Path(parent, n) for n in sorted(names, key=str.casefold)))
    yield from (Path(error.filename) for error in unreadable)


def _may_hold_music(folder_name: str) -> bool:
    return folder_name not in _SYSTEM_FOLDERS and not folder_name.startswith(".Trash")


def _is_audio(path: Path) -> bool:
    """Judged by the extension, so that a broken track is reported, or else by the signature."""
    if path.name.startswith(("._", TEMP_PREFIX)) or path.name.endswith(_IGNORED_SUFFIXES):
        return False
    if _AUDIO_SUFFIX.fullmatch(path.suffix.lower()):
        return True
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            head = file.read(12)
    except OSError:
        return False
    return (
        head.startswith((b"fLaC", b"OggS", *_MP3_STARTS))
        or head[8:] in (b"WAVE", b"AIFF", b"AIFC")
        or head[4:] == b"ftypM4A "
    )
