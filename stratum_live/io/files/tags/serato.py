"""A grid and hot cues in a file's tags, where Serato and Mixxx read them."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from stratum_live.errors import OutputError
from stratum_live.io.files.dj import serato
from stratum_live.io.files.dj.cues import SLOTS, Cue, fill_free_slots, snap_to_grid
from stratum_live.io.files.dj.grid import Grid, describe_difference
from stratum_live.io.files.dj.track import KeptTrack, MergedTrack, merge
from stratum_live.io.files.tags.base import Entry, Tag
from stratum_live.io.files.tags.editing import Changes, edit_tag
from stratum_live.io.files.tags.id3_files import Id3Tag
from stratum_live.io.files.tags.mp4 import Mp4Tag
from stratum_live.io.files.tags.vorbis import FlacTag
from stratum_live.options.analysis import MIN_CONFIDENCE
from stratum_live.options.checks import check_number
from stratum_live.results import Analysis

_GRID, _AUTOTAGS = "Serato BeatGrid", "Serato Autotags"
_MARKERS, _LEGACY_MARKERS = "Serato Markers2", "Serato Markers_"
# Each object's name in FLAC and in MP4. In ID3 it is a GEOB frame with the object's own name.
_NAMES = {
    _GRID: ("SERATO_BEATGRID", "beatgrid"),
    _AUTOTAGS: ("SERATO_AUTOGAIN", "autgain"),
    _MARKERS: ("SERATO_MARKERS_V2", "markersv2"),
    _LEGACY_MARKERS: (None, "markers"),
}


def write_serato(
    path: str | os.PathLike[str],
    analysis: Analysis,
    *,
    overwrite: bool = False,
    min_confidence: float = MIN_CONFIDENCE,
    mp3_offset: float | None = None,
) -> bool:
    """Store a grid if the file has none, and hot cues in its free slots. Say whether it changed.

    `overwrite` replaces the hot cues, and the grid unless it is locked. Nothing is stored if the
    grid's confidence is under `min_confidence`. `mp3_offset` is as for `export_collection`.
    """
    check_number("min_confidence", min_confidence, 0, 1, "(a chance)")
    if mp3_offset is not None:
        check_number("mp3_offset", mp3_offset, -1, 1, "seconds")
    return merge_serato(Path(path), analysis, None, overwrite, min_confidence, mp3_offset)[0]


def merge_serato(
    path: Path,
    analysis: Analysis,
    kept: KeptTrack | None,
    overwrite: bool,
    min_confidence: float,
    mp3_offset: float | None,
) -> tuple[bool, bool]:
    """As `write_serato`, but the hot cues, loops and locked grid of `kept` go before ours.

    Returns whether the file changed, and whether it keeps a grid that differs from ours.
    """
    if has_low_grid_confidence(analysis, min_confidence):
        analysis = replace(analysis, segments=())
    track = merge(path, analysis, kept, "serato", mp3_offset)
    if track.grid is None and not track.kept_cues:
        return False, False
    differs = False

    def edit(tag: Tag) -> Changes:
        nonlocal differs
        changes, theirs = _changes(tag, track, analysis.duration + track.offset, overwrite)
        differs = bool(theirs and track.grid and describe_difference(theirs, track.grid))
        return changes

    return edit_tag(path, edit, "grid and cues"), differs


def has_low_grid_confidence(analysis: Analysis, min_confidence: float) -> bool:
    """Whether a grid was found, but with too little confidence in it or its tempo to store."""
    known = (
        sure for sure in (analysis.grid_confidence, analysis.bpm_confidence) if sure is not None
    )
    return bool(analysis.segments) and min(known, default=1) < min_confidence


class _Objects:
    """Reads Serato's objects from a tag, and collects the changes that writing them takes."""

    def __init__(self, tag: Tag) -> None:
        if not isinstance(tag, Id3Tag | FlacTag | Mp4Tag):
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
            wrap = isinstance(self._tag, FlacTag) or name in (_MARKERS, _LEGACY_MARKERS)
            text = serato.encode_base64(_envelope(name) + data, wrap=wrap).decode()
            # Serato ends these two with a spare character. Mixxx rejects a grid without one.
            spare = "A" if name in (_GRID, _LEGACY_MARKERS) else ""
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


def _changes(
    tag: Tag, track: MergedTrack, duration: float, overwrite: bool
) -> tuple[Changes, Grid | None]:
    """What to change in the tag, and the file's own grid if that stays."""
    objects, is_mp4 = _Objects(tag), isinstance(tag, Mp4Tag)
    markers = serato.Markers.decode(objects.read(_MARKERS))
    stores: dict[str, serato.Markers | serato.LegacyMarkers] = {_MARKERS: markers}
    if data := objects.read(_LEGACY_MARKERS):
        stores[_LEGACY_MARKERS] = serato.LegacyMarkers(data, is_mp4=is_mp4)
    elif is_mp4:  # there, Serato shows the first five cues only if both objects have them
        stores[_LEGACY_MARKERS] = serato.LegacyMarkers.for_mp4(markers)

    hot_cues, old_grid, theirs = track.hot_cues, objects.read(_GRID), None
    if track.grid and not markers.is_locked and (overwrite or not serato.has_grid(old_grid)):
        objects.write(_GRID, serato.encode_grid(track.grid))
        if not (autotags := objects.read(_AUTOTAGS)) or overwrite:
            objects.write(_AUTOTAGS, serato.encode_autotags(track.grid.bpm, autotags))
    elif theirs := serato.decode_grid(old_grid, duration):
        hot_cues = snap_to_grid(hot_cues, theirs)

    if overwrite and hot_cues:
        for store in stores.values():
            store.clear_hot_cues()
    existing = [cue for store in stores.values() for cue in store.cues()]
    new = _place_kept_cues(track.kept_cues, existing)
    if track.grid:
        on_buttons = [cue for cue in (*existing, *new) if cue.end is None]
        new += fill_free_slots(hot_cues, on_buttons, track.grid.bpm)
    if new := [cue for cue in new if (cue.end or cue.start) <= serato.LATEST_CUE]:
        for name, store in stores.items():
            for cue in new:
                store.add(cue)
            objects.write(name, store.encode())
    return objects.changes, theirs


def _place_kept_cues(kept: Sequence[Cue], existing: Sequence[Cue]) -> list[Cue]:
    """Slots for a collection's hot cues and loops: their own if free, or else the first free.

    Serato has nowhere for a memory cue. One that the file has already is left out.
    """
    placed: list[Cue] = []
    taken = {(cue.end is None, cue.slot) for cue in existing}
    wanted = [cue for cue in kept if cue.slot is not None or cue.end is not None]
    wanted = [cue for cue in wanted if not any(_is_same(cue, other) for other in existing)]
    # Those whose own slot is free go first, so that no other takes it.
    for cue in sorted(
        wanted, key=lambda c: c.slot not in range(SLOTS) or (c.end is None, c.slot) in taken
    ):
        free = [slot for slot in range(SLOTS) if (cue.end is None, slot) not in taken]
        if free:
            placed.append(replace(cue, slot=cue.slot if cue.slot in free else free[0]))
            taken.add((cue.end is None, placed[-1].slot))
    return placed


def _is_same(one: Cue, other: Cue) -> bool:
    """To the millisecond, which is all that Serato stores."""
    return max(abs(one.start - other.start), abs((one.end or 0) - (other.end or 0))) < 0.001
