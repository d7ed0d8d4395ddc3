"""The NML collections that Traktor imports and exports. Its times are milliseconds."""

import hashlib
import math
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from functools import cache
from pathlib import Path, PurePath
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from stratum_live.io.files.dj.cues import SLOTS, Cue, Kind, fill_free_slots
from stratum_live.io.files.dj.decision import Decision
from stratum_live.io.files.dj.grid import Grid, Marker
from stratum_live.io.files.dj.kept import MAX_BPM, MAX_SECONDS, KeptTrack
from stratum_live.io.files.dj.xml_entry import PLAYLIST_NAME, read_number, start_entry, xml_text
from stratum_live.keys import ALL_KEYS

ROOT, TRACK = "NML", "ENTRY"
_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="no" ?>\n'
_VERSION = "20"  # the first with coloured cues, and a tempo for each grid marker
_TYPES: dict[Kind, str] = {"cue": "0", "fade-in": "1", "fade-out": "2", "load": "3", "loop": "5"}
_KINDS = {number: kind for kind, number in _TYPES.items()}
_GRID_TYPE, _UNNAMED = "4", "n.n."
_AUTOMATIC = "AutoGrid"  # the name of a marker that Traktor's own analysis set, and of its hot cue
_COLON = "//"  # stands for ":" in the name of a file or folder, as "/:" separates folders
# The order in which Traktor writes an entry's children. Any others follow.
_ORDER = (
    *("LOCATION", "ALBUM", "MODIFICATION_INFO", "INFO", "TEMPO", "LOUDNESS", "MUSICAL_KEY"),
    *("LOOPINFO", "CUE_V2"),
)


def write_traktor(tracks: Sequence[Decision], target: Path) -> None:
    root = Element(ROOT, VERSION=_VERSION)
    SubElement(root, "HEAD", COMPANY="www.native-instruments.com", PROGRAM="Traktor")
    count = str(len(tracks))
    collection = SubElement(root, "COLLECTION", ENTRIES=count)
    SubElement(root, "SETS", ENTRIES="0")
    folder = SubElement(SubElement(root, "PLAYLISTS"), "NODE", TYPE="FOLDER", NAME="$ROOT")
    nodes = SubElement(folder, "SUBNODES", COUNT="1")
    node = SubElement(nodes, "NODE", TYPE="PLAYLIST", NAME=PLAYLIST_NAME)
    playlist = SubElement(node, "PLAYLIST", ENTRIES=count, TYPE="LIST")
    digest = hashlib.sha256()  # for a UUID that is the same whenever the tracks are
    for entry in map(_entry, tracks):
        collection.append(entry)
        key = "".join(_child(entry, "LOCATION").get(name, "") for name in ("VOLUME", "DIR", "FILE"))
        SubElement(SubElement(playlist, TRACK), "PRIMARYKEY", TYPE="TRACK", KEY=key)
        digest.update(key.encode())
    playlist.set("UUID", digest.hexdigest()[:32])
    indent(root)
    text = tostring(root, encoding="unicode", short_empty_elements=False)
    target.write_bytes(f"{_DECLARATION}{text}\n".encode())


def location_of(path: PurePath, startup_disk: str) -> dict[str, str]:
    """The LOCATION attributes of an absolute path.

    The volume is a drive on Windows, and a disk's name on macOS. Linux has no `startup_disk`,
    and no volume.
    """
    volume, folders = path.drive or startup_disk, path.parts[1:-1]
    if startup_disk and len(folders) > 1 and folders[0] == "Volumes":
        volume, folders = folders[1], folders[2:]
    *names, file = (xml_text(name).replace(":", _COLON) for name in (*folders, path.name))
    directory = "".join(f"/:{name}" for name in names) + "/:"
    return {"DIR": directory, "FILE": file, "VOLUME": xml_text(volume)}


def read_location(entry: Element) -> str:
    """The entry's path, with forward slashes."""
    place = {} if (location := entry.find("LOCATION")) is None else location.attrib
    volume = place.get("VOLUME", "").replace("\\", "/")
    is_mac_disk = volume and not re.match("[A-Za-z]:$|/", volume)
    names = (place.get("DIR", "") + place.get("FILE", "")).split("/:")
    path = "/".join(name.replace(_COLON, ":") for name in names)
    return f"{'/Volumes/' if is_mac_disk else ''}{volume}{path}"


def read_duration(entry: Element) -> float:
    info = entry.find("INFO")
    return 0 if info is None else read_number(info, "PLAYTIME", 0, math.inf)


def read_track(entry: Element) -> KeptTrack:
    bpm, markers = _read_bpm(entry.find("TEMPO")), []
    cues: list[Cue] = []
    grid_cues: list[Cue] = []
    automatic, is_hand_set = _automatic_cues(entry), False
    for element in entry.iterfind("CUE_V2"):
        cue, is_marker = _read_cue(element), element.get("TYPE") == _GRID_TYPE
        if is_marker and (own_bpm := _read_bpm(element.find("GRID")) or bpm):
            markers.append(Marker(cue.start, own_bpm))
            is_hand_set |= element not in automatic
        if not is_marker or cue.slot is not None:  # a grid marker may be a hot cue too
            (grid_cues if element in automatic else cues).append(cue)
    return KeptTrack(
        program="traktor",
        markers=tuple(markers),
        bpm=bpm,
        is_locked=entry.get("LOCK") == "1",
        is_hand_set=is_hand_set,
        key=_read_key(entry),
        cues=tuple(cues),
        grid_cues=tuple(grid_cues),
        element=entry,
    )


def _automatic_cues(entry: Element) -> list[Element]:
    """Traktor's own grid markers, and the hot cues that it set on them."""
    named = [cue for cue in entry.iterfind("CUE_V2") if cue.get("NAME") == _AUTOMATIC]
    starts = [_read_cue(cue).start for cue in named if cue.get("TYPE") == _GRID_TYPE]
    return [
        cue
        for cue in named
        if cue.get("TYPE") in (_GRID_TYPE, _TYPES["cue"])
        and any(abs(_read_cue(cue).start - start) < 0.001 for start in starts)
    ]


def _read_key(entry: Element) -> str:
    """The analysed key, or else the key text, which Traktor takes from the file or the user."""
    if (analysed := entry.find("MUSICAL_KEY")) is not None:
        number = analysed.get("VALUE", "").strip()
        if number in map(str, range(len(ALL_KEYS))):  # Traktor numbers keys in the same order
            return ALL_KEYS[int(number)].short
    return "" if (info := entry.find("INFO")) is None else info.get("KEY", "").strip()


def _read_bpm(element: Element | None) -> float | None:
    bpm = 0 if element is None else read_number(element, "BPM", 0, MAX_BPM)
    return bpm if bpm >= 1 else None


def _read_cue(element: Element) -> Cue:
    start, length = (
        read_number(element, n, 0, 1000 * MAX_SECONDS) / 1000 for n in ("START", "LEN")
    )
    kind, name = _KINDS.get(element.get("TYPE", ""), "cue"), element.get("NAME", "")
    slot = int(read_number(element, "HOTCUE", -1, 255))
    color = re.fullmatch("#([0-9A-Fa-f]{6})", element.get("COLOR", ""))
    red, green, blue = bytes.fromhex(color[1]) if color else bytes(3)
    return Cue(
        start=start,
        name="" if name == _UNNAMED else name,
        slot=slot if slot >= 0 else None,
        color=(red, green, blue) if color else None,
        kind=kind,
        end=start + length if kind == "loop" else None,
    )


def _entry(decision: Decision) -> Element:
    draft, bpm = start_entry(TRACK, decision, "traktor"), decision.grid_choice.bpm
    entry = draft.element
    if draft.needs_location:
        _set_location(entry, decision.path)
    _describe(entry, decision)
    if bpm and draft.needs_grid:
        _replace_grid(entry, decision.grid_for("traktor"), bpm)
    elif bpm and bpm != _read_bpm(entry.find("TEMPO")):
        _child(entry, "TEMPO").set("BPM", f"{bpm:.6f}")
    if not draft.is_copy or (bpm and draft.needs_grid):
        # Without a date, Traktor is reported to take the tempo from its own old tag in the file.
        today = date.today()
        entry.attrib.setdefault("MODIFIED_DATE", f"{today.year}/{today.month}/{today.day}")
        entry.attrib.setdefault("MODIFIED_TIME", "0")
    ours = fill_free_slots(decision.cues_for("traktor").hot, draft.kept_cues, bpm)
    entry.extend(map(_cue_element, (*draft.missing_cues, *ours)))
    entry[:] = sorted(entry, key=lambda child: (*_ORDER, child.tag).index(child.tag))
    return entry


def _set_location(entry: Element, path: Path) -> None:
    location = _child(entry, "LOCATION")
    place = location_of(Path(os.path.abspath(path)), _startup_disk())  # noqa: PTH100 (keeps links)
    if location.get("VOLUME") != place["VOLUME"]:
        location.set("VOLUMEID", place["VOLUME"])
    location.attrib.update(place)


def _describe(entry: Element, decision: Decision) -> None:
    """Add whichever names, length and key the entry lacks."""
    key, names, duration = decision.key, decision.metadata.names, decision.analysis.duration
    for child, attribute, text in (
        (None, "TITLE", names.get("title", decision.path.stem)),
        (None, "ARTIST", names.get("artist")),
        ("ALBUM", "TITLE", names.get("album")),
        ("INFO", "GENRE", names.get("genre")),
        ("INFO", "KEY", key and entry.find("MUSICAL_KEY") is None and key.short),
        ("INFO", "PLAYTIME", str(math.ceil(duration))),
        ("INFO", "PLAYTIME_FLOAT", f"{duration:.6f}"),
        ("MUSICAL_KEY", "VALUE", key and str(ALL_KEYS.index(key))),
    ):
        if text:
            element = _child(entry, child) if child else entry
            element.attrib.setdefault(attribute, xml_text(text))


def _replace_grid(entry: Element, grid: Grid | None, listed_bpm: float) -> None:
    for old in _automatic_cues(entry):
        entry.remove(old)
    for old in entry.findall(f"CUE_V2[@TYPE='{_GRID_TYPE}']"):
        if _read_cue(old).slot is None:
            entry.remove(old)
        else:  # it is on a button too, and stays there as a plain cue
            old.set("TYPE", _TYPES["cue"])
            old[:] = [child for child in old if child.tag != "GRID"]
    _child(entry, "TEMPO").attrib.update(BPM=f"{listed_bpm:.6f}", BPM_QUALITY="100.000000")
    for start, bpm in _downbeat_markers(grid) if grid else ():
        marker = _cue_element(Cue(start, "Beat Marker"))
        marker.set("TYPE", _GRID_TYPE)
        SubElement(marker, "GRID", BPM=f"{bpm:.6f}")
        entry.append(marker)


def _downbeat_markers(grid: Grid) -> Iterator[tuple[float, float]]:
    """The time and tempo of each marker. Traktor starts a bar at every one.

    A bar in which the tempo changes, or the beat shifts, gets its own marker and its mean tempo.
    """
    times = grid.times()
    owners = np.repeat(np.arange(len(grid.markers)), [marker.beats for marker in grid.markers])
    downbeats = np.flatnonzero((grid.beat_in_bar() == 1) & (times >= 0)).tolist()
    if not downbeats:
        yield max(times[0], 0.0), grid.bpm
    previous = None
    for first, stop in zip(downbeats, [*downbeats[1:], None], strict=False):
        if stop is not None and owners[first] != owners[stop - 1]:
            yield times[first], 60 * (stop - first) / (times[stop] - times[first])
        elif owners[first] != previous:
            yield times[first], grid.markers[owners[first]].bpm
        previous = owners[first]


def _cue_element(cue: Cue) -> Element:
    element = Element(
        "CUE_V2",
        NAME=xml_text(cue.name) or _UNNAMED,
        DISPL_ORDER="0",
        TYPE=_TYPES[cue.kind],
        START=f"{1000 * cue.start:.6f}",
        LEN=f"{1000 * ((cue.end or cue.start) - cue.start):.6f}",
        REPEATS="-1",
        HOTCUE=str(cue.slot if cue.slot is not None and cue.slot < SLOTS else -1),
    )
    if cue.color:
        element.set("COLOR", "#" + bytes(cue.color).hex().upper())
    return element


def _child(parent: Element, tag: str) -> Element:
    """The first child of that name, which is made if there is none."""
    found = parent.find(tag)
    return SubElement(parent, tag) if found is None else found


@cache
def _startup_disk() -> str:
    """On macOS, the name under /Volumes that links to the root. Elsewhere, ""."""
    if sys.platform != "darwin":
        return ""
    with suppress(OSError, StopIteration):
        return next(disk.name for disk in Path("/Volumes").iterdir() if disk.resolve() == Path("/"))
    return "Macintosh HD"
