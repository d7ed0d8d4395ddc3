"""Notes in beats, and their conversion to seconds with swing, tempo drift and timing errors."""

from dataclasses import dataclass, field
from itertools import groupby
from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Audio = NDArray[np.float32]
Times = NDArray[np.float64]

RATE = 16_000
CLIP_SECONDS = 30.0
# Rendered ahead of the clip and cut off, so that an excerpt opens on ringing notes.
PREROLL_SECONDS = 1.5
RENDER_SECONDS = PREROLL_SECONDS + CLIP_SECONDS
LONGEST_SKIP_BARS = 6


class Note(NamedTuple):
    """A note whose start and length are in beats, or in seconds once performed."""

    start: float
    length: float
    pitch: int
    velocity: float


class Row(NamedTuple):
    """When a row of a tracker module begins, and its number in its pattern, from 0."""

    time: float
    number: int


@dataclass
class Part:
    """One instrument. `program` is a General MIDI program, or a kit for the role "drums"."""

    role: str
    program: int
    notes: list[Note] = field(default_factory=list)


@dataclass
class Clip:
    """Audio with its labels. `None` means unknown.

    Clips of one `group` are all used for training or all held out. `package` names the source.
    `chords` has the time of each change and its label in Harte's notation, where "N" is no chord
    and "X" is unknown.
    """

    audio: Audio
    group: str
    package: str
    beats: list[float] | None = None
    beat_in_bar: list[int] | None = None
    key: str | None = None
    rows: list[Row] | None = None
    chords: list[tuple[float, str]] | None = None

    def double_tempo(self) -> None:
        """Label the clip at twice its tempo: each half of a 4/4 bar becomes a whole bar."""
        assert self.beats and self.beat_in_bar
        halves = np.arange(2 * len(self.beats) - 1)
        self.beats = np.interp(halves / 2, range(len(self.beats)), self.beats).round(5).tolist()
        self.beat_in_bar = ((halves + 2 * (self.beat_in_bar[0] - 1)) % 4 + 1).tolist()


@dataclass
class Timing:
    """When each beat falls, in seconds from the start of the render."""

    beat_times: Times
    meter: int
    swing: float = 0.5  # where the second half of a swung unit begins
    swing_unit: float = 1.0  # 1 swings eighths, 0.5 sixteenths

    def seconds(self, beats: Times) -> Times:
        whole, part = np.divmod(beats / self.swing_unit, 1.0)
        swung = (whole + np.interp(part, [0, 0.5, 1], [0, self.swing, 1])) * self.swing_unit
        times: Times = np.interp(swung, np.arange(len(self.beat_times)), self.beat_times)
        return times

    def perform(self, notes: list[Note], rng: Random, jitter: float = 0.0) -> list[Note]:
        """Convert notes to seconds, with random timing errors of about `jitter` seconds.

        The notes of a chord share most of their error. Notes outside the render are dropped.
        """
        if not notes:
            return []
        table = np.array(notes, dtype=np.float64)
        onsets, chord_of = np.unique(table[:, 0], return_inverse=True)
        draws = numpy_rng(rng)
        error = draws.normal(0, jitter, len(onsets))[chord_of]
        starts = self.seconds(table[:, 0]) + error + draws.normal(0, jitter / 3, len(table))
        ends = self.seconds(table[:, 0] + table[:, 1]) + error
        velocities = np.clip(table[:, 3] * draws.normal(1, 6 * jitter, len(table)), 1, 127)
        return [
            Note(max(start, 0.0), max(end - max(start, 0.0), 0.03), note.pitch, velocity)
            for note, start, end, velocity in zip(
                notes, starts.tolist(), ends.tolist(), velocities.tolist(), strict=True
            )
            if end > 0 and start < RENDER_SECONDS
        ]

    def clip(
        self,
        audio: Audio,
        rate: int,
        group: str,
        package: str,
        key: str | None,
        chords: list[tuple[float, str]] | None = None,
    ) -> Clip:
        """Cut the pre-roll off a render, and attach the beats and chords that remain.

        `chords` are timed in beats. An empty list says that no chord sounds.
        """
        times = self.beat_times - PREROLL_SECONDS
        inside = np.flatnonzero((times >= 0) & (times < CLIP_SECONDS))
        return Clip(
            audio[round(PREROLL_SECONDS * rate) :],
            group,
            package,
            times[inside].round(5).tolist(),
            (inside % self.meter + 1).tolist(),
            key,
            chords=None if chords is None else self._chord_changes(chords),
        )

    def _chord_changes(self, chords: list[tuple[float, str]]) -> list[tuple[float, str]]:
        times = self.seconds(np.array([beat for beat, _ in chords])) - PREROLL_SECONDS
        # All that start before the clip fall on time 0, where the last of them stays.
        labels = {0.0: "N"}
        for time, (_, label) in zip(times.round(5).tolist(), chords, strict=True):
            if time < CLIP_SECONDS:
                labels[max(time, 0.0)] = label
        return [next(run) for _, run in groupby(labels.items(), lambda change: change[1])]


def bars_needed(bpm: float, meter: int) -> int:
    """Enough bars to fill a clip, whatever the drift and wherever the excerpt starts."""
    return int(RENDER_SECONDS * 1.2 * bpm / 60 / meter) + LONGEST_SKIP_BARS + 2


def excerpt_timing(rng: Random, periods: Times, meter: int) -> Timing:
    """Beat times from beat lengths. Most clips start in mid-song, and some from silence."""
    times = np.concatenate([[0.0], np.cumsum(periods)])
    if rng.random() < 0.12:
        return Timing(times + PREROLL_SECONDS + rng.uniform(0.02, 1.5), meter)
    latest = min(times[LONGEST_SKIP_BARS * meter], times[-1] - RENDER_SECONDS)
    return Timing(times - rng.uniform(0, max(latest, 0.0)), meter)


def drifting_periods(rng: Random, bpm: float, count: int, drift: float) -> Times:
    """Beat lengths that wander like a band's; `drift` is their relative spread."""
    beats = np.arange(count)
    wander = sum(
        np.sin(2 * np.pi * (beats / (span * rng.uniform(0.7, 1.4)) + rng.random())) * weight
        for span, weight in ((120, 1.0), (32, 0.6), (9, 0.35))
    )
    periods: Times = 60 / bpm * np.exp(drift * (wander + numpy_rng(rng).normal(0, 0.4, count)))
    return periods


def draw_tempo(rng: Random, slowest: float, fastest: float) -> float:
    return rng.triangular(slowest, fastest) if rng.random() < 0.6 else rng.uniform(slowest, fastest)


def numpy_rng(rng: Random) -> np.random.Generator:
    return np.random.default_rng(rng.getrandbits(63))


def hertz(pitch: float) -> float:
    return float(440 * 2 ** ((pitch - 69) / 12))
