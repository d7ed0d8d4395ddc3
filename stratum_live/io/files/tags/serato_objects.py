"""Where each kind of tag holds Serato's objects."""

from stratum_live.errors import OutputError
from stratum_live.io.files.dj import serato
from stratum_live.io.files.tags.base import Entry, Tag
from stratum_live.io.files.tags.editing import Changes
from stratum_live.io.files.tags.id3_files import Id3Tag
from stratum_live.io.files.tags.mp4 import Mp4Tag
from stratum_live.io.files.tags.vorbis import FlacTag

SeratoTag = Id3Tag | FlacTag | Mp4Tag  # the kinds that can hold them

GRID, AUTOTAGS = "Serato BeatGrid", "Serato Autotags"
MARKERS, LEGACY_MARKERS = "Serato Markers2", "Serato Markers_"
# Each object's name in FLAC and in MP4. In ID3 it is a GEOB frame with the object's own name.
_NAMES = {
    GRID: ("SERATO_BEATGRID", "beatgrid"),
    AUTOTAGS: ("SERATO_AUTOGAIN", "autgain"),
    MARKERS: ("SERATO_MARKERS_V2", "markersv2"),
    LEGACY_MARKERS: (None, "markers"),
}


class SeratoObjects:
    """Reads Serato's objects from a tag, and collects the changes that writing them takes."""

    def __init__(self, tag: Tag) -> None:
        if not isinstance(tag, SeratoTag):
            raise OutputError("only MP3, AIFF, WAV, FLAC and M4A files can take Serato's tags")
        if isinstance(tag, Id3Tag) and tag.has_unreadable_objects():
            raise OutputError("it may hold Serato cues in an ID3 frame that cannot be read")
        self._tag = tag
        self.changes: Changes = [], []

    def read(self, name: str) -> bytes:
        """The object's bytes, which are empty if the file has none."""
        found = {self._content(name, entry) for entry in self._entries(name)}
        if len(found) > 1:
            raise OutputError(f"it holds two different {name} tags")
        return found.pop() if found else b""

    def write(self, name: str, data: bytes) -> None:
        if isinstance(self._tag, Id3Tag):
            entry = self._tag.object_entry(name, data)
        else:
            wrap = isinstance(self._tag, FlacTag) or name in (MARKERS, LEGACY_MARKERS)
            text = serato.encode_base64(_envelope(name) + data, wrap=wrap).decode()
            # Serato ends these two with a spare character. Mixxx rejects a grid without one.
            spare = "A" if name in (GRID, LEGACY_MARKERS) else ""
            entry = self._tag.entry(self._entry_name(name), text + spare)
        if self._content(name, entry) != self.read(name):
            self.changes[0].extend(self._entries(name))
            self.changes[1].append(entry)

    def _entry_name(self, name: str) -> str:
        if isinstance(self._tag, Id3Tag):
            return f"GEOB:{name}"
        in_flac, in_mp4 = _NAMES[name]
        return f"----:com.serato.dj:{in_mp4}" if isinstance(self._tag, Mp4Tag) else in_flac or name

    def _entries(self, name: str) -> list[Entry]:
        return [entry for entry in self._tag.entries if entry.name == self._entry_name(name)]

    def _content(self, name: str, entry: Entry) -> bytes:
        if isinstance(self._tag, Id3Tag):
            return entry.data
        data = serato.decode_base64(entry.text.encode())
        if data and not data.startswith(_envelope(name)):
            raise OutputError(f"its {name} tag is in an unknown format")
        return data.removeprefix(_envelope(name))


def _envelope(name: str) -> bytes:
    """What precedes an object in FLAC and MP4: the header of the GEOB frame that ID3 would use."""
    return b"application/octet-stream\0\0" + name.encode() + b"\0"
