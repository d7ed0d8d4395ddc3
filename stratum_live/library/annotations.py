"""A user's annotations: `.beats` files, and a spreadsheet of BPM and key."""

import codecs
import csv
import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from stratum_live.errors import FormatError
from stratum_live.keys import Key
from stratum_live.library.search import find_audio
from stratum_live.library.track_names import TrackNames
from stratum_live.options.limits import MAX_HOURS

# The headings that each column may have, best first, in lower case and letters only.
_HEADINGS = {
    "file": (
        *("path", "filepath", "file", "filename", "location"),
        *("name", "track", "title", "tracktitle", "trackname", "song", "songtitle", "songname"),
    ),
    "bpm": ("bpm", "tempo", "tempobpm", "averagebpm", "bpmresult"),
    "key": ("key", "initialkey", "tonality", "camelot", "keyresult", "keytext", "musicalkey"),
}
_UNKNOWN = ("", "-", "?", "n", "n/a", "na", "#n/a", "none", "null", "nan", "unknown", "0")
# Tried on text that is not Unicode. The one whose file names match the most tracks is used.
_CODE_PAGES = ("cp1252", "mac_roman", "cp1250", "cp1251", "cp850", "cp932", "gbk", "cp949", "utf-8")
_LOWEST_BPM, _HIGHEST_BPM = 10, 500
_BAR_AND_BEAT = re.compile(r"\d+\.[1-9]")


class _NoHeaderError(FormatError):
    pass


@dataclass(frozen=True, slots=True)
class Truth:
    """One track's ground truth. A field that was not annotated is empty or None."""

    beats: tuple[float, ...] = ()
    downbeats: tuple[float, ...] = ()
    bpm: float | None = None
    key: Key | None = None


def find_truth(folder: Path, sheet: Path | None = None) -> tuple[dict[Path, Truth], list[str]]:
    """The annotated tracks under `folder`, and a note on each annotation that was left out.

    Without `sheet`, each CSV at the top of the folder is read. Its BPM overrides a .beats file's.
    """
    if not folder.is_dir():
        raise FormatError(f"{folder} is not a folder")
    tracks = find_audio([folder])
    names = TrackNames(tracks, folder)
    truths, notes = _beats_by_track(folder, names)
    for path in [sheet] if sheet else _files(folder, "*.[cCtT][sS][vV]"):
        try:
            rows, left_out = read_sheet(path, names)
        except _NoHeaderError as error:
            if sheet:
                raise
            rows, left_out = {}, [str(error)]  # a table of something else
        notes += left_out
        for track, row in rows.items():
            known = truths.get(track, Truth())
            truths[track] = replace(known, bpm=row.bpm or known.bpm, key=row.key or known.key)
    annotated = {track: truths[track] for track in tracks if truths.get(track, Truth()) != Truth()}
    if not annotated:
        hint = "put song.beats beside song.mp3, or a CSV with the columns file, bpm and key"
        raise FormatError(f"{folder} has no annotated audio: {notes[0] if notes else hint}")
    return annotated, notes


def read_beats(path: Path) -> Truth:
    """Lines of a time in seconds and, if known, the beat's place in the bar, or "bar.beat"."""
    beats: list[float] = []
    downbeats = []
    for number, line, cells in _beat_lines(path):
        if len(cells) > 1 and _BAR_AND_BEAT.fullmatch(cells[1]):
            cells[1] = cells[1].rpartition(".")[2]
        time, *rest = (_number(cell) for cell in cells[:2])
        if not 0 <= time < math.inf or not all(place.is_integer() for place in rest):
            raise FormatError(
                f"{path}, line {number}: expected seconds and a place in the bar, "
                f"like '12.5 1', not {line!r:.60}"
            )
        if beats and time <= beats[-1]:
            raise FormatError(f"{path}, line {number}: {time:g} s is not after the beat before")
        beats.append(time)
        if rest == [1]:
            downbeats.append(time)
    bpm = _tempo_of(beats)
    if (bpm and bpm < _LOWEST_BPM) or (beats and beats[-1] > MAX_HOURS * 3600):
        raise FormatError(
            f"{path}: its last beat is at {beats[-1]:g}, and there are {len(beats)}: "
            "the times must be seconds, not milliseconds or samples"
        )
    return Truth(tuple(beats), tuple(downbeats), bpm)


def _beat_lines(path: Path) -> list[tuple[int, str, list[str]]]:
    """The number, text and cells of each line that is not blank or a heading."""
    lines = [line.partition("#")[0].strip() for line in next(_possible_texts(path)).splitlines()]
    has_points = any(re.match(r'"?\d*\.\d', line) for line in lines)
    rows: list[tuple[int, str, list[str]]] = []
    for number, line in enumerate(lines, 1):
        # In a file without decimal points, a comma between digits is the decimal mark.
        plain = line if has_points else re.sub(r"(?<=\d),(?=\d)", ".", line)
        cells = re.sub('[,;"]', " ", plain).split()
        if cells and (rows or any(re.fullmatch(r"[-+.\de]*\d", cell) for cell in cells)):
            rows.append((number, line, cells))
    # Audacity's labels have a start and an end, and may have a text.
    are_labels = all(cells[:1] == cells[1:2] for _, _, cells in rows)
    for _, _, cells in rows:
        if (are_labels and len(rows) > 1) or (len(cells) == 3 and cells[0] == cells[1]):
            del cells[1]
    return rows


def read_sheet(path: Path, names: TrackNames) -> tuple[dict[Path, Truth], list[str]]:
    """A table with a column of file names, and one of BPM or key, as any spreadsheet saves it."""
    rows = max(
        (_rows(text, path) for text in _possible_texts(path)),
        key=lambda rows: sum(bool(names.matching(row["file"])) for row in rows.values()),
    )
    truths: dict[Path, Truth] = {}
    notes = []
    for number, row in rows.items():
        place, found = f"{path}, line {number}", names.matching(row["file"])
        if len(found) != 1:
            notes.append(f"{place}: {len(found) or 'no'} audio files are named {row['file']!r}")
            continue
        try:
            truth = Truth(bpm=_bpm(row.get("bpm", "")), key=_key(row.get("key", "")))
        except FormatError as error:
            raise FormatError(f"{place}: {error}") from error
        if truths.setdefault(found[0], truth) != truth:
            raise FormatError(f"{place}: {row['file']!r} has other values in an earlier line")
    return truths, notes


def _beats_by_track(folder: Path, names: TrackNames) -> tuple[dict[Path, Truth], list[str]]:
    """Pair each .beats file with the tracks of that name: beside it, or in one other folder."""
    sources: dict[Path, Path] = {}
    notes = []
    for path in _files(folder, "**/*.[bB][eE][aA][tT][sS]"):
        found = names.nearest(str(path.relative_to(folder).with_suffix("")))
        if len({track.parent for track in found}) != 1:
            notes.append(f"{path}: {len(found) or 'no'} audio files have this name")
            continue
        for track in found:
            chosen, other = sources.setdefault(track, path), path
            if chosen != path:
                if path.parent == track.parent:
                    sources[track], other = path, chosen
                notes.append(f"{other}: {track} has {sources[track]} already")
    truths = {track: read_beats(path) for track, path in sources.items()}
    notes += [f"{sources[track]}: it holds no beats" for track in truths if not truths[track].beats]
    return truths, notes


def _files(folder: Path, pattern: str) -> list[Path]:
    return sorted(path for path in folder.glob(pattern) if not path.name.startswith(("._", "~$")))


def _possible_texts(path: Path) -> Iterator[str]:
    """Yield the file's text if it is Unicode, and otherwise its text in each code page."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise FormatError(f"{path}: cannot be opened: {error.strerror}") from error
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise FormatError(f"{path} is a workbook: save it as CSV")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        yield data.decode("utf-32" if data[2:4] == b"\0\0" else "utf-16", "replace")
    elif b"\0" in data[:2]:
        yield data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    else:
        try:
            yield data.decode("utf-8-sig")
        except UnicodeDecodeError:
            yield from (data.decode(code_page, "replace") for code_page in _CODE_PAGES)


def _rows(text: str, path: Path) -> dict[int, dict[str, str]]:
    """The rows by line number, from the first delimiter under which a header shows."""
    for delimiter in ",;\t|":
        reader = csv.reader(
            io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True
        )
        try:
            header = next((cells for cells in reader if _columns(cells)), [])
            table = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise FormatError(f"{path}, line {reader.line_num}: {error}") from error
        if columns := _columns(header):
            for number, cells in table:
                if any(cells[len(header) :]):
                    raise FormatError(
                        f"{path}, line {number}: more cells than headings: "
                        f"put quotes round a value that holds {delimiter!r}"
                    )
                cells += [""] * len(header)
            return {
                number: {name: cells[index] for name, index in columns.items()}
                for number, cells in table
                if cells[columns["file"]] and not _columns(cells)
            }
    raise _NoHeaderError(f"{path}: no header names a column 'file', and 'bpm' or 'key'")


def _columns(cells: list[str]) -> dict[str, int]:
    """Where each column is, if these cells are a header."""
    plain = [re.sub("[^a-z]", "", cell.lower()) for cell in cells]
    columns = {
        column: found[0]
        for column, headings in _HEADINGS.items()
        if (found := [plain.index(heading) for heading in headings if heading in plain])
    }
    return columns if "file" in columns and len(columns) > 1 else {}


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _bpm(text: str) -> float | None:
    if text.lower() in _UNKNOWN:
        return None
    bpm = _number(text.lower().removeprefix("'").removesuffix("bpm").replace(",", "."))
    if bpm != 0 and not _LOWEST_BPM <= bpm <= _HIGHEST_BPM:
        raise FormatError(f"{text!r} is not a tempo from {_LOWEST_BPM} to {_HIGHEST_BPM} BPM")
    return bpm or None


def _key(text: str) -> Key | None:
    return None if text.lower() in _UNKNOWN else Key.parse(text)


def _tempo_of(beats: list[float]) -> float | None:
    """BPM from the mean of the intervals near the median, so that a missed beat has no effect."""
    if len(beats) < 2:
        return None
    gaps = np.diff(beats)
    usual = np.sort(gaps)[len(gaps) // 2]
    return float(60 / gaps[np.abs(gaps / usual - 1) < 0.1].mean())
