"""Where a batch's exports and pictures go, so that no two tracks share a name."""

import os
from collections.abc import Sequence
from pathlib import Path


class OutputPaths:
    """Mirrors the folders of `tracks` below their deepest common parent."""

    def __init__(self, tracks: Sequence[Path]) -> None:
        try:
            self._shared = len(
                Path(os.path.commonpath([_normalized(t).parent for t in tracks])).parts
            )
        except ValueError:  # on different drives
            self._shared = 0

    def name(self, track: Path) -> Path:
        """The shortest path that tells this track from the others."""
        drive, *rest = _normalized(track).parts[self._shared :]
        return Path(drive if self._shared else "".join(filter(str.isalnum, drive)), *rest)

    def target(self, track: Path, folder: Path, suffix: str) -> Path:
        """A track's output path. Its extension stays, to tell song.mp3 from song.flac."""
        return folder / f"{self.name(track)}{suffix}"


def _normalized(path: Path) -> Path:
    """Absolute and free of "..", which would lead out of the folder. Links keep their names."""
    return Path(os.path.abspath(path))  # noqa: PTH100
