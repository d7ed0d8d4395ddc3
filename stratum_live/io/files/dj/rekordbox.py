"""The XML collections that rekordbox imports and exports."""

import math
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from urllib.parse import quote
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from stratum_live import __version__
from stratum_live.io.files.dj import cues
from stratum_live.io.files.dj.cues import Cue, Kind, fill_free_slots, is_marked
from stratum_live.io.files.dj.decision import Decision
from stratum_live.io.files.dj.grid import Marker
from stratum_live.io.files.dj.kept import MAX_BPM, MAX_SECONDS, KeptTrack
from stratum_live.io.files.dj.xml_entry import PLAYLIST_NAME, read_number, start_entry, xml_text
from stratum_live.io.files.file_url import path_of_url

ROOT, TRACK = "DJ_PLAYLISTS", "TRACK"
_ATTRIBUTES = {"title": "Name", "artist": "Artist", "album": "Album", "genre": "Genre"}
# The format defines these types of mark, but rekordbox itself writes only cues and loops.
_CUE_TYPE, _LOOP_TYPE = "0", "4"
_OTHER_KINDS: dict[str, Kind] = {"1": "fade-in", "2": "fade-out", "3": "load"}
_MEMORY_CUES = 10  # as many as players are reported to show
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


def write_rekordbox(tracks: Sequence[Decision], target: Path) -> None:
    root = Element(ROOT, Version="1.0.0")
    SubElement(root, "PRODUCT", Name="Stratum Live", Version=__version__, Company="")
    count = str(len(tracks))
    collection = SubElement(root, "COLLECTION", Entries=count)
    folder = SubElement(SubElement(root, "PLAYLISTS"), "NODE", Type="0", Name="ROOT", Count="1")
    playlist = SubElement(folder, "NODE", Name=PLAYLIST_NAME, Type="1", KeyType="0", Entries=count)
    for number, decision in enumerate(tracks, 1):
        track = _track(decision)
        track.set("TrackID", str(number))
        collection.append(track)
        SubElement(playlist, TRACK, Key=str(number))
    indent(root)
    ElementTree(root).write(target, encoding="UTF-8", xml_declaration=True)


def read_location(track: Element) -> str:
    return path_of_url(track.get("Location", ""))


def read_duration(track: Element) -> float:
    return read_number(track, "TotalTime", 0, math.inf)


def read_track(track: Element) -> KeptTrack:
    """The XML does not say which grids are locked or set by hand, so all count as set by hand."""
    markers = [marker for marker in map(_read_marker, track.iterfind("TEMPO")) if marker.bpm >= 1]
    bpm = read_number(track, "AverageBpm", 0, MAX_BPM)
    return KeptTrack(
        program="rekordbox",
        markers=tuple(markers),
        bpm=bpm if bpm >= 1 else None,
        is_hand_set=True,
        key=track.get("Tonality", "").strip(),
        cues=tuple(map(_read_cue, track.iterfind("POSITION_MARK"))),
        element=track,
    )


def _read_marker(tempo: Element) -> Marker:
    meter = re.match(r"[1-9]\d?", tempo.get("Metro", ""))
    return Marker(
        start=read_number(tempo, "Inizio", 0, MAX_SECONDS),
        bpm=read_number(tempo, "Bpm", 0, MAX_BPM),
        beat_in_bar=int(read_number(tempo, "Battito", 1, 255)),
        beats_per_bar=int(meter[0]) if meter else 4,
    )


def _read_cue(mark: Element) -> Cue:
    slot = int(read_number(mark, "Num", -1, 255))
    start, end = (read_number(mark, name, 0, MAX_SECONDS) for name in ("Start", "End"))
    red, green, blue = (abs(int(read_number(mark, name, 0, 255))) for name in _RGB)
    is_loop = end > start  # some programs write a loop with the type of a cue
    return Cue(
        start=start,
        name=mark.get("Name", ""),
        slot=slot if slot >= 0 else None,
        color=(red, green, blue) if "Red" in mark.attrib else None,
        kind="loop" if is_loop else _OTHER_KINDS.get(mark.get("Type", ""), "cue"),
        end=end if is_loop else None,
    )


def _track(decision: Decision) -> Element:
    draft = start_entry(TRACK, decision, "rekordbox")
    track = draft.element
    for name, text in _attributes(decision).items():
        if not track.get(name, "").strip():
            track.set(name, text)
    if bpm := decision.grid_choice.bpm:
        track.set("AverageBpm", f"{bpm:.2f}")
    if draft.needs_location:
        absolute = Path(os.path.abspath(decision.path))  # noqa: PTH100 (keeps links)
        location = os.fsencode(absolute.as_posix())
        track.set("Location", "file://localhost/" + quote(location.removeprefix(b"/"), safe="/:"))
    if draft.needs_grid and bpm:
        markers = grid.markers if (grid := decision.grid_for("rekordbox")) else ()
        tempi = [tempo for marker in markers for tempo in _tempo_elements(marker)]
        track[:] = [*tempi, *(child for child in track if child.tag != "TEMPO")]
    track.extend(map(_position_mark, (*draft.missing_cues, *_our_cues(decision, draft.kept_cues))))
    return track


def _attributes(decision: Decision) -> dict[str, str]:
    names = {"title": decision.path.stem} | decision.metadata.names
    attributes = {_ATTRIBUTES[name]: xml_text(text) for name, text in names.items()}
    attributes["TotalTime"] = str(round(decision.analysis.duration))
    attributes["SampleRate"] = str(decision.analysis.sample_rate)
    if decision.key:
        attributes["Tonality"] = decision.key.short
    return attributes


def _our_cues(decision: Decision, kept: list[Cue]) -> list[Cue]:
    """Memory cues and hot cues, in the places and slots that the DJ's leave."""
    ours, bpm = decision.cues_for("rekordbox"), decision.grid_choice.bpm
    theirs = [cue for cue in kept if cue.slot is None]
    memory = [cue for cue in ours.memory if not is_marked(cue.start, theirs, bpm)]
    memory = memory[: max(_MEMORY_CUES - len(theirs), 0)]
    return [*sorted(memory, key=lambda cue: cue.start), *fill_free_slots(ours.hot, kept, bpm)]


def _position_mark(cue: Cue) -> Element:
    kind = _CUE_TYPE if cue.end is None else _LOOP_TYPE
    mark = Element("POSITION_MARK", Name=xml_text(cue.name), Type=kind, Start=f"{cue.start:.3f}")
    if cue.end is not None:
        mark.set("End", f"{cue.end:.3f}")
    mark.set("Num", str(-1 if cue.slot is None else cue.slot))
    if cue.color:
        mark.attrib.update(zip(_RGB, map(str, _PALETTE.get(cue.color, cue.color)), strict=True))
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
