"""Where in the music we are, for programs that ask at their own frame rate."""

import threading
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from stratum_live.events import Beat, Section, SectionChange
from stratum_live.io.outputs.output import Clock, TimedEvent, next_beat, phrase_phase

# The highest phase. Added to even a year's count of beats, it does not round up to the next.
_MAX_PHASE = 1 - 1e-6


@dataclass(frozen=True, slots=True)
class Position:
    """`beats` counts from the show's first beat and never falls. `phase` is its fraction.

    `bar_phase` and `phrase_phase` likewise run from 0 to 1 through each bar and phrase.
    """

    beats: float
    phase: float
    beat_in_bar: int
    beats_per_bar: int
    bpm: float
    bar_in_phrase: int = 1
    section: Section = "groove"
    energy: float = 0.0
    bar_phase: float = 0.0
    phrase_phase: float = 0.0


class Playhead:
    """Interpolates between beats. If the next beat is late, it waits at the end of this one."""

    def __init__(self, clock: Clock) -> None:
        self.section: Section = "groove"
        self._clock = clock
        self._lock = threading.Lock()
        self._coming: deque[TimedEvent[Beat]] = deque()
        self._current: TimedEvent[Beat] | None = None
        self._count = -1
        self._phase = 0.0

    def add(self, events: Iterable[TimedEvent[Any]], offset: float = 0.0) -> None:
        for timed in events:
            event = timed.event
            if isinstance(event, SectionChange):
                self.section = event.section
            elif isinstance(event, Beat):
                with self._lock:
                    self._coming.append(replace(timed, at=timed.at + offset))
                    self._catch_up(self._clock())

    def position(self, energy: float = 0.0) -> Position | None:
        with self._lock:
            now = self._clock()
            self._catch_up(now)
            if self._current is None:
                return None
            start, beat = self._current.at, self._current.event
            end = (self._coming[0] if self._coming else next_beat(self._current)).at
            # A next beat that turns out later than expected must not pull the phase back.
            self._phase = min(max(self._phase, (now - start) / (end - start)), _MAX_PHASE)
            return Position(
                self._count + self._phase,
                self._phase,
                beat.beat_in_bar,
                beat.beats_per_bar,
                beat.bpm,
                beat.bar_in_phrase,
                self.section,
                energy,
                (beat.beat_in_bar - 1 + self._phase) / beat.beats_per_bar,
                phrase_phase(self._current, self._phase),
            )

    def _catch_up(self, now: float) -> None:
        while self._coming and self._coming[0].at <= now:
            self._current = self._coming.popleft()
            self._count += 1
            self._phase = 0.0
