"""Snapshots of a running show. They are public: add fields only at the end, with defaults."""

from dataclasses import dataclass

from stratum_live.chords import Chord
from stratum_live.events import Levels, Section, State
from stratum_live.keys import Key
from stratum_live.options.limits import PHRASE_BARS

# Every input starts in the state "no signal". That is reported only if it lasts this many seconds.
SILENT_START = 1.0
# How `Status.source` begins if the input is what the computer plays.
SYSTEM_AUDIO = "system audio"


@dataclass(frozen=True, slots=True)
class Answer:
    """What a control has done, or why it has not."""

    words: str
    is_refusal: bool = False


@dataclass(frozen=True, slots=True)
class OutputStatus:
    """`problem` says why the output is down. One that is still opening is neither up nor down.

    Up means only that no fault is known. `is_confirmed` says whether the receiver has answered, and
    is None for the speakers and MIDI inputs. `sent` counts messages. `destination` is what `name`
    would be if the user had given none.
    """

    name: str
    is_up: bool
    detail: str
    problem: str | None
    muted: bool = False
    is_confirmed: bool | None = None
    sent: int = 0
    destination: str = ""


@dataclass(frozen=True, slots=True)
class Status:
    """`source_problem` says why no audio is arriving. `lost_seconds` of it went missing in all."""

    time: float
    state: State
    bpm: float | None
    confidence: float
    key: Key | None
    levels: Levels
    held: bool
    nudge: float
    tempo_range: tuple[float, float]
    source: str
    source_problem: str | None
    overruns: int
    lost_seconds: float
    outputs: tuple[OutputStatus, ...]
    ignored_packets: int
    overrides: tuple[str, ...] = ()
    muted: bool = False
    off_beat: bool = False
    answer: Answer | None = None
    section: Section = "groove"
    energy: float = 0.0
    bar_in_phrase: int | None = None
    phrase_bars: int = PHRASE_BARS
    midi_in: tuple[OutputStatus, ...] = ()
    skipped_beats: int = 0
    bar_in_doubt: bool = False
    song_number: int | None = None
    song: str | None = None
    next_song: str | None = None
    is_armed: bool = False
    meter: int | None = None
    chord: Chord | None = None
