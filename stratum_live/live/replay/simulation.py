"""A runtime with no threads: time passes only while the audio loop sleeps, and takes no time."""

import math
import threading
from collections.abc import Callable, Sequence
from functools import partial

from stratum_live.io.outputs.config import OutputConfig
from stratum_live.io.outputs.output import TimerQueue
from stratum_live.io.outputs.ports import Ports
from stratum_live.live.replay.trace import TraceLine, TracePorts
from stratum_live.live.runtime import Runtime, Step, Worker


class Simulation(Runtime):
    """Its clock starts at 0. The trace names an output if `outputs` has two of its kind."""

    def __init__(
        self, on_message: Callable[[TraceLine], None], outputs: Sequence[OutputConfig] = ()
    ) -> None:
        self.now = 0.0
        self.clock = lambda: self.now
        self._timers = TimerQueue()
        self._on_message, self._kinds = on_message, [each.kind for each in outputs]

    def at(self, time: float, action: Callable[[], object]) -> None:
        """Actions that have the same time run in the order added."""
        self._timers.add(max(time, self.now), action)

    def sleep(self, seconds: float, unless: threading.Event | None = None) -> None:
        until = self.now if unless and unless.is_set() else self.now + seconds
        while self._timers.next_due <= until:
            self.now = self._timers.next_due
            self._timers.run_due(self.now)
        self.now = until

    def run_audio_loop(self, loop: Callable[[], None]) -> None:
        loop()

    def new_worker(self, step: Step, name: str) -> Worker:
        return _SimulatedWorker(self, step)

    def ports_for(self, output: OutputConfig) -> Ports:
        label = {"output": output.kind}
        if self._kinds.count(output.kind) > 1:
            label["name"] = output.name or output.build().name
        return TracePorts(self.clock, self.at, label, self._on_message)


class _SimulatedWorker:
    def __init__(self, simulation: Simulation, step: Step) -> None:
        self._simulation, self._step = simulation, step
        self._is_started = self._has_ended = False
        self._due = math.inf

    def start(self) -> None:
        self._is_started = True
        self.wake()

    def wake(self) -> None:
        if self._is_started and not self._has_ended:
            self._schedule(self._simulation.now)

    def join(self, timeout: float) -> bool:
        if timeout:
            self._simulation.sleep(0)
        return self._has_ended or not self._is_started

    def _schedule(self, due: float) -> None:
        if due < self._due:
            self._due = due
            self._simulation.at(due, partial(self._run, due))

    def _run(self, due: float) -> None:
        if due != self._due or self._has_ended:
            return  # It has been woken sooner, and has set another time since.
        self._due = math.inf
        following = self._step()
        self._has_ended = following is None
        if following is not None:
            self._schedule(following)
