"""What the live analyzer reports. Times are seconds from the first sample."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

from stratum_live.chords import Chord
from stratum_live.keys import Key

Band = Literal["low", "mid", "high"]
Section = Literal["groove", "break", "drop"]
Override = Literal[
    "tapped", "typed", "doubled", "halved", "beat_one", "phrase", "hold", "nudge", "range"
]


class State(StrEnum):
    """What the tracker is doing. Beats come only while it is locked or coasting."""

    NO_SIGNAL = "no_signal"
    LISTENING = "listening"
    LOCKED = "locked"
    COASTING = "coasting"


@dataclass(frozen=True, slots=True)
class Beat:
    """A beat that will sound at `time`. `beat_in_bar` and `bar_in_phrase` count from 1."""

    time: float
    bpm: float
    beat_in_bar: int
    beats_per_bar: int
    confidence: float
    bar_in_phrase: int = 1


@dataclass(frozen=True, slots=True)
class StateChange:
    time: float
    state: State


@dataclass(frozen=True, slots=True)
class BandOnset:
    """A hit that has just sounded in one band, with a strength from 0 to 1."""

    time: float
    band: Band
    strength: float


@dataclass(frozen=True, slots=True)
class KeyChange:
    """The key from `time` on. None means that there is no tonal content."""

    time: float
    key: Key | None
    confidence: float


@dataclass(frozen=True, slots=True)
class ChordChange:
    """The chord from `time` on. None means that there is none, as in drums, talk or silence."""

    time: float
    chord: Chord | None
    confidence: float


@dataclass(frozen=True, slots=True)
class SectionChange:
    """From `time` on the bass has gone ("break"), is back ("drop"), or neither ("groove")."""

    time: float
    section: Section


@dataclass(frozen=True, slots=True)
class Levels:
    """The input's RMS in dBFS, and each band from 0 to 1 against its own recent peak.

    `energy` moves slowly from 0 to 1, against all that has been heard so far.
    """

    time: float
    input_db: float
    low: float
    mid: float
    high: float
    energy: float = 0.0


@dataclass(frozen=True, slots=True)
class Spectrum:
    """A graphic analyzer's view, for lamps. Not public. Levels run from 0 to 1 at any gain."""

    time: float
    level: float  # of the whole signal, in this frame
    smooth_level: float
    bands: tuple[float, ...]  # WLED's 16, from the lowest
    partial_hz: float  # the strongest partial, or 0 if there is none
    partial_level: float


@dataclass(frozen=True, slots=True)
class Forecast:
    """A sequencer's beats should fall at `time`, and then every `period`. Not public.

    There is one for each beat, as soon as that has been heard. `drift` is the probability that the
    tempo is moving. `is_new_grid` says that these beats do not continue the earlier ones.
    """

    time: float
    period: float
    drift: float = 0.0
    is_new_grid: bool = False


@dataclass(frozen=True, slots=True)
class TransportChange:
    """A band's song begins on the downbeat at `time`, or ends then. Not public.

    A start gives the tempo as a `period`, and the meter, as it may come before any beat.
    """

    time: float
    is_playing: bool
    period: float = 0.5
    beats_per_bar: int = 4


@dataclass(frozen=True, slots=True)
class SongStart:
    """The tracker has found a new song. Not public. A gap is silence, applause or talk.

    `bars_of_gap` is how long the beats had run on through one before this song.
    """

    time: float
    bars_of_gap: float = 0.0


Event = Beat | StateChange | BandOnset | KeyChange | Levels | SectionChange | ChordChange
