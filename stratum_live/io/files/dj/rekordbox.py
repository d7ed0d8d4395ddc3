"""The XML collections that rekordbox imports and exports."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote, unquote
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from stratum_live import __version__
from stratum_live.io.files.dj import cues
from stratum_live.io.files.dj.cues import Cue, Kind, fill_free_slots, is_marked, snap_to_grid
from stratum_live.io.files.dj.grid import Marker
from stratum_live.io.files.dj.track import (
    MAX_BPM,
    MAX_SECONDS,
    PLAYLIST_NAME,
    KeptTrack,
    MergedTrack,
    merge,
    read_number,
    start_entry,
    xml_text,
)
from stratum_live.io.files.exports import CollectionOptions
from stratum_live.results import Analysis

ROOT, TRACK = "DJ_PLAYLISTS", "TRACK"
_ATTRIBUTES = {"title": "Name", "artist": "Artist", "album": "Album", "genre": "Genre"}
_TYPES: dict[Kind, str] = {"cue": "0", "fade-in": "1", "fade-out": "2", "load": "3", "loop": "4"}
_KINDS = {number: kind for kind, number in _TYPES.items()}
_RGB = ("Red", "Green", "Blue")
# The nearest to each of our colours in rekordbox's own palette.
_PALETTE = {
    cues.GREEN: (40, 226, 20),
    cues.RED: (230, 40, 40),
    cues.BLUE: (48, 90, 255),
    cues.ORANGE: (224, 100, 27),
    cues.PURPLE: (180, 50, 255),
}
# Seconds that a beat may move because the tempo has two decimals. Less means more markers.
_ROUNDING_DRIFT = 0.005


def write_rekordbox(
    tracks: Mapping[Path, Analysis], target: Path, options: CollectionOptions
) -> None:
    root = Element(ROOT, Version="1.0.0")
    SubElement(root, "PRODUCT", Name="Stratum Live", Version=__version__, Company="")
    count = str(len(tracks))
    collection = SubElement(root, "COLLECTION", Entries=count)
    folder = SubElement(SubElement(root, "PLAYLISTS"), "NODE", Type="0", Name="ROOT", Count="1")
    playlist = SubElement(folder, "NODE", Name=PLAYLIST_NAME, Type="1", KeyType="0", Entries=count)
    for number, (path, analysis) in enumerate(tracks.items(), 1):
        track = _track(path, analysis, options.find_kept(path, analysis), options.mp3_offset)
        track.set("TrackID", str(number))
        collection.append(track)
        SubElement(playlist, TRACK, Key=str(number))
    indent(root)
    ElementTree(root).write(target, encoding="UTF-8", xml_declaration=True)


def read_location(track: Element) -> str:
    """The path in a file: URL, with forward slashes."""
    path = re.sub("(?i)^file:(//(localhost)?(?=/))?", "", track.get("Location", ""))
    return re.sub("^/(?=[A-Za-z]:)", "", unquote(path, errors="surrogateescape"))


def read_duration(track: Element) -> float:
    return read_number(track, "TotalTime", 0, math.inf)


def read_track(track: Element) -> KeptTrack:
    """The XML does not say which grids are locked, so every one counts as locked."""
    markers = [marker for marker in map(_read_marker, track.iterfind("TEMPO")) if marker.bpm >= 1]
    marks = tuple(map(_read_cue, track.iterfind("POSITION_MARK")))
    return KeptTrack("rekordbox", track, tuple(markers), marks, is_locked=True)


def _read_marker(tempo: Element) -> Marker:
    meter = re.match(r"[1-9]\d?", tempo.get("Metro", ""))
    return Marker(
        start=read_number(tempo, "Inizio", 0, MAX_SECONDS),
        bpm=read_number(tempo, "Bpm", 0, MAX_BPM),
        beat_in_bar=int(read_number(tempo, "Battito", 1, 255)),
        beats_per_bar=int(meter[0]) if meter else 4,
    )


def _read_cue(mark: Element) -> Cue:
    kind, slot = _KINDS.get(mark.get("Type", ""), "cue"), int(read_number(mark, "Num", -1, 255))
    start, end = (read_number(mark, name, 0, MAX_SECONDS) for name in ("Start", "End"))
    red, green, blue = (abs(int(read_number(mark, name, 0, 255))) for name in _RGB)
    is_loop = end > start  # some programs write a loop with the type of a cue
    return Cue(
        start=start,
        name=mark.get("Name", ""),
        slot=slot if slot >= 0 else None,
        color=(red, green, blue) if "Red" in mark.attrib else None,
        kind="loop" if is_loop else "cue" if kind == "loop" else kind,
        end=end if is_loop else None,
    )


def _track(
    path: Path, analysis: Analysis, kept: KeptTrack | None, mp3_offset: float | None
) -> Element:
    merged = merge(path, analysis, kept, "rekordbox", mp3_offset)
    track, is_copy, needs_location = start_entry(TRACK, kept, "rekordbox")
    for name, text in _attributes(path, merged.metadata.names, analysis).items():
        if not track.get(name):
            track.set(name, text)
    if needs_location:
        location = os.fsencode(Path(os.path.abspath(path)).as_posix())  # noqa: PTH100 (keeps links)
        track.set("Location", "file://localhost/" + quote(location.removeprefix(b"/"), safe="/:"))
    if merged.grid and not (is_copy and merged.is_grid_kept):
        track.set("AverageBpm", f"{merged.grid.bpm:.2f}")
        tempi = [tempo for marker in merged.grid.markers for tempo in _tempo_elements(marker)]
        track[:] = [*tempi, *(child for child in track if child.tag != "TEMPO")]
    if not is_copy:
        track.extend(map(_position_mark, merged.kept_cues))
    track.extend(map(_position_mark, _our_cues(analysis, merged)))
    return track


def _attributes(path: Path, names: dict[str, str], analysis: Analysis) -> dict[str, str]:
    names = {"title": path.stem} | names
    attributes = {_ATTRIBUTES[name]: xml_text(text) for name, text in names.items()}
    attributes["TotalTime"] = str(round(analysis.duration))
    attributes["SampleRate"] = str(analysis.sample_rate)
    if analysis.bpm:
        attributes["AverageBpm"] = f"{analysis.bpm:.2f}"
    if analysis.key:
        attributes["Tonality"] = analysis.key.short
    return attributes


def _our_cues(analysis: Analysis, merged: MergedTrack) -> list[Cue]:
    """A memory cue on each section where the DJ has none, and hot cues in the free slots."""
    if merged.grid is None:
        return []
    sections = [Cue(c.time, c.section.title()).shifted(merged.offset) for c in analysis.sections]
    if merged.is_grid_kept:
        sections = snap_to_grid(sections, merged.grid)
    bpm, theirs = merged.grid.bpm, [cue for cue in merged.kept_cues if cue.slot is None]
    hot = fill_free_slots(merged.hot_cues, merged.kept_cues, bpm)
    return [
        *(cue for cue in sections if not is_marked(cue.start, theirs, bpm)),
        *(replace(cue, color=cue.color and _PALETTE[cue.color]) for cue in hot),
    ]


def _position_mark(cue: Cue) -> Element:
    mark = Element("POSITION_MARK", Name=cue.name, Type=_TYPES[cue.kind], Start=f"{cue.start:.3f}")
    if cue.end is not None:
        mark.set("End", f"{cue.end:.3f}")
    mark.set("Num", str(-1 if cue.slot is None else cue.slot))
    mark.attrib.update(zip(_RGB, map(str, cue.color or ()), strict=False))
    return mark


def _tempo_elements(marker: Marker) -> Iterator[Element]:
    """Split a run of beats wherever its tempo, rounded to two decimals, would drift too far.

    Each part is centred, so that it is off by as much at its start as at its end.
    """
    rounded_period = 60 / round(marker.bpm, 2)
    drift = marker.period - rounded_period
    parts = max(1, math.ceil(abs(drift) * marker.beats / (2 * _ROUNDING_DRIFT)))
    length = max(1, math.ceil(marker.beats / parts))
    for first in range(0, marker.beats, length):
        start = marker.start + first * marker.period + drift * (length - 1) / 2
        before_file = max(0, math.ceil(-round(start, 3) / rounded_period))
        yield Element(
            "TEMPO",
            Inizio=f"{abs(start + before_file * rounded_period):.3f}",
            Bpm=f"{marker.bpm:.2f}",
            Metro=f"{marker.beats_per_bar}/4",
            Battito=str((marker.beat_in_bar - 1 + first + before_file) % marker.beats_per_bar + 1),
        )
