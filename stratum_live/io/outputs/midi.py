"""A MIDI output: the clock, and notes on beats, bars, phrases and sections."""

import math
from functools import partial
from typing import Any

import attrs

from stratum_live.events import (
    Beat,
    Event,
    Forecast,
    Levels,
    Section,
    SectionChange,
    Spectrum,
    StateChange,
)
from stratum_live.io.outputs.config import OutputConfig
from stratum_live.io.outputs.follower import Timeline
from stratum_live.io.outputs.following_output import FollowingOutput, follow_option
from stratum_live.io.outputs.midi_clock import TICKS_PER_BEAT, MidiClock
from stratum_live.io.outputs.midi_port import MAX_BATCH_SECONDS
from stratum_live.io.outputs.output import Pulse, TimedEvent, quantize
from stratum_live.io.outputs.ports import SYSTEM_PORTS, Ports
from stratum_live.options.declaration import BOOLEAN, TEXT, integer, one_of, option, to_table

_NOTE_ON, _NOTE_OFF, _CONTROLLER, _FULL = 0x90, 0x80, 0xB0, 127
_NOTE_SECONDS = 0.05
# In steps of the controller, so that an energy between two steps does not flicker.
_ENERGY_HYSTERESIS = 0.9
# After a stall of more seconds than this, the clock restarts instead of sending the missed ticks.
_MAX_CATCH_UP = 1.0
# Ticks go one by one for up to this many seconds, while a forecast is overdue.
_FORECAST_JITTER = 0.06
_NOTE = integer(0, 127)


@attrs.frozen(kw_only=True)
class MidiConfig(OutputConfig):
    kind, title = "midi", "MIDI"
    help = "send MIDI clock to the port with this in its name, or else to a new virtual port"
    setup = "In the receiver, set the clock or sync source to this MIDI port."
    destination_key, example = "port", "Sequencer"

    port: str = option(None, TEXT, "a part of the port's name", "PORT")
    virtual: bool | None = option(None, BOOLEAN, "always make a virtual port, or never")
    clock: bool = option(True, BOOLEAN, "send clock, Start and Stop")
    song_position: bool = option(True, BOOLEAN, "move to a new downbeat by Song Position Pointer")
    follow: str = follow_option()
    transport: str = one_of(("auto", "off"), "off sends ticks alone, which run on between songs")
    beat_note: int | None = option(None, _NOTE, "a note on every beat, downbeats included")
    bar_note: int | None = option(None, _NOTE, "a note on every downbeat")
    phrase_note: int | None = option(None, _NOTE, "a note when a phrase starts")
    break_note: int | None = option(None, _NOTE, "a note when a break starts")
    drop_note: int | None = option(None, _NOTE, "a note on a drop")
    groove_note: int | None = option(None, _NOTE, "a note when the groove returns")
    energy_note: int | None = option(None, _NOTE, "a note on every beat, as loud as the energy")
    # Controllers from 120 on are commands, such as All Notes Off.
    energy_cc: int | None = option(None, integer(0, 119), "a controller that follows the energy")
    channel: int = option(1, integer(1, 16), "the channel of the notes and the controller")

    def build(self, ports: Ports = SYSTEM_PORTS) -> "MidiOutput":
        return MidiOutput(self, ports)


class MidiOutput(FollowingOutput):
    # The port's helper process waits out each deadline, where this process's GIL cannot delay it.
    lookahead = 0.015

    def __init__(self, config: MidiConfig, ports: Ports) -> None:
        super().__init__(f"MIDI {config.port}", config.follow, ports.clock)
        self._port, self._config = ports.midi(config.port, config.virtual), config
        self._batch: list[tuple[float, bytes]] = []
        self._midi_clock = MidiClock(
            lambda *sent: self._batch.append(sent),
            lambda words: self.report(words),
            song_position=config.song_position,
            has_transport=config.transport == "auto",
        )
        self.event_types = (
            *(self.event_types if config.clock else (Beat, StateChange)),
            SectionChange,
        )
        if config.energy_note is not None or config.energy_cc is not None:
            self.event_types += (Levels,)
        # The port sends in the order given, so with notes the ticks cannot be sent in batches.
        has_notes = any(name.endswith(("_note", "_cc")) for name in to_table(config))
        self._batch_seconds = 0.0 if has_notes else MAX_BATCH_SECONDS
        # When the next forecast is expected. Ticks that are sent ahead of it cannot follow it.
        self._forecast_due = -math.inf
        self._tick_timer: object = None
        self._songs = 0
        self._is_counted_in = False
        # When each note that is sounding ends.
        self._sounding: dict[int, float] = {}
        self._energy = 0

    def open(self) -> None:
        self.detail = self._port.open()

    def check(self) -> None:
        self._port.check()

    def close(self) -> None:
        self.silence()
        self._port.close()

    def silence(self) -> None:
        self._halt()
        for note in list(self._sounding):
            self._end_note(self.clock(), note)
        self._set_energy(0)

    def prepare_change(self) -> float:
        self.follower.resolution = 1 / (TICKS_PER_BEAT * self.scale)
        return self._midi_clock.last_tick or self.clock()

    def on_event(self, timed: TimedEvent[Any], at: float) -> None:
        if isinstance(timed.event, Forecast):
            self._forecast_due = self.clock() + self.lookahead + timed.event.period
        super().on_event(timed, at)

    def send_timeline(self, timeline: Timeline) -> None:
        if not self._config.clock:
            return
        scaled = self._scaled(timeline)
        if self._is_counted_in:
            # The ticks begin now, and at least one comes before the Start.
            ahead = max(
                math.floor((scaled.time - self.clock()) / scaled.period * TICKS_PER_BEAT), 1
            )
            position = scaled.position - min(ahead, TICKS_PER_BEAT) / TICKS_PER_BEAT
            scaled = Timeline(scaled.time_at(position), position, scaled.period)
            self._is_counted_in = False
        if self._songs != self.follower.songs:
            self._songs = self.follower.songs
            self._midi_clock.end_song(self.prepare_change())
            self._send_batch()
        self._midi_clock.may_start = not self.follower.is_waiting
        self._midi_clock.follow(scaled, self.receiver_bar)
        self._schedule_tick()

    def send_pulse(self, pulse: Pulse) -> None:
        self._play_note(pulse.at, self._config.beat_note)
        if pulse.beat_in_bar == 1:
            self._play_note(pulse.at, self._config.bar_note)
        if pulse.starts_phrase:
            self._play_note(pulse.at, self._config.phrase_note)
        # A velocity of 0 would be a note-off.
        self._play_note(pulse.at, self._config.energy_note, max(self._energy, 1))

    def send_phrase_start(self) -> None:
        self._play_note(self.clock(), self._config.phrase_note)

    def send_event(self, event: Event | Spectrum) -> None:
        if (
            isinstance(event, Levels)
            and abs(_FULL * event.energy - self._energy) > _ENERGY_HYSTERESIS
        ):
            self._set_energy(quantize(event.energy, _FULL))

    def send_cue(self, section: Section) -> None:
        self._play_note(self.clock(), getattr(self._config, f"{section}_note"))

    def on_beats_stopped(self) -> None:
        if timeline := self.follower.timeline:
            beat = round(timeline.position_at(self.follower.last_beat))
            self._midi_clock.stop_at((beat + 1) * self.scale)
            if self._config.transport == "off" and (tick := self._midi_clock.last_tick):
                # The ticks run on at the music's tempo, and not at one that was correcting them.
                steady = Timeline(tick, timeline.position_at(tick), self.follower.music_period)
                self.send_timeline(steady)
        super().on_beats_stopped()

    def send_transport(self, at: float, is_playing: bool) -> None:
        self._is_counted_in = is_playing and self._midi_clock.next_tick is None
        if not is_playing and self._config.transport == "auto":
            self._halt()

    def _scaled(self, timeline: Timeline) -> Timeline:
        return Timeline(timeline.time, timeline.position * self.scale, timeline.period / self.scale)

    def _schedule_tick(self) -> None:
        """Set the timer of the next tick, in place of an earlier one."""
        self._tick_timer = timer = object()
        if (due := self._midi_clock.next_tick) is not None:
            self.timers.add(due - self.lookahead, partial(self._send_ticks, timer, due))

    def _send_ticks(self, timer: object, due: float) -> None:
        if timer is not self._tick_timer:
            return
        if self.clock() - due > _MAX_CATCH_UP:
            self._halt()
            return
        clock, until = self._midi_clock, due + self._batch_seconds
        if self._forecast_due > due - _FORECAST_JITTER:
            until = min(until, self._forecast_due)
        clock.tick()
        # A beat's last tick is never batched, so that the transport is decided as late as can be.
        while clock.next_tick is not None and clock.next_tick < until and not clock.ends_beat:
            clock.tick()
        self._send_batch()
        self._schedule_tick()

    def _halt(self) -> None:
        self._port.cancel_ticks()
        self.follower.stop()
        self._tick_timer = None
        self._midi_clock.halt(self.clock())
        self._send_batch()

    def _send_batch(self) -> None:
        batch, self._batch = self._batch, []
        if batch:
            self._port.send_all(batch)
            self.sent += len(batch)

    def _set_energy(self, energy: int) -> None:
        if energy != self._energy and self._config.energy_cc is not None:
            self._send(self.clock(), _CONTROLLER, self._config.energy_cc, energy)
        self._energy = energy

    def _play_note(self, at: float, note: int | None, velocity: int = _FULL) -> None:
        end = at + _NOTE_SECONDS
        if note is None or self._sounding.get(note) == end:
            return
        if note in self._sounding:
            self._end_note(at, note)
        self._sounding[note] = end
        self._send(at, _NOTE_ON, note, velocity)
        self.timers.add(end - self.lookahead, partial(self._end_note_if_due, end, note))

    def _end_note_if_due(self, end: float, note: int) -> None:
        if self._sounding.get(note) == end:
            self._end_note(end, note)

    def _end_note(self, at: float, note: int) -> None:
        del self._sounding[note]
        self._send(at, _NOTE_OFF, note, 0)

    def _send(self, at: float, status: int, number: int, value: int) -> None:
        self._port.send(at, bytes((status + self._config.channel - 1, number, value)))
        self.sent += 1
