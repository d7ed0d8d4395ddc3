"""The binary objects in which Serato stores a grid, cues and loops. All are big-endian.

Serato publishes no specification. These layouts are those that Mixxx and serato-tags describe.
"""

import base64
import re
import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from stratum_live.errors import FormatError
from stratum_live.io.files.dj.cues import GREEN, SLOTS, Cue
from stratum_live.io.files.dj.grid import SAME_BEAT, Grid, Marker
from stratum_live.io.files.dj.kept import MAX_BPM, MAX_SECONDS
from stratum_live.io.files.headers import from_syncsafe, to_syncsafe

LATEST_CUE = 0xFF_FFFF / 1000  # seconds: the legacy object holds milliseconds in 24 bits

_GRID_VERSION, _VERSION, _LEGACY_VERSION = b"\1\0", b"\1\1", b"\2\5"
_GRID_TOLERANCE = 0.0005  # seconds that a beat may move to save a marker
_POSITION_ERROR = 0.002  # seconds; single precision is this coarse after several hours
_LINE_LENGTH = 72  # of base64
_MIN_MARKERS_BYTES = 470  # Serato pads to this with zeros
_CUE = struct.Struct(">xBIx3s2x")  # slot, milliseconds, colour; the name follows
_LOOP = struct.Struct(">xBII5s3s2x")  # slot, start, end, a constant, colour; the name follows
_LOOP_CONSTANT, _LOOP_COLOR, _NO_TRACK_COLOR = b"\xff\xff\xff\xff\0", b"\x27\xaa\xe1", b"\xff" * 3
_LEGACY_CUES, _LEGACY_ROWS = 5, 14  # the other rows are loops
_LEGACY_HEADER = _LEGACY_VERSION + _LEGACY_ROWS.to_bytes(4)
_UNSET_TYPE, _CUE_TYPE, _LOOP_TYPE = 0, 1, 3


def encode_base64(data: bytes, *, wrap: bool = True) -> bytes:
    """As Serato writes it: with no padding, and mostly in lines."""
    text = base64.b64encode(data).rstrip(b"=")
    lines = (text[start : start + _LINE_LENGTH] for start in range(0, len(text), _LINE_LENGTH))
    return b"\n".join(lines) if wrap else text


def decode_base64(text: bytes) -> bytes:
    """Serato may write one character too many or too few, which touches only a final zero."""
    letters = re.sub(rb"[^A-Za-z0-9+/]", b"", text)
    return base64.b64decode(letters + (b"A==" if len(letters) % 4 == 1 else b"=="))


def encode_grid(grid: Grid) -> bytes:
    """A BeatGrid object: markers with the number of beats to the next, and the last with a BPM."""
    times, beats = _marker_beats(grid)
    rows = [struct.pack(">fI", times[beat], later - beat) for beat, later in pairwise(beats)]
    rows.append(struct.pack(">ff", max(times[beats[-1]], 0), grid.markers[-1].bpm))
    return _GRID_VERSION + len(rows).to_bytes(4) + b"".join(rows) + b"\0"


def _marker_beats(grid: Grid) -> tuple[NDArray[np.float64], list[int]]:
    """The times of the beats, and the indices of those that get a marker.

    Serato starts bar one at its first marker, so markers go on downbeats. Mixxx makes no beats
    after the last marker, so the last bar is completed and that one goes on the next downbeat.
    """
    last = grid.markers[-1]
    spare = (1 - last.advanced(last.beats - 1).beat_in_bar) % last.beats_per_bar
    grid = replace(grid, markers=(*grid.markers[:-1], replace(last, beats=last.beats + spare)))
    times, places = grid.times(), grid.beat_in_bar()
    downbeats = np.flatnonzero((places == 1) & (times >= 0)).tolist() or [len(times) - 1]

    # Each change of tempo, phase or count gets a marker on the downbeats around it.
    knots = {downbeats[0], downbeats[-1]}
    beat = 0
    for marker in grid.markers[:-1]:
        beat += marker.beats
        after = int(np.searchsorted(downbeats, beat))
        gap = times[beat] - times[beat - 1]
        is_bar_even = places[beat] == 1 and abs(gap - marker.period) <= _GRID_TOLERANCE
        knots.update(downbeats[after if is_bar_even else max(after - 1, 0) : after + 1])
    # Within a bar, a marker is set only where a beat would be audibly off, as at a cut in a mix.
    for first, stop in pairwise(sorted(knots)):
        knots.update(_inner_markers(times, first, stop))
    return times, sorted(knots)


def _inner_markers(times: NDArray[np.float64], first: int, last: int) -> list[int]:
    """Ramer-Douglas-Peucker: mark the beat that is furthest from even spacing, until all agree."""
    even = np.linspace(times[first], times[last], last - first + 1)
    errors = np.abs(times[first : last + 1] - even)
    if errors.max() <= SAME_BEAT:
        return []
    worst = first + int(errors.argmax())
    return [*_inner_markers(times, first, worst), worst, *_inner_markers(times, worst, last)]


def encodes(markers: Sequence[Marker], grid: Grid) -> bool:
    """Whether `markers` were written from `grid`.

    Earlier releases put the outer markers on the first and last beats, and not on downbeats.
    """
    if len(markers) < 2 or abs(markers[-1].bpm / grid.markers[-1].bpm - 1) > 1e-5:
        return False
    starts = np.array([marker.start for marker in markers])
    (times, beats), own = _marker_beats(grid), grid.times()
    ends = (times[[beats[0], beats[-1]]], [own[np.argmax(own >= 0)], own[-1]])
    return bool(np.abs(grid.nearest_beats(starts)[0] - starts).max() < _POSITION_ERROR) and any(
        np.abs(starts[[0, -1]] - pair).max() < _POSITION_ERROR for pair in ends
    )


def has_grid(data: bytes) -> bool:
    """Serato writes an object with no markers for a track that it has not gridded."""
    return bool(data) and not data.startswith(_GRID_VERSION + bytes(4))


def decode_grid(data: bytes) -> tuple[Marker, ...]:
    """No markers if the object makes no sense. Bars of four are counted from the first."""
    count = int.from_bytes(data[2:6])
    if not (data.startswith(_GRID_VERSION) and 0 < 8 * count <= len(data) - 6):
        return ()
    rows = list(struct.iter_unpack(">fI", data[6 : 6 + 8 * count]))
    markers, number = [], 0
    for (start, beats), (end, _) in pairwise(rows):
        if end > start:
            markers.append(Marker(start, 60 * beats / (end - start), number % 4 + 1))
            number += beats
    start, bpm = struct.unpack_from(">ff", data, 6 + 8 * (count - 1))
    markers.append(Marker(start, bpm, number % 4 + 1))
    is_sane = all(1 <= m.bpm <= MAX_BPM and abs(m.start) <= MAX_SECONDS for m in markers)
    return tuple(markers) if is_sane else ()


def decode_autotags(data: bytes) -> float | None:
    """The BPM in an Autotags object."""
    text = re.match(rb"\d+(\.\d*)?(?=\0)", data[2:]) if data.startswith(_VERSION) else None
    return float(text[0]) if text and 1 <= float(text[0]) <= MAX_BPM else None


def encode_autotags(bpm: float, old: bytes) -> bytes:
    """An Autotags object: the BPM, and then the two gains of the `old` one, or else 0 dB."""
    gains = old.partition(b"\0")[2] if old.startswith(_VERSION) else b""
    return _VERSION + f"{bpm:.2f}\0".encode() + (gains or 2 * b"0.000\0")


@dataclass(slots=True)
class Markers:
    """A Markers2 object: named entries for cues, loops, the track's colour, the lock and more."""

    entries: list[tuple[bytes, bytes]]
    trailer: bytes = b""  # whatever follows the entries

    @classmethod
    def decode(cls, data: bytes) -> "Markers":
        """Without `data`, the object that Serato gives a new track."""
        if not data:
            return cls([(b"COLOR", b"\0" + _NO_TRACK_COLOR), (b"BPMLOCK", b"\0")])
        content = decode_base64(data[2:].partition(b"\0")[0]) or _VERSION
        if not (data.startswith(_VERSION) and content.startswith(_VERSION)):
            raise FormatError("its Serato cues are in an unknown format")
        entries, rest = [], content[2:]
        while rest[:1] not in (b"", b"\0"):
            name, _, rest = rest.partition(b"\0")
            end = 4 + int.from_bytes(rest[:4])
            if end > len(rest):
                raise FormatError("its Serato cues are truncated")
            entries.append((name, rest[4:end]))
            rest = rest[end:]
        return cls(entries, rest[1:])

    def encode(self) -> bytes:
        body = b"".join(name + b"\0" + len(data).to_bytes(4) + data for name, data in self.entries)
        text = encode_base64(_VERSION + body + b"\0" + self.trailer)
        return (_VERSION + text + bytes(2)).ljust(_MIN_MARKERS_BYTES, b"\0")

    @property
    def is_locked(self) -> bool:
        return any(name == b"BPMLOCK" and any(data) for name, data in self.entries)

    @property
    def track_color(self) -> bytes:
        return dict(self.entries).get(b"COLOR", b"")[1:4].ljust(3, b"\xff")

    def cues(self) -> Iterator[Cue]:
        """The cues and loops. Each kind has its own slots."""
        for name, data in self.entries:
            if name == b"CUE":
                slot, start, color = _CUE.unpack_from(data.ljust(_CUE.size, b"\0"))
                yield Cue(start / 1000, _name(data[_CUE.size :]), slot, tuple(color))
            elif name == b"LOOP":
                slot, start, end, _, color = _LOOP.unpack_from(data.ljust(_LOOP.size, b"\0"))
                label = _name(data[_LOOP.size :])
                yield Cue(start / 1000, label, slot, tuple(color), "loop", end / 1000)

    def locked_loops(self) -> set[int]:
        """The slots of the loops that are locked."""
        return {data[1] for name, data in self.entries if name == b"LOOP" and any(data[19:20])}

    def clear_hot_cues(self) -> None:
        """Empty the first eight slots. Loops stay."""
        slots = {bytes([slot]) for slot in range(SLOTS)}
        self.entries = [e for e in self.entries if not (e[0] == b"CUE" and e[1][1:2] in slots)]

    def add(self, cue: Cue) -> None:
        """Insert a cue or loop where Serato would: after the colour, and cues before loops."""
        start, color, name = _milliseconds(cue.start), _color(cue), cue.name.encode() + b"\0"
        if cue.end is None:
            entry = b"CUE", _CUE.pack(cue.slot, start, color) + name
        else:
            end = _milliseconds(cue.end)
            entry = b"LOOP", _LOOP.pack(cue.slot, start, end, _LOOP_CONSTANT, color) + name
        earlier = (b"COLOR", b"CUE", entry[0])
        ends = [index + 1 for index, (other, _) in enumerate(self.entries) if other in earlier]
        self.entries.insert(max(ends, default=0), entry)


class LegacyMarkers:
    """A Markers_ object: fixed rows for the first five cues and nine loops.

    Where a file has one, it overrides Markers2, even with a row that is unset. In ID3 tags its
    numbers have seven bits to the byte; in MP4 they are plain.
    """

    def __init__(self, data: bytes, *, is_mp4: bool) -> None:
        self._is_mp4, size = is_mp4, 19 if is_mp4 else 22
        end = len(_LEGACY_HEADER) + _LEGACY_ROWS * size
        if not data.startswith(_LEGACY_HEADER) or len(data) < end:
            raise FormatError("its Serato cues are in an unknown format")
        self._rows = [data[at : at + size] for at in range(len(_LEGACY_HEADER), end, size)]
        self._footer = data[end : end + 4]  # the track's colour

    @classmethod
    def for_mp4(cls, markers: Markers) -> "LegacyMarkers":
        """A new object that repeats `markers`, so that it hides none of them."""
        data = _LEGACY_HEADER + bytes(19 * _LEGACY_ROWS + 1) + markers.track_color
        legacy = cls(data, is_mp4=True)
        for row in range(_LEGACY_ROWS):
            legacy._set_row(row, None)
        for cue in markers.cues():
            legacy.add(cue, is_locked=cue.end is not None and cue.slot in markers.locked_loops())
        return legacy

    def encode(self) -> bytes:
        return _LEGACY_HEADER + b"".join(self._rows) + self._footer

    def cues(self) -> Iterator[Cue]:
        for index, row in enumerate(self._rows):
            is_unset = row[:4] == b"\xff" * 4 if self._is_mp4 else row[1:5] == b"\x7f" * 4
            if not is_unset:
                start, end = self._position(row, 0), self._position(row, 1)
                if index < _LEGACY_CUES:
                    yield Cue(start, slot=index)
                else:
                    yield Cue(start, slot=index - _LEGACY_CUES, kind="loop", end=end)

    def override(self, cues: Iterable[Cue]) -> list[Cue]:
        """What Serato shows, given the `cues` of Markers2, which keep their names and colours."""
        own = {(cue.kind, cue.slot): cue for cue in self.cues()}
        shown = []
        for cue in cues:
            if row := own.pop((cue.kind, cue.slot), None):
                shown.append(replace(cue, start=row.start, end=row.end))
            elif self._row_of(cue) is None:
                shown.append(cue)
        return [*shown, *own.values()]

    def clear_hot_cues(self) -> None:
        for row in range(_LEGACY_CUES):
            self._set_row(row, None)

    def add(self, cue: Cue, *, is_locked: bool = False) -> None:
        if (row := self._row_of(cue)) is not None:
            self._set_row(row, cue, is_locked)

    def _row_of(self, cue: Cue) -> int | None:
        """None for a cue or loop whose slot is only in Markers2."""
        rows = range(_LEGACY_CUES) if cue.end is None else range(_LEGACY_CUES, _LEGACY_ROWS)
        return rows[cue.slot] if cue.slot is not None and cue.slot < len(rows) else None

    def _position(self, row: bytes, field: int) -> float:
        if self._is_mp4:
            return int.from_bytes(row[4 * field :][:4]) / 1000
        return from_syncsafe(row[5 * field + 1 :][:4]) / 1000

    def _set_row(self, index: int, cue: Cue | None, is_locked: bool = False) -> None:
        times: Sequence[float | None] = (cue.start, cue.end) if cue else (None, None)
        color = _color(cue) if cue else bytes(3)
        if self._is_mp4:
            fields = [b"\xff" * 4 if t is None else _milliseconds(t).to_bytes(4) for t in times]
            fields += [b"\0" + _LOOP_CONSTANT, color]
        else:
            fields = [
                b"\x7f" * 5 if t is None else b"\0" + to_syncsafe(_milliseconds(t)) for t in times
            ]
            fields += [b"\0" + b"\x7f" * 5, to_syncsafe(int.from_bytes(color))]
        kind = _LOOP_TYPE if index >= _LEGACY_CUES else _CUE_TYPE if cue else _UNSET_TYPE
        self._rows[index] = b"".join(fields) + bytes([kind, is_locked])


def _name(data: bytes) -> str:
    return data.partition(b"\0")[0].decode(errors="replace")


def _milliseconds(seconds: float) -> int:
    return round(1000 * seconds)


def _color(cue: Cue) -> bytes:
    """Serato shows all loops in one colour."""
    return bytes(cue.color or GREEN) if cue.end is None else _LOOP_COLOR
