"""What the Test button sends: two bars of beats and levels, to one output, with no music."""

import math
from functools import partial
from typing import Any

from stratum_live.events import Beat, Forecast, Levels, Spectrum, State, StateChange
from stratum_live.io.outputs.output import Output, TimedEvent

BPM, BEATS = 120.0, 8
_PERIOD = 60 / BPM
_LEVELS_PER_BEAT = 15
# How fast the levels fall after each beat.
_DECAY_SECONDS = 0.15
# Each event reaches the output this many seconds before the output needs it.
_NOTICE_SECONDS = 0.05


class SoundcheckSignal:
    """It runs on the output's timers, so make and use it only on its runner's thread."""

    def __init__(self, output: Output, state: State) -> None:
        """`state` is the tracker's, which the output is given at the end, to stop its beats."""
        self._output, self._state = output, state
        early = max(output.lookahead - output.offset, 0) + _NOTICE_SECONDS
        start = output.clock() + early
        self._ends_at = start + BEATS * _PERIOD - early
        for timed in _events(start):
            output.timers.add(timed.at - early, partial(self._play, timed))
        output.timers.add(self._ends_at, partial(self._end, start + BEATS * _PERIOD))

    def lets_through(self, timed: TimedEvent[Any]) -> bool:
        """Whether the output may have an event of the show's.

        Music ends the test. Beats that only coast are held back until it is over, like the meters.
        """
        if isinstance(timed.event, StateChange):
            self._state = timed.event.state
        elif isinstance(timed.event, Beat) and self._state is not State.COASTING:
            self.stop()
        is_held_back = isinstance(timed.event, Beat | Forecast | Levels | Spectrum)
        return not is_held_back or self._output.clock() > self._ends_at

    def stop(self) -> None:
        self._ends_at = -math.inf

    def _play(self, timed: TimedEvent[Any]) -> None:
        if self._ends_at > -math.inf and isinstance(timed.event, self._output.event_types):
            self._output.receive(timed)

    def _end(self, at: float) -> None:
        self._play(TimedEvent(StateChange(0.0, self._state), at - _PERIOD / 2))
        for event in _meters(0.0):
            self._play(TimedEvent(event, at))


def _events(start: float) -> list[TimedEvent[Any]]:
    events: list[TimedEvent[Any]] = []
    for count in range(BEATS):
        at = start + count * _PERIOD
        beat = Beat(0.0, BPM, count % 4 + 1, 4, 1.0, count // 4 + 1)
        events.append(TimedEvent(beat, at, is_marked=count == 0))
        events.append(TimedEvent(Forecast(0.0, _PERIOD, is_new_grid=count == 0), at))
        for step in range(_LEVELS_PER_BEAT):
            since = step * _PERIOD / _LEVELS_PER_BEAT
            level = math.exp(-since / _DECAY_SECONDS)
            events += [TimedEvent(each, at + since) for each in _meters(level)]
    return events


def _meters(level: float) -> tuple[Levels, Spectrum]:
    return (
        Levels(0.0, 60 * (level - 1), level, level, level, level),
        Spectrum(0.0, level, level, (level,) * 16, 440.0, level),
    )
