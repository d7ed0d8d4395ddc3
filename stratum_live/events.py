"""What the live analyzer reports. Times are seconds from the first sample."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

from stratum_live.keys import Key

Band = Literal["low", "mid", "high"]


class State(StrEnum):
    """What the tracker is doing. Beats come only while it is locked or coasting."""

    NO_SIGNAL = "no_signal"
    LISTENING = "listening"
    LOCKED = "locked"
    COASTING = "coasting"


@dataclass(frozen=True, slots=True)
class Beat:
    """A beat that will sound at `time`. `beat_in_bar` is 1 on a downbeat."""

    time: float
    bpm: float
    beat_in_bar: int
    beats_per_bar: int
    confidence: float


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
class Levels:
    """The input's RMS in dBFS, and each band from 0 to 1 against its own recent peak."""

    time: float
    input_db: float
    low: float
    mid: float
    high: float


Event = Beat | StateChange | BandOnset | KeyChange | Levels
