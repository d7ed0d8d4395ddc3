"""The binary objects in which Serato stores a grid, cues and loops. All are big-endian.

Serato publishes no specification. These layouts are those that Mixxx and serato-tags describe.
"""

import base64
import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stratum_live.errors import FormatError
from stratum_live.io.files.dj.cues import GREEN, SLOTS, Cue
from stratum_live.io.files.dj.grid import Grid, Marker
from stratum_live.io.files.dj.track import MAX_BPM, MAX_SECONDS
from stratum_live.io.files.headers import from_syncsafe, to_syncsafe

LATEST_CUE = 0xFF_FFFF / 1000  # seconds: the legacy object holds milliseconds in 24 bits

_GRID_VERSION, _VERSION, _LEGACY_VERSION = b"\1\0", b"\1\1", b"\2\5"
_GRID_TOLERANCE = 0.0005  # seconds that a beat may move to save a marker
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
    """A BeatGrid object: markers with the number of beats to the next, and the last with a BPM.

    Mixxx makes no beats before the first marker or after the last, so both ends get one.
    """
    times, places = grid.times(), grid.beat_in_bar()
    firsts = np.cumsum([0, *(marker.beats for marker in grid.markers)]).tolist()
    first = min(int(np.searchsorted(times, 0)), len(times) - 1)
    knots = {first, first + int(np.argmax(places[first:] == 1)), len(times) - 1, *firsts[:-1]}
    for marker, stop in zip(grid.markers[:-1], firsts[1:], strict=False):
        # Where the beat shifts, the odd interval must not be spread over the run before it.
        if abs(times[stop] - times[stop - 1] - marker.period) > _GRID_TOLERANCE:
            knots.add(stop - 1)
    beats = sorted(beat for beat in knots if beat >= first)
    rows = [struct.pack(">fI", times[beat], later - beat) for beat, later in pairwise(beats)]
    rows.append(struct.pack(">ff", max(times[-1], 0), grid.markers[-1].bpm))
    return _GRID_VERSION + len(rows).to_bytes(4) + b"".join(rows) + b"\0"


def has_grid(data: bytes) -> bool:
    """Serato writes an object with no markers for a track that it has not gridded."""
    return bool(data) and not data.startswith(_GRID_VERSION + bytes(4))


def decode_grid(data: bytes, duration: float) -> Grid | None:
    """None if the object has no markers, or makes no sense."""
    count = int.from_bytes(data[2:6])
    if not (data.startswith(_GRID_VERSION) and 0 < 8 * count <= len(data) - 6):
        return None
    rows = list(struct.iter_unpack(">fI", data[6 : 6 + 8 * count]))
    markers = [
        Marker(start, 60 * beats / (end - start))
        for (start, beats), (end, _) in pairwise(rows)
        if end > start
    ]
    markers.append(Marker(*struct.unpack_from(">ff", data, 6 + 8 * (count - 1))))
    if not all(1 <= m.bpm <= MAX_BPM and abs(m.start) <= MAX_SECONDS for m in markers):
        return None
    return Grid.from_markers(markers, duration)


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
        """The cues and loops, without their names. Each kind has its own slots."""
        for name, data in self.entries:
            if name == b"CUE":
                slot, start, color = _CUE.unpack_from(data.ljust(_CUE.size, b"\0"))
                yield Cue(start / 1000, slot=slot, color=tuple(color))
            elif name == b"LOOP":
                slot, start, end, _, color = _LOOP.unpack_from(data.ljust(_LOOP.size, b"\0"))
                yield Cue(start / 1000, "", slot, tuple(color), "loop", end / 1000)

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

    def clear_hot_cues(self) -> None:
        for row in range(_LEGACY_CUES):
            self._set_row(row, None)

    def add(self, cue: Cue, *, is_locked: bool = False) -> None:
        """A cue or loop whose slot has no row here is only in Markers2."""
        rows = range(_LEGACY_CUES) if cue.end is None else range(_LEGACY_CUES, _LEGACY_ROWS)
        if cue.slot is not None and cue.slot < len(rows):
            self._set_row(rows[cue.slot], cue, is_locked)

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


def _milliseconds(seconds: float) -> int:
    return round(1000 * seconds)


def _color(cue: Cue) -> bytes:
    """Serato shows all loops in one colour."""
    return bytes(cue.color or GREEN) if cue.end is None else _LOOP_COLOR
