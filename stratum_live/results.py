"""What whole-file analysis finds. Times are seconds into the untrimmed file; None is unknown."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from stratum_live.events import ChordChange, KeyChange, SectionChange
from stratum_live.keys import Key


@dataclass(frozen=True, slots=True)
class TempoCandidate:
    """A tempo that the music supports, with a strength from 0 to 1."""

    bpm: float
    strength: float


@dataclass(frozen=True, slots=True)
class TempoSegment:
    """A run of `beats` evenly spaced beats. The first sounds at `start`, as `beat_in_bar`."""

    start: float
    bpm: float
    beats: int
    beat_in_bar: int


@dataclass(frozen=True, slots=True)
class KeyCandidate:
    key: Key
    probability: float


@dataclass(frozen=True, slots=True)
class Onset:
    """The start of a note or hit. `confidence` is the weighted share of detectors that saw it."""

    time: float
    confidence: float


@dataclass(frozen=True, slots=True)
class Silence:
    start: float
    end: float


@dataclass(frozen=True, slots=True)
class Curves:
    """What a picture of the analysis needs. Each array's first axis spans the file evenly."""

    waveform: NDArray[np.float32]  # (steps, 2): the lowest and highest sample
    tempogram: NDArray[np.float32]  # (steps, tempi)
    tempogram_bpm: NDArray[np.float32]  # (tempi,)
    chroma: NDArray[np.float32]  # (steps, 12), from C


@dataclass(frozen=True, slots=True, kw_only=True)
class Analysis:
    """Tempo, grid, bars, phrases, key, chords, loudness and energy of one recording.

    Each confidence is the chance, from 0 to 1, that the answer is right. `segments` holds one
    item where a constant grid fits. `bpm` and `time_signature` are the main ones; `beat_in_bar`
    counts to each bar's own length. In 6/8 the beat is the dotted quarter, two to the bar.
    """

    duration: float
    sample_rate: int
    channels: int

    bpm: float | None = None
    bpm_confidence: float | None = None
    bpm_candidates: tuple[TempoCandidate, ...] = ()

    beats: tuple[float, ...] = ()
    beat_in_bar: tuple[int, ...] = ()
    time_signature: str | None = None
    segments: tuple[TempoSegment, ...] = ()
    grid_stability: float | None = None
    grid_confidence: float | None = None
    sections: tuple[SectionChange, ...] = ()

    key: Key | None = None
    key_confidence: float | None = None
    key_clarity: float | None = None
    key_candidates: tuple[KeyCandidate, ...] = ()
    key_changes: tuple[KeyChange, ...] = ()
    tuning_hz: float | None = None

    loudness_lufs: float | None = None
    rms_db: float | None = None
    peak_db: float | None = None
    gain_db: float | None = None  # what the chosen normalisation applies
    silences: tuple[Silence, ...] = ()

    onsets: tuple[Onset, ...] | None = None  # on request
    curves: Curves | None = field(default=None, compare=False, repr=False)  # on request
    warnings: tuple[str, ...] = ()

    phrases: tuple[float, ...] = ()  # the downbeats on which a part of the song begins
    energy: float | None = None  # from 1 to 10, whatever the level
    chords: tuple[ChordChange, ...] = ()  # from time 0, or empty if there is no chord at all

    @property
    def downbeats(self) -> tuple[float, ...]:
        return tuple(t for t, place in zip(self.beats, self.beat_in_bar, strict=True) if place == 1)

    @property
    def beats_per_bar(self) -> int | None:
        return None if self.time_signature is None else BEATS_PER_BAR[self.time_signature]


BEATS_PER_BAR = {f"{beats}/4": beats for beats in range(2, 8)} | {"6/8": 2}


def meters_of(beat_in_bar: Sequence[int], usual: int) -> list[int]:
    """The beats to the bar that hold at each beat, where `usual` is the time signature's.

    A single short bar is one of the running meter that was cut off, as the last mostly is.
    """
    count = len(beat_in_bar)
    ends = [
        i + 1 for i in range(count) if i + 1 == count or beat_in_bar[i + 1] != beat_in_bar[i] + 1
    ]
    lengths = [beat_in_bar[end - 1] for end in ends]
    meters: list[int] = []
    meter = usual
    for bar, (end, length) in enumerate(zip(ends, lengths, strict=True)):
        is_repeated = lengths[bar + 1 : bar + 2] == [length] and length > 1
        if length > meter or length == usual or is_repeated:
            meter = length
        meters += [meter] * (end - len(meters))
    return meters
