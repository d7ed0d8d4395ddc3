"""Outputs and whole shows under a simulated clock."""

from contextlib import closing, contextmanager

import numpy as np

from stratum_live.events import Beat, Levels, SectionChange, State, StateChange
from stratum_live.io.outputs.midi import MidiConfig
from stratum_live.io.outputs.midi_clock import TICK
from stratum_live.io.outputs.output import TimedEvent
from stratum_live.io.outputs.ports import Ports
from stratum_live.live.config import ShowConfig


class Clock:
    def __init__(self):
        self.now = 1000.0

    def __call__(self):
        return self.now

    def run(self, outputs, until, after_each=lambda: None):
        """Move on to `until`, stopping at every deadline on the way."""
        while outputs:
            timers = min((each.timers for each in outputs), key=lambda each: each.next_due)
            if timers.next_due > until:
                break
            self.now = max(self.now, timers.next_due)
            timers.run_due(self.now)
            after_each()
        self.now = max(self.now, until)


class RecordingPort:
    """A fake MIDI port that records (deadline, message)."""

    name = "recording"

    def __init__(self):
        self.sent = []

    def send(self, at, message):
        self.sent.append((at, message))

    def send_all(self, messages):
        self.sent += messages

    def cancel_ticks(self):
        self.sent = [each for each in self.sent if each[1] != TICK or each[0] <= self.clock()]

    def close(self):
        pass

    def times(self, message):
        return np.array([at for at, each in self.sent if each == message])


def build_output(kind, target, clock, templates=None):
    """The output that a flag's text or a table makes, on a simulated clock."""
    config = ShowConfig(templates=templates or {}).parse_output(kind, target)
    output = config.build(Ports(clock))
    output.set_timing(config.offset_ms / 1000, config.multiple)
    return output


def midi_output(port, clock, /, **options):
    ports, port.clock = Ports(clock), clock
    ports.midi = lambda *_: port
    return MidiConfig(port=port.name, **options).build(ports)


@contextmanager
def connected_output(kind, target, make_receiver):
    """An open output, a receiver whose address fills `{}` in `target`, and a way to play."""
    clock = Clock()

    def play(events):
        wanted = [timed for timed in events if isinstance(timed.event, output.event_types)]
        play_events(clock, output, wanted, receiver.poll)

    with closing(make_receiver(clock=clock)) as receiver:
        with closing(build_output(kind, target.format(receiver.address), clock)) as output:
            output.open()
            yield output, receiver, play
        receiver.poll()


def timed_beats(count, bpm=120.0, start=1001.0, first_beat=1, beats_per_bar=4):
    times = start + np.arange(count) * 60 / bpm
    return [
        TimedEvent(
            Beat(at, bpm, n % beats_per_bar + 1, beats_per_bar, 0.9, n // beats_per_bar % 8 + 1), at
        )
        for n, at in enumerate(times.tolist(), first_beat - 1)
    ]


def timed_levels(start, seconds, low=1.0, mid=0.6, high=0.2, energy=0.8):
    times = (start + np.arange(0, seconds, 1 / 30)).tolist()
    return [TimedEvent(Levels(at, -15, low, mid, high, energy), at) for at in times]


def timed_section(at, section):
    return TimedEvent(SectionChange(at, section), at)


def in_order(*events):
    return sorted(events, key=lambda timed: timed.at)


def timed_stop(at):
    return TimedEvent(StateChange(at, State.LISTENING), at)


def play_events(clock, output, events, after_each=lambda: None):
    """Hand each event over a little early, and run on for a third of a second after the last."""
    for timed in events:
        clock.run([output], timed.at + min(output.offset, 0) - 0.05, after_each)
        output.receive(timed)
    clock.run([output], events[-1].at + output.offset + 0.33, after_each)
