"""Cues and loops, and choosing the hot cues that a DJ would set."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from stratum_live.io.files.dj.grid import SAME_BEAT, Grid
from stratum_live.results import Analysis

Color = tuple[int, int, int]
Kind = Literal["cue", "fade-in", "fade-out", "load", "loop"]

SLOTS = 8  # the hot cue buttons that every program and controller has
# From Serato's palette.
GREEN, RED, BLUE, ORANGE, PURPLE = (
    (0, 204, 0),
    (204, 0, 0),
    (0, 0, 204),
    (204, 136, 0),
    (136, 0, 204),
)
_COLORS = {"Intro": GREEN, "Drop": RED, "Break": BLUE, "Outro": ORANGE, "Bar": PURPLE}

_USUAL_BPM = 120.0  # stands in for an unknown tempo
_MIN_BARS_APART = 4
_MIN_OUTRO_BARS = 7  # long enough to mix out over: eight bars, the last of which may be cut short
_MAX_OUTRO_SHARE = 1 / 3  # of the track; a last part that is longer is no outro
_SILENCE_MARGIN = 0.1  # seconds by which a downbeat may lie inside the silence at either end


@dataclass(frozen=True, slots=True)
class Cue:
    """A cue point, or a loop up to `end`. `slot` counts the hot cue buttons from 0.

    A cue with no slot is on no button: rekordbox calls that a memory cue.
    """

    start: float
    name: str = ""
    slot: int | None = None
    color: Color | None = None
    kind: Kind = "cue"
    end: float | None = None

    def shifted(self, seconds: float) -> Self:
        end = None if self.end is None else self.end + seconds
        return replace(self, start=self.start + seconds, end=end)

    def clamped(self) -> Self:
        """With no time before the start of the file."""
        return replace(self, start=max(self.start, 0.0), end=self.end and max(self.end, 0.0))


def choose_hot_cues(analysis: Analysis) -> list[Cue]:
    """Up to eight named and coloured cues on downbeats, the most useful first, with no slots.

    The order is: the first downbeat, the outro, each drop and its break from the longest break
    down, and then the phrases that lie furthest from any other cue.
    """
    downbeats = _audible_downbeats(analysis)
    if not len(downbeats):
        return []

    def bar_at(time: float) -> int:
        return int(np.abs(downbeats - time).argmin())

    phrases = sorted({bar_at(time) for time in analysis.phrases})
    starts = [(bar_at(change.time), change.section) for change in analysis.sections]
    spans = pairwise([*starts, (len(downbeats), "")])
    # The bass often stops a bar early, for a fill that leads into the break.
    breaks = [
        (start + (start + 1 in phrases and start not in phrases), end)
        for (start, section), (end, _) in spans
        if section == "break"
    ]

    chosen = {0: "Intro"}

    def distance(bar: int) -> int:
        return min(abs(bar - other) for other in chosen)

    def add(bar: int, role: str) -> None:
        has_room = len(chosen) < SLOTS and bar <= len(downbeats) - _MIN_BARS_APART
        if has_room and distance(bar) >= _MIN_BARS_APART:
            chosen[bar] = role

    if (outro := _outro(phrases, breaks, len(downbeats))) is not None:
        add(outro, "Outro")
        phrases = [bar for bar in phrases if bar < outro]
    for start, end in sorted(breaks, key=lambda span: span[0] - span[1]):
        add(end, "Drop")
        add(start, "Break")
    while phrases:
        phrases.remove(furthest := max(phrases, key=distance))
        add(furthest, "Bar")
    return [
        Cue(float(downbeats[bar]), _name(bar, chosen), color=_COLORS[role])
        for bar, role in chosen.items()
    ]


def choose_memory_cues(analysis: Analysis) -> list[Cue]:
    """A cue on each section, the most useful first: breaks and drops, from the longest break."""
    sections = analysis.sections
    lengths = np.diff([*(change.time for change in sections), analysis.duration])

    def break_length(index: int) -> float:
        index -= sections[index].section == "drop" and index > 0
        return float(lengths[index]) if sections[index].section == "break" else 0.0

    ranked = sorted(range(len(sections)), key=break_length, reverse=True)
    return [Cue(sections[index].time, sections[index].section.title()) for index in ranked]


def snap_to_grid(cues: Sequence[Cue], grid: Grid) -> list[Cue]:
    """Move each cue to the nearest beat of `grid`."""
    beats = grid.nearest_beats(np.array([cue.start for cue in cues]))[0]
    return [cue.shifted(float(beat) - cue.start) for cue, beat in zip(cues, beats, strict=True)]


def fill_free_slots(wanted: Iterable[Cue], existing: Sequence[Cue], bpm: float | None) -> list[Cue]:
    """The first of `wanted` that fit in the slots that `existing` leaves, in order of time.

    One that is within a beat of an existing hot cue is left out, as that place has its cue.
    """
    hot = [cue for cue in existing if cue.slot is not None]
    free = sorted(set(range(SLOTS)) - {cue.slot for cue in hot})
    new = [cue for cue in wanted if not is_marked(cue.start, hot, bpm)][: len(free)]
    new.sort(key=lambda cue: cue.start)
    return [replace(cue, slot=slot) for cue, slot in zip(new, free, strict=False)]


def assign_slots(wanted: Sequence[Cue], existing: Iterable[Cue]) -> list[Cue]:
    """Give each cue its own slot if that is free, or else the first free one, or none."""
    free = sorted(set(range(SLOTS)) - {cue.slot for cue in existing})
    placed, displaced = [], []
    for cue in wanted:
        if cue.slot in free:
            free.remove(cue.slot)
            placed.append(cue)
        else:
            displaced.append(cue)
    return placed + [replace(cue, slot=free.pop(0) if free else None) for cue in displaced]


def is_marked(time: float, cues: Iterable[Cue], bpm: float | None) -> bool:
    """Whether one of `cues` starts less than a beat from `time`."""
    return any(abs(cue.start - time) < 0.9 * 60 / (bpm or _USUAL_BPM) for cue in cues)


def is_same_place(one: Cue, other: Cue) -> bool:
    """Whether both mark one point or one loop, as far as programs agree on times."""
    return max(abs(one.start - other.start), abs((one.end or 0) - (other.end or 0))) < SAME_BEAT


def _audible_downbeats(analysis: Analysis) -> NDArray[np.float64]:
    """The grid's downbeats, without those in the silence at either end of the file."""
    if (grid := Grid.from_analysis(analysis)) is None:
        return np.zeros(0)
    downbeats = grid.times()[grid.beat_in_bar() == 1]
    for silence in analysis.silences:
        if silence.start <= 0:
            downbeats = downbeats[downbeats >= silence.end - _SILENCE_MARGIN]
        elif silence.end >= analysis.duration - _SILENCE_MARGIN:
            downbeats = downbeats[downbeats < silence.start]
    return downbeats


def _outro(phrases: list[int], breaks: list[tuple[int, int]], bars: int) -> int | None:
    """The bar to mix out from, after the last long break.

    It is where the bass stops for good, or else the last phrase that is long enough to mix over.
    If the last part is too long to be an outro, its last eight bars serve.
    """
    drops = [end for start, end in breaks if start + _MIN_BARS_APART <= end < bars]
    earliest = max([bars * (1 - _MAX_OUTRO_SHARE), *(drop + 1 for drop in drops)])
    closing_break = [start for start, end in breaks if end == bars]
    every_eight = range(max([0, *phrases, *drops]), bars, 8)
    for least_bars in (_MIN_OUTRO_BARS, _MIN_BARS_APART):
        for bar in (*closing_break, *reversed(phrases), *reversed(every_eight)):
            if earliest <= bar <= bars - least_bars:
                return bar
    return None


def _name(bar: int, chosen: dict[int, str]) -> str:
    """A phrase is named by its bar. Drops and breaks are numbered if there are several."""
    role = chosen[bar]
    if role == "Bar":
        return f"Bar {bar + 1}"
    alike = sorted(other for other in chosen if chosen[other] == role)
    return f"{role} {alike.index(bar) + 1}" if len(alike) > 1 else role
