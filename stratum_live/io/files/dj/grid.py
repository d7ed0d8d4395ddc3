"""A beat grid as DJ programs store it: markers, each followed by evenly spaced beats."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from stratum_live.results import Analysis, meters_of

# Two grids agree on a beat within this many seconds. It is more than one MP3 frame, by which
# the offset of a program's times may be wrong.
SAME_BEAT = 0.03
_MOST_DIFFERING = 0.1  # the share of beats on which two grids that agree may differ


@dataclass(frozen=True, slots=True)
class Marker:
    """The first of `beats` evenly spaced beats, at `start` seconds."""

    start: float
    bpm: float
    beat_in_bar: int = 1
    beats_per_bar: int = 4
    beats: int = 1

    @property
    def period(self) -> float:
        return 60 / self.bpm

    def advanced(self, beats: int) -> Self:
        """The same run, from so many beats later, or earlier if `beats` is negative."""
        return replace(
            self,
            start=self.start + beats * self.period,
            beat_in_bar=(self.beat_in_bar - 1 + beats) % self.beats_per_bar + 1,
            beats=self.beats - beats,
        )


@dataclass(frozen=True, slots=True)
class Grid:
    """At least one marker, in order of time. `bpm` is the tempo that a library lists."""

    markers: tuple[Marker, ...]
    bpm: float

    @classmethod
    def from_analysis(cls, analysis: Analysis) -> Self | None:
        usual = analysis.beats_per_bar or 4
        meters, first, markers = meters_of(analysis.beat_in_bar, usual), 0, []
        for run in analysis.segments:
            meter = meters[first] if first < len(meters) else usual
            markers.append(Marker(run.start, run.bpm, run.beat_in_bar, meter, run.beats))
            first += run.beats
        return cls(tuple(markers), analysis.bpm or markers[0].bpm) if markers else None

    @classmethod
    def from_markers(cls, markers: Iterable[Marker], duration: float) -> Self | None:
        """Count the beats of markers that each hold until the next, or the end of the track."""
        ordered = sorted(markers, key=lambda marker: marker.start)
        ends = [*(marker.start for marker in ordered[1:]), math.inf]
        counted = []
        for marker, end in zip(ordered, ends, strict=False):
            # A beat that is close to the next marker is that marker's own.
            span = min(end - marker.period / 2, duration) - marker.start
            if (beats := math.ceil(span / marker.period)) > 0:
                counted.append(replace(marker, beats=beats))
        if not counted:
            return None
        return cls(tuple(counted), max(counted, key=lambda marker: marker.beats).bpm)

    def shifted(self, seconds: float) -> Self:
        markers = tuple(replace(marker, start=marker.start + seconds) for marker in self.markers)
        return replace(self, markers=markers)

    def extended_to_start(self) -> Self:
        """With its first marker on the earliest beat that the file has room for."""
        first, *rest = self.markers
        room = max(math.floor(first.start / first.period), 0)
        return replace(self, markers=(first.advanced(-room), *rest))

    def without_negative_times(self) -> Self | None:
        markers = (m.advanced(max(math.ceil(-m.start / m.period), 0)) for m in self.markers)
        left = tuple(marker for marker in markers if marker.beats > 0)
        return replace(self, markers=left) if left else None

    def times(self) -> NDArray[np.float64]:
        return np.concatenate([m.start + np.arange(m.beats) * m.period for m in self.markers])

    def beat_in_bar(self) -> NDArray[np.int64]:
        return np.concatenate(
            [(m.beat_in_bar - 1 + np.arange(m.beats)) % m.beats_per_bar + 1 for m in self.markers]
        )

    def nearest_beats(
        self, times: NDArray[np.float64]
    ) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        """The nearest beat to each time, and its place in the bar.

        The grid runs on before its first marker and after its last, as DJ programs draw it.
        """
        rows = [(m.start, m.period, m.beat_in_bar, m.beats_per_bar) for m in self.markers]
        table = np.array(rows)
        index = np.searchsorted(table[1:, 0] - table[:-1, 1] / 2, times, side="right")
        start, period, place, meter = table[index].T
        count = np.round((times - start) / period)
        return start + count * period, ((place - 1 + count) % meter + 1).astype(np.int64)


def describe_difference(theirs: Grid, ours: Grid) -> str | None:
    """How a DJ's grid differs from ours, as a sentence for the DJ, or None if they agree."""
    times, our_places = ours.times(), ours.beat_in_bar()
    nearest, their_places = theirs.nearest_beats(times)
    distances = np.abs(nearest - times)
    is_off = distances > SAME_BEAT
    # Counted both ways, since a grid at double tempo has every one of our beats.
    their_times = theirs.times()
    their_times = their_times[(their_times >= times[0]) & (their_times <= times[-1])]
    extra = np.sum(np.abs(ours.nearest_beats(their_times)[0] - their_times) > SAME_BEAT)
    if max(is_off.sum(), extra) > _MOST_DIFFERING * len(times):
        if f"{theirs.bpm:.2f}" != f"{ours.bpm:.2f}" or not is_off.any():
            return f"your grid differs from ours: {theirs.bpm:.2f} BPM against {ours.bpm:.2f}"
        minutes, seconds = divmod(int(times[is_off][0]), 60)
        most = 1000 * distances.max()
        return f"your grid differs from ours: by up to {most:.0f} ms, from {minutes}:{seconds:02}"
    # Only in 4/4, as Traktor knows no other meter.
    in_four = np.concatenate([np.full(m.beats, m.beats_per_bar == 4) for m in ours.markers])
    if np.mean(in_four & (their_places != our_places)) > _MOST_DIFFERING:
        return "your grid differs from ours: its bars start on another beat"
    return None
