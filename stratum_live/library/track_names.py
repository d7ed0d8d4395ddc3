"""Matching the file names in annotations to audio files."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote

# Word processors and spreadsheets curl quotes and lengthen dashes as one types.
_PLAIN_PUNCTUATION = str.maketrans("\u2018\u2019\u201c\u201d\u2013\u2014", "''\"\"--")


class TrackNames:
    """Matches the ends of paths, in any case, with or without the extension."""

    def __init__(self, tracks: Sequence[Path], folder: Path) -> None:
        self._folder = _parts(str(folder.absolute()))
        self._by_name = defaultdict(list)
        for track in tracks:
            for name in (track, track.with_suffix("")):
                parts = _parts(str(name.absolute()))
                self._by_name[parts[-1]].append((parts, track))

    def matching(self, name: str) -> list[Path]:
        """As `nearest`, for a path or a file: URL, but any folders in `name` must match too."""
        name = unquote(name) if name.lower().startswith("file:") else name
        own = _parts(name)[:-1]
        folders = {t: _parts(str(t.absolute()))[len(self._folder) : -1] for t in self.nearest(name)}
        return [
            track
            for track, theirs in folders.items()
            if all(a == b for a, b in zip(reversed(own), reversed(theirs), strict=False))
        ]

    def nearest(self, name: str) -> list[Path]:
        """The tracks at the relative path `name`, or else those that share its longest ending."""
        own = _parts(name)
        wanted = self._folder + own
        candidates = self._by_name.get(own[-1], []) if own else []
        for depth in (len(wanted), *range(len(own), 0, -1)):
            if found := [track for parts, track in candidates if parts[-depth:] == wanted[-depth:]]:
                return list(dict.fromkeys(found))
        return []


def _parts(name: str) -> tuple[str, ...]:
    # In an ASCII locale, file names come as undecoded bytes.
    name = name.encode(errors="surrogateescape").decode(errors="replace")
    plain = unicodedata.normalize("NFKC", name).casefold().translate(_PLAIN_PUNCTUATION)
    # An apostrophe in front is how a spreadsheet's cell is marked as text.
    return tuple(part.lstrip("'") for part in re.split(r"[/\\]", plain) if part not in ("", "."))
