"""Shows on the simulated clock of `replay`, and what their receivers make of the trace."""

import tempfile
from functools import partial
from pathlib import Path

import mido
import numpy as np
import soundfile

from harness.signals import RATE, errors
from stratum_live.events import Beat, Forecast
from stratum_live.io.outputs.midi_clock import STOP, TICK
from stratum_live.io.outputs.output import TimedEvent
from stratum_live.live.config import ShowConfig
from stratum_live.live.log.show_logger import ShowLogger
from stratum_live.live.output_manager import OutputManager
from stratum_live.live.replay import Replay
from stratum_live.live.replay.presses import parse_presses
from stratum_live.live.replay.simulation import Simulation


class Trace:
    """`log` holds the entries as (time, topic, words)."""

    def __init__(self):
        self.lines, self.log = [], []

    def packets(self, kind):
        return [(n["time"], bytes(n["bytes"])) for n in self.lines if n["output"] == kind]

    def osc(self, address):
        """The times and the values of the messages to that address."""
        lines = [line for line in self.lines if line.get("address") == address]
        return np.array([line["time"] for line in lines]), [line["value"] for line in lines]

    def times(self, message):
        return np.array([at for at, each in self.packets("midi") if each == message])

    def messages(self):
        """All MIDI messages but the ticks, as mido reads them, each with its `time`."""
        sent = self.packets("midi")
        return [mido.Message.from_bytes(each, time=at) for at, each in sent if each != TICK]

    def transport(self):
        return [n.type for n in self.messages() if n.type in ("start", "stop", "continue")]

    def played(self):
        """The time and the song position, in ticks, of each tick that a sequencer plays."""
        position, is_running, played = 0, False, []
        for at, data in self.packets("midi"):
            if data == TICK:
                played += [(at, position)] * is_running
                position += is_running
            elif (message := mido.Message.from_bytes(data)).type == "songpos":
                assert not is_running
                position = 6 * message.pos
            elif message.type in ("start", "stop", "continue"):
                is_running = message.type != "stop"
                position *= message.type != "start"
        return np.reshape(played, (-1, 2)).T

    def bar_lines(self, quarters=4):
        """When a sequencer plays each downbeat."""
        times, positions = self.played()
        return times[positions % (24 * quarters) == 0]

    def song_starts(self):
        """When a sequencer plays the top of its song."""
        times, positions = self.played()
        return times[positions == 0]

    def link(self):
        """The session's timelines, as their times, beats and tempi."""
        lines = [line for line in self.lines if "bpm" in line]
        return np.reshape([(n["time"], n["beat"], n["bpm"]) for n in lines], (-1, 3)).T

    def link_at(self, times):
        """The session's beat and tempo at each of those times."""
        time, beat, bpm = self.link()
        row = np.maximum(np.searchsorted(time, times, side="right") - 1, 0)
        return beat[row] + (times - time[row]) * bpm[row] / 60, bpm[row]

    def link_jumps(self):
        """When the session's timeline jumped by more than a millisecond."""
        time, beat, bpm = self.link()
        return time[1:][np.abs(np.diff(beat) * 60 / bpm[:-1] - np.diff(time)) > 0.001]

    def errors(self, beats):
        """From each true beat to the sequencer's nearest, and to Link's, in seconds."""
        times, positions = self.played()
        link_beats, bpm = self.link_at(beats)
        played = np.append(times[positions % 24 == 0], 0)
        return -errors(beats, played), -((link_beats + 0.5) % 1 - 0.5) * 60 / bpm

    def tempo_steps(self, beats):
        """The change of the MIDI clock's tempo from beat to beat, and of Link's, as shares."""
        ticks = self.times(TICK)
        ticks = ticks[(beats[0] < ticks) & (ticks < beats[-1])]
        return np.diff(np.log(np.diff(ticks[::24]))), np.diff(np.log(self.link_at(beats)[1]))

    def moves(self, start, end):
        """When the sequencer was stopped, and when Link jumped, between those times."""
        return [at[(start < at) & (at < end)] for at in (self.times(STOP), self.link_jumps())]


def replay(audio, presses="", *, rate=RATE, actions=(), callbacks=(), **settings):
    """Replay a file or samples. Each of `actions` is a time and a function of the show."""
    trace, config = Trace(), ShowConfig.from_settings(settings)
    with tempfile.TemporaryDirectory() as folder:
        path = audio if isinstance(audio, Path) else Path(folder, "song.wav")
        if path is not audio:
            soundfile.write(path, audio, rate, "FLOAT")
        presses, on_message = parse_presses(presses), trace.lines.append
        run = Replay(config, path, presses, on_message=on_message, callbacks=callbacks)
        clock = run.simulation.clock
        ShowLogger(run.show, lambda *entry: trace.log.append((clock(), *entry)), clock, clock)
        for time, action in actions:
            run.simulation.at(time, partial(action, run.show))
        run.run()
    return trace


class ScriptedShow(Trace):
    """A show's outputs with no tracker: they are given the events that a test makes up."""

    def __init__(self, offset=0.0, **settings):
        super().__init__()
        self.simulation = Simulation(self.lines.append)
        self.simulation.now = 1000.0
        self.outputs = OutputManager(self.simulation)
        self.outputs.listeners.append(self.log.append)
        self.apply(offset, **settings)
        self.outputs.open()

    def apply(self, offset=0.0, **settings):
        self.outputs.apply(ShowConfig.from_settings(settings).outputs, offset)

    def run(self, until):
        self.simulation.sleep(max(until - self.simulation.now, 0))

    def play(self, events, *, is_new_grid=False):
        """Post each event a little early, each beat with an exact forecast, and run on a moment."""
        for timed in events:
            self.run(timed.at - self.outputs.max_advance - 0.05)
            self.outputs.post([timed])
            if isinstance(timed.event, Beat):
                forecast = Forecast(timed.at, 60 / timed.event.bpm, 1.0, is_new_grid)
                self.outputs.post([TimedEvent(forecast, timed.at, timed.stretch)])
                is_new_grid = False
        self.run(events[-1].at + min(self.outputs.offset, 0))
        return self

    def close(self):
        self.run(self.simulation.now + self.outputs.max_delay + 0.33)
        self.outputs.join(self.outputs.close())
        return self
