"""The base of outputs that run a receiver's clock: MIDI clock and Link."""

from typing import Any

from stratum_live.events import Beat, Forecast, SongStart, StateChange, TransportChange
from stratum_live.io.outputs.follower import LOOPS, Follower, Timeline
from stratum_live.io.outputs.output import Clock, PulsedOutput, TimedEvent
from stratum_live.options.declaration import one_of

# The least time that a receiver is given between Start and its first beat.
_START_SECONDS = 0.002


def follow_option() -> Any:
    return one_of(tuple(LOOPS), "tight keeps the phase; smooth limits changes of tempo, for delays")


class FollowingOutput(PulsedOutput):
    """A subclass needs `send_timeline`."""

    event_types: tuple[type, ...] = (Beat, StateChange, Forecast, SongStart, TransportChange)

    def __init__(self, name: str, follow: str, clock: Clock) -> None:
        super().__init__(name, clock)
        self.follower = Follower(LOOPS[follow])
        self._quarters_per_beat = 1.0

    @property
    def scale(self) -> float:
        """The receiver's beats to each of the music's."""
        return self.multiple * self._quarters_per_beat

    @property
    def receiver_bar(self) -> int:
        """The length of the receiver's bar, in its beats."""
        return round(self.follower.beats_per_bar * self._quarters_per_beat)

    def send_timeline(self, timeline: Timeline) -> None:
        """Called at each beat and each forecast, unless the output is muted."""
        raise NotImplementedError

    def send_transport(self, at: float, is_playing: bool) -> None:
        """A band's song starts or ends `at`. A start is followed by `send_timeline`."""

    def prepare_change(self) -> float:
        """Called before the timeline may change. Returns the time from which it may."""
        return self.clock()

    def on_beats_stopped(self) -> None:
        self.follower.stop()

    def set_timing(self, offset: float, multiple: float = 1) -> None:
        self.follower.set_multiple(multiple)
        super().set_timing(offset, multiple)

    def on_beat(self, timed: TimedEvent[Beat], at: float) -> None:
        if self.is_muted:
            return
        event, now = timed.event, self.prepare_change()
        if self.follower.timeline is None:
            self._quarters_per_beat = timed.quarters_per_beat
        beat = Timeline(at, self.counter.count, timed.stretch * 60 / event.bpm)
        self.follower.add_beat(now, beat, timed)
        self._pass_on()

    def on_event(self, timed: TimedEvent[Any], at: float) -> None:
        match event := timed.event:
            case Forecast():
                target = Timeline(at, 0.0, timed.stretch * event.period)
                now = self.prepare_change()
                self.follower.add_forecast(now, target, event.drift, event.is_new_grid)
                self._pass_on()
            case SongStart():
                self.follower.start_song(event.bars_of_gap)
                self._pass_on()
            case TransportChange(is_playing=False):
                self.send_transport(at, is_playing=False)
                self.on_beats_stopped()
            case TransportChange() if not self.is_muted:
                self._start_song(timed, at)
            case _:
                super().on_event(timed, at)

    def _start_song(self, timed: TimedEvent[TransportChange], at: float) -> None:
        follower, beats_per_bar = self.follower, timed.event.beats_per_bar
        if follower.timeline is None:
            self._quarters_per_beat = timed.quarters_per_beat
            count = self.counter.count_in(round(beats_per_bar / min(self.multiple, 1)))
            downbeat = Timeline(at, count, timed.stretch * timed.event.period)
            follower.count_in(downbeat, beats_per_bar, self.clock() + _START_SECONDS)
        self.send_transport(at, is_playing=True)
        self._pass_on()

    def _pass_on(self) -> None:
        if self.follower.timeline:
            self.send_timeline(self.follower.timeline)
        self.follower.jump_reason = None
