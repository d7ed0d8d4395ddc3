"""Watches a show, writes what happens to its log, and sums it up at the end."""

import json
import math
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from typing import TYPE_CHECKING, Any

from stratum_live.events import Beat, KeyChange, SongStart, StateChange
from stratum_live.io.outputs.output import Clock, Output, TimedEvent
from stratum_live.live import wording
from stratum_live.live.log.port_totals import PortTotal, PortTotals
from stratum_live.live.log.songs import SongCounter
from stratum_live.live.status import Answer

if TYPE_CHECKING:
    from stratum_live.live.controller import ShowController

# `check` is called at least every 0.7 s, so a gap of more seconds than this is a pause.
_PAUSE_SECONDS = 2.0
# Overruns come in floods, so their count is logged at most once in this many seconds.
_OVERRUN_SECONDS = 10.0
# The tempo is logged whenever it is this share away from the last that was.
_TEMPO_STEP = 0.08


class ShowLogger(Output):
    """As an output it is given the show's events, and a thread on which to poll its status.

    `write` takes a topic and the words of an entry, and must not block.
    """

    event_types = (Beat, SongStart, StateChange, KeyChange)

    def __init__(
        self,
        show: "ShowController",
        write: Callable[[str, str], None],
        clock: Clock = time.perf_counter,
        wall_clock: Clock = time.time,
    ) -> None:
        super().__init__("log", clock)
        self._show, self._write, self._wall_clock = show, write, wall_clock
        self._started = self._checked = clock(), wall_clock()
        self._songs = SongCounter()
        self._logged_bpm: float | None = None
        self._is_off_beat = False
        self._lines: list[str] = []
        self._overrides: tuple[str, ...] = ()
        self._overruns, self._overruns_at = 0, -math.inf
        self._pauses: list[float] = []
        self._ports = PortTotals(show)
        self._is_input_lost, self._input_losses = False, 0
        self._log_config()
        show.commands.listeners.append(self._log_answer)
        show.config_listeners.append(self._log_config)
        show.outputs.listeners.append(partial(write, "output"))
        show.outputs.attach(self)

    def receive(self, timed: TimedEvent[Any]) -> None:
        match event := timed.event:
            case Beat():
                self._log_tempo(event.bpm)
            case SongStart():
                self._songs.start_song()
            case StateChange():
                self._write("state", event.state.replace("_", " "))
            case KeyChange():
                self._write("key", str(event.key or "none"))

    def check(self) -> None:
        self._log_pause()
        status, now = self._show.status, self.clock()
        if status.overruns != self._overruns and now - self._overruns_at >= _OVERRUN_SECONDS:
            self._overruns, self._overruns_at = status.overruns, now
        elif status.overruns != self._overruns:
            status = replace(status, overruns=self._overruns)
        lines = wording.status_lines(status, can_recover=self._show.loop.source.can_recover)
        for line in lines:
            if line not in self._lines:
                self._write("status", line)
        if status.overrides != self._overrides:
            self._write(
                "status", f"overrides: {', '.join(wording.override_words(status)) or 'none'}"
            )
        if self._is_off_beat and not status.off_beat:
            self._write("status", "no longer off beat")
        self._is_off_beat = status.off_beat
        is_input_lost = bool(status.source_problem and self._show.config.input)
        self._input_losses += is_input_lost and not self._is_input_lost
        self._lines, self._overrides, self._is_input_lost = lines, status.overrides, is_input_lost
        self._ports.update(status)

    def summary(self) -> list[str]:
        status, seconds = self._show.status, self.clock() - self._started[0]
        began, ended = map(datetime.fromtimestamp, (self._started[1], self._wall_clock()))
        facts = [_count(self._songs.count, "song"), wording.overrun_words(status)]
        if self._input_losses:
            facts.append(f"the input was lost {_count(self._input_losses, 'time')}")
        if self._pauses:
            facts.append(
                f"{_count(len(self._pauses), 'pause')} of {sum(self._pauses):.0f} s in all"
            )
        span = f"{began:%H:%M} to {ended:%H:%M} ({timedelta(seconds=round(seconds))})"
        lines = [f"The show ran from {span}: {', '.join(facts)}."]
        lines += filter(None, map(_sum_up_port, self._ports.update(status)))
        if round(1000 * status.nudge):
            offset = self._show.config.offset_ms + 1000 * status.nudge
            lines.append(f"To keep the nudge, set offset_ms to {offset:.0f}.")
        return lines

    def _log_tempo(self, bpm: float) -> None:
        last = self._logged_bpm
        if self._songs.add_beat():
            self._write("song", f"{self._songs.count}, at {bpm:.1f} BPM")
        elif last and abs(math.log(bpm / last)) > _TEMPO_STEP:
            self._write("tempo", f"from {last:.1f} to {bpm:.1f} BPM")
        elif last:
            return
        self._logged_bpm = bpm

    def _log_pause(self) -> None:
        """On most systems only the wall clock runs while the computer sleeps."""
        before, self._checked = self._checked, (self.clock(), self._wall_clock())
        gap, wall_gap = self._checked[0] - before[0], self._checked[1] - before[1]
        if gap > _PAUSE_SECONDS:
            self._pauses.append(gap)
            self._write("pause", f"the program was paused for {gap:.0f} s")
        if abs(jump := wall_gap - gap) > _PAUSE_SECONDS:
            self._write(
                "pause", f"the clock jumped by {jump:+.0f} s: the computer slept, or it was set"
            )

    def _log_answer(self, answer: Answer) -> None:
        self._write("control", answer.words + " (refused)" * answer.is_refusal)

    def _log_config(self) -> None:
        self._ports.update(self._show.status)
        settings = self._show.config.to_settings()
        self._write("set-up", json.dumps(settings, ensure_ascii=False, default=str))


def _sum_up_port(total: PortTotal) -> str | None:
    """The speakers and MIDI inputs send no messages, and are listed only if they are down."""
    port = total.status
    counts = f"{total.sent:,} sent"
    if total.outages:
        counts += f", down {_count(total.outages, 'time')}"
    if total.is_removed:
        return f"{port.name} was removed: {counts}" if total.sent else None
    if port.problem:
        return f"{port.name} was down: {port.problem}" + f" ({counts})" * bool(total.sent)
    return f"{port.name} was {wording.port_health(port)}: {counts}" if total.connections else None


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
