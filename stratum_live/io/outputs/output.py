"""The base classes of outputs. An output has no thread, and is given the clock that it reads."""

import heapq
import itertools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from stratum_live.events import (
    Beat,
    ChordChange,
    Event,
    Forecast,
    KeyChange,
    Levels,
    Section,
    SectionChange,
    SongStart,
    Spectrum,
    State,
    StateChange,
    TransportChange,
)
from stratum_live.io.outputs.counting import BeatCounter
from stratum_live.options.limits import PHRASE_BARS

Clock = Callable[[], float]
EventType = TypeVar("EventType", bound=Event | Spectrum | Forecast | SongStart | TransportChange)

# The states in which the tracker gives beats.
BEATING_STATES = (State.LOCKED, State.COASTING)
MULTIPLES = (0.25, 0.5, 1, 2, 3, 4)
# A beat more seconds late than this is skipped: after a stall, a late flash is worse than none.
STALE_SECONDS = 0.25
# Events that stay true until the next of their type. They are replayed to an output that connects.
LATCHED_EVENTS = (StateChange, KeyChange, ChordChange, SectionChange)
# Meters lag the sound by about this many seconds, so a reading due within it is sent at once.
_METER_LAG = 0.024
_METER_EVENTS = (Levels, Spectrum)


# Not frozen, because a frozen dataclass takes several times as long to construct.
@dataclass(slots=True)
class TimedEvent(Generic[EventType]):
    """An event, with the time `at` which it sounds on the output's clock.

    `stretch` is the clock's seconds per second of audio: 1, unless the soundcard runs off speed.
    `is_marked` is true for the first beat after the operator has marked the downbeat.
    `is_replayed` is true for an old event that is given again to an output that has connected.
    `is_bar_in_doubt` is true for a beat whose count the tracker is unsure of.
    `quarters_per_beat` is 1.5 in 6/8 and 12/8, whose beat is not the one that a sequencer counts.
    """

    event: EventType
    at: float
    stretch: float = 1.0
    is_marked: bool = False
    phrase_bars: int = PHRASE_BARS
    is_replayed: bool = False
    is_bar_in_doubt: bool = False
    quarters_per_beat: float = 1.0


def next_beat(timed: TimedEvent[Beat]) -> TimedEvent[Beat]:
    """Extrapolate one beat, assuming that the tempo and the meter stay as they are."""
    beat = timed.event
    period, bar = 60 / beat.bpm, beat.bar_in_phrase
    if beat.beat_in_bar == beat.beats_per_bar:
        bar = bar % timed.phrase_bars + 1
    count = beat.beat_in_bar % beat.beats_per_bar + 1
    following = Beat(beat.time + period, beat.bpm, count, beat.beats_per_bar, beat.confidence, bar)
    at = timed.at + timed.stretch * period
    return TimedEvent(following, at, timed.stretch, phrase_bars=timed.phrase_bars)


def phrase_phase(timed: TimedEvent[Beat], beats_after: float) -> float:
    """How much of the phrase has passed, from 0 to 1, that many beats after this one."""
    beat = timed.event
    bars = beat.bar_in_phrase - 1 + (beat.beat_in_bar - 1 + beats_after) / beat.beats_per_bar
    return bars / timed.phrase_bars


@dataclass(slots=True)
class Pulse:
    """A beat as one output sends it, after that output's offset and tempo multiple.

    `at` is when it is due on the output's clock, and `period` the seconds until the next.
    `count` only grows, and is a multiple of `beats_per_bar` on a downbeat. `jumped` marks the first
    pulse after the count or the phase has jumped. `steady_beats` is the number of beats since then,
    or infinity if the operator set the downbeat. The multiple does not scale phrases:
    `phrase_phase` is how much of the phrase has passed, and `share_of_phrase` what this pulse adds.
    """

    at: float
    bpm: float
    period: float
    count: int
    beats_per_bar: int
    confidence: float
    steady_beats: float
    jumped: bool
    bar_in_phrase: int = 1
    starts_phrase: bool = False
    phrase_phase: float = 0.0
    share_of_phrase: float = 0.0

    @property
    def beat_in_bar(self) -> int:
        return self.count % self.beats_per_bar + 1


def quantize(level: float, full_scale: int) -> int:
    """Map a level from 0 to 1 onto the integers from 0 to `full_scale`."""
    return round(full_scale * min(max(level, 0.0), 1.0))


def fold_tempo(bpm: float, low: float, high: float) -> float:
    """Double or halve a tempo until it lies in a receiver's range."""
    while 0 < bpm < low:
        bpm *= 2
    while bpm > high:
        bpm /= 2
    return bpm


class TimerQueue:
    """Actions to run at absolute times. Those with the same time run in the order added."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Callable[[], object]]] = []
        self._order = itertools.count()

    @property
    def next_due(self) -> float:
        return self._heap[0][0] if self._heap else math.inf

    def add(self, at: float, action: Callable[[], object]) -> None:
        heapq.heappush(self._heap, (at, next(self._order), action))

    def run_due(self, now: float) -> None:
        heap = self._heap
        while heap and heap[0][0] <= now:
            heapq.heappop(heap)[2]()

    def clear(self) -> None:
        self._heap.clear()


class Output:
    """Receives events ahead of time, and sets timers to send them when they are due.

    It has no locks: its `OutputRunner` uses it from one thread. If a method raises
    OSError or StratumError, the output is shown as down, closed, and opened again a second later.
    """

    # The types of event that it is given.
    event_types: tuple[type, ...] = (Beat, StateChange)
    # Seconds by which it sends early, for a receiver that holds each message until it is due.
    lookahead = 0.0

    def __init__(self, name: str, clock: Clock = time.perf_counter) -> None:
        self.name = name
        self.clock = clock
        self.timers = TimerQueue()
        self.offset = 0.0
        self.multiple: float = 1
        self.is_muted = False
        # A few words that are shown beside its name.
        self.detail = ""
        # Why the receiver is not getting its messages, although the output is open.
        self.problem: str | None = None
        # Whether the receiver has answered. None for an output with no receiver, like the speakers.
        self.is_confirmed: bool | None = None
        # How many messages it has sent.
        self.sent = 0
        # Takes a few words for the log, about something that its receiver was made to do.
        self.report: Callable[[str], None] = lambda _: None

    def take_over(self, other: "Output") -> None:
        """Called before `open`, with each output that the same change of settings is closing."""

    def open(self) -> None:
        """Connect. This may block."""

    def check(self) -> None:
        """Called about twice a second while it is open, to notice a receiver that has gone."""

    def close(self) -> None:
        """Leave the receiver stopped and dark. Also called after `open` has failed."""

    def receive(self, timed: TimedEvent[Any]) -> None:
        """Take an event. Events keep coming while the output is muted."""
        raise NotImplementedError

    def mute(self, on: bool) -> None:
        """Called whether the output is open or closed."""
        self.is_muted = on

    def set_timing(self, offset: float, multiple: float = 1) -> None:
        """Set the offset in seconds and the tempo multiple, from the next beat on."""
        self.offset, self.multiple = offset, multiple


class PulsedOutput(Output):
    """An output that turns beats into pulses. A subclass needs only `send_pulse`.

    This class applies the offset and the multiple. It keeps counting while muted, so that the
    output resumes in the right place.
    """

    def __init__(self, name: str, clock: Clock = time.perf_counter) -> None:
        super().__init__(name, clock)
        self.is_confirmed = False
        self.counter = BeatCounter()
        # Whether the next pulse that is sent follows a jump, and whether it starts a phrase.
        self._jumped = self._starts_phrase = False
        self._last_beat_due = -math.inf
        self._pulses_of_this_beat: list[Pulse] = []
        self._latched: dict[type, Event] = {}
        self._cued_section: Section = "groove"

    def send_pulse(self, pulse: Pulse) -> None:
        """Called `lookahead` seconds before `pulse.at`, unless the output is muted."""

    def send_cue(self, section: Section) -> None:
        """Called after `send_event` for each new section, but not for one that is replayed."""

    def send_event(self, event: Event | Spectrum) -> None:
        """Called when any of `event_types` but a beat is due, unless the output is muted."""

    def send_phrase_start(self) -> None:
        """Called when a drop restarts the phrase, just after the bar's downbeat has been sent."""

    def on_beats_stopped(self) -> None:
        """Called when the tracker stops giving beats."""

    def silence(self) -> None:
        """Called when the output is muted: leave the receiver stopped and dark, at once."""
        self.on_beats_stopped()

    def mute(self, on: bool) -> None:
        if on == self.is_muted:
            return
        super().mute(on)
        if on:
            self.silence()
        else:
            self._jumped = True
            self.resend_latched()

    def resend_latched(self) -> None:
        """Send the current state, key, chord and section again, for a receiver that missed them."""
        if not self.is_muted:
            for event in self._latched.values():
                self._send_with_cue(event)

    def set_timing(self, offset: float, multiple: float = 1) -> None:
        self._jumped |= multiple != self.multiple
        super().set_timing(offset, multiple)

    def receive(self, timed: TimedEvent[Any]) -> None:
        event, at = timed.event, timed.at + self.offset
        if isinstance(event, _METER_EVENTS):
            now = self.clock()
            if now < timed.at < now + _METER_LAG:
                at = now + self.offset
            # Meters are most of the traffic, and are nearly always due at once.
            if at <= now < self.timers.next_due:
                if not self.is_muted:
                    self.send_event(event)
                return
        # After the offset is shortened, nothing about the beats may overtake a beat.
        if isinstance(event, Beat):
            self._last_beat_due = max(at - self.lookahead, self._last_beat_due)
            self.timers.add(self._last_beat_due, partial(self._make_pulses, timed, at))
            return
        due = at
        if isinstance(event, TransportChange) and event.is_playing:
            # At once, so that a sequencer has some ticks to take the tempo from.
            due = self._last_beat_due
        elif isinstance(event, Forecast | SongStart | TransportChange):
            due = max(at - self.lookahead, self._last_beat_due)
        elif isinstance(event, StateChange):
            due = max(at, self._last_beat_due)
        self.timers.add(due, partial(self.on_event, timed, at))

    def on_beat(self, timed: TimedEvent[Beat], at: float) -> None:
        """Called `lookahead` seconds before a beat is due `at`, once `counter` has counted it."""

    def on_event(self, timed: TimedEvent[Any], at: float) -> None:
        """Called when any other event is due."""
        event = timed.event
        if isinstance(event, SectionChange):
            if timed.is_replayed:
                self._cued_section = event.section
            is_drop = event.section == "drop" and not timed.is_replayed
            # The phrase starts now: waiting for the next beat would change the lights a beat late.
            if is_drop and self.counter.start_phrase_on_drop() and not self.is_muted:
                self.send_phrase_start()
        if isinstance(event, LATCHED_EVENTS):
            self._latched[type(event)] = event
        if isinstance(event, StateChange) and event.state not in BEATING_STATES:
            self._pulses_of_this_beat, self._starts_phrase = [], False
            self.counter.stop()
            self.on_beats_stopped()
        if not self.is_muted:
            self._send_with_cue(event)

    def _send_with_cue(self, event: Event | Spectrum) -> None:
        self.send_event(event)
        if isinstance(event, SectionChange) and event.section != self._cued_section:
            self._cued_section = event.section
            self.send_cue(event.section)

    def _make_pulses(self, timed: TimedEvent[Beat], at: float) -> None:
        beat, counter, multiple = timed.event, self.counter, self.multiple
        counter.add(beat, at, is_marked=timed.is_marked)
        self._jumped |= counter.has_jumped
        self._starts_phrase = (self._starts_phrase or counter.starts_phrase) and not self.is_muted
        self.on_beat(timed, at)
        period = timed.stretch * 60 / beat.bpm / multiple
        # At a multiple below 1, the beats whose scaled count is a fraction get no pulse.
        first = counter.count * multiple
        self._pulses_of_this_beat = [
            Pulse(
                at=at + step * period,
                bpm=beat.bpm * multiple,
                period=period,
                count=int(first) + step,
                beats_per_bar=beat.beats_per_bar,
                confidence=beat.confidence,
                steady_beats=counter.steady_beats,
                jumped=self._jumped and step == 0,
                bar_in_phrase=beat.bar_in_phrase,
                starts_phrase=self._starts_phrase and step == 0,
                phrase_phase=phrase_phase(timed, step / multiple),
                share_of_phrase=1 / (multiple * beat.beats_per_bar * timed.phrase_bars),
            )
            for step in range(math.ceil(multiple) if first % 1 == 0 else 0)
        ]
        for pulse in self._pulses_of_this_beat:
            self.timers.add(pulse.at - self.lookahead, partial(self._send_if_current, pulse))

    def _send_if_current(self, pulse: Pulse) -> None:
        """Skip a pulse that is stale, or whose beat has been followed by the next already."""
        is_current = pulse in self._pulses_of_this_beat and self.clock() - pulse.at < STALE_SECONDS
        if is_current and not self.is_muted:
            self._jumped = self._starts_phrase = False
            self.send_pulse(pulse)
