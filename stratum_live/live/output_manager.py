"""A show's running outputs, which may be added, changed and removed while the beat goes on."""

import itertools
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from stratum_live.errors import SettingError
from stratum_live.io.outputs.config import OutputConfig
from stratum_live.io.outputs.output import LATCHED_EVENTS, Output, TimedEvent
from stratum_live.live.output_runner import OutputRunner
from stratum_live.live.runtime import SYSTEM_RUNTIME, Runtime
from stratum_live.live.status import OutputStatus

# The time that outputs get to send their last messages. A stuck one cannot hold up the exit.
_CLOSING_SECONDS = 0.8


@dataclass(slots=True, eq=False)
class RunningOutput:
    """`number` identifies it to the panel. Speakers and callbacks have no `config`."""

    number: int
    runner: OutputRunner
    config: OutputConfig | None = None
    # Its own mute, apart from the whole show's.
    is_muted: bool = False


class OutputManager:
    """Thread-safe. Its tuples are replaced and never changed, so reading them needs no lock."""

    def __init__(self, runtime: Runtime = SYSTEM_RUNTIME) -> None:
        # Each is told what an output has made its receiver do, on that output's worker.
        self.listeners: list[Callable[[str], None]] = []
        self._runtime = runtime
        # The whole show's offset, in seconds.
        self.offset = 0.0
        self.is_muted = False
        self.configured: tuple[RunningOutput, ...] = ()
        self._attached: tuple[RunningOutput, ...] = ()
        self._numbers = itertools.count(1)
        self._lock = threading.Lock()
        # The latest state, key, chord and section, for outputs that connect later.
        self._latched: dict[type, TimedEvent[Any]] = {}
        self._stopped: list[OutputRunner] = []
        self._is_open = False

    @property
    def all(self) -> tuple[RunningOutput, ...]:
        return self.configured + self._attached

    @property
    def max_advance(self) -> float:
        """The most seconds by which any output sends a beat before it sounds."""
        early = (each.runner.output.lookahead - self._offset_of(each) for each in self.all)
        return max([0.0, -self.offset, *early])

    @property
    def max_delay(self) -> float:
        """The most seconds by which any output sends a beat after it sounds."""
        return max([0.0, *map(self._offset_of, self.all)])

    def any_takes(self, event_type: type) -> bool:
        return any(event_type in each.runner.output.event_types for each in self.all)

    def status_of(self, running: RunningOutput) -> OutputStatus:
        status, config = running.runner.status, running.config
        name = (config and config.name) or status.name
        return replace(status, name=name, muted=running.is_muted or self.is_muted)

    def find(self, number: object) -> RunningOutput:
        for each in self.configured:
            if each.number == number:
                return each
        raise SettingError(f"there is no output {number}: it may have been removed")

    def apply(
        self, configs: Sequence[OutputConfig], offset: float, restored: RunningOutput | None = None
    ) -> None:
        """Run these outputs. One that is unchanged, or only retimed, keeps its connection.

        `restored` was removed earlier. If it is in `configs`, it gets its number and mute back.
        """
        with self._lock:
            self.offset = offset
            before = self.configured
            kept = _match(configs, before)
            unused = [each for each in before if each not in kept]
            for place, config in enumerate(configs):
                # An unused output at the same place in the list is taken to have been edited.
                edited = before[place] if place < len(before) and before[place] in unused else None
                edited = restored if restored and restored.config == config else edited
                running = kept[place] = kept[place] or self._build(config, edited, unused)
                running.config = config
            self.configured = tuple(filter(None, kept))
            for each in unused:
                self._stop(each)
            self._update_all()

    def set_offset(self, offset: float) -> None:
        with self._lock:
            self.offset = offset
            self._update_all()

    def attach(self, output: Output) -> RunningOutput:
        """Run an output that is not in the config: the speakers, or a callback."""
        with self._lock:
            running = self._new_running(output)
            self._attached += (running,)
            self._update_all()
        return running

    def detach(self, running: RunningOutput) -> None:
        with self._lock:
            self._attached = tuple(each for each in self._attached if each is not running)
            self._stop(running)

    def mute(self, on: bool, number: object = None) -> None:
        """Mute one output, or the show. One with its own mute stays muted when the show's ends."""
        with self._lock:
            if number is None:
                self.is_muted = on
            else:
                self.find(number).is_muted = on
            self._update_all()

    def post(self, events: Sequence[TimedEvent[Any]]) -> None:
        with self._lock:
            for timed in events:
                if isinstance(timed.event, LATCHED_EVENTS):
                    self._latched[type(timed.event)] = timed
            for each in self.all:
                each.runner.post(events)

    def open(self) -> None:
        with self._lock:
            self._is_open = True
            self._update_all()

    def close(self) -> float:
        """Tell every output to stop. Returns the deadline for `join`."""
        with self._lock:
            self._is_open = False
            for each in self.all:
                self._stop(each)
        return self._runtime.clock() + _CLOSING_SECONDS

    def join(self, deadline: float) -> None:
        for runner in self._stopped:
            runner.worker.join(max(0.0, deadline - self._runtime.clock()))

    def _offset_of(self, running: RunningOutput) -> float:
        return self.offset + (running.config.offset_ms / 1000 if running.config else 0)

    def _build(
        self, config: OutputConfig, edited: RunningOutput | None, closing: list[RunningOutput]
    ) -> RunningOutput:
        output = config.build(self._runtime.ports_for(config))
        for each in closing:
            output.take_over(each.runner.output)
        return self._new_running(output, edited)

    def _new_running(
        self, output: Output, in_place_of: RunningOutput | None = None
    ) -> RunningOutput:
        """An output that was edited gets a new connection, but keeps its number and mute."""
        runner = OutputRunner(output, self._latched, self._runtime)
        if in_place_of:
            running = replace(in_place_of, runner=runner)
        else:
            running = RunningOutput(next(self._numbers), runner)
        output.report = partial(self._report, running)
        return running

    def _report(self, running: RunningOutput, words: str) -> None:
        for listener in self.listeners:
            listener(f"{self.status_of(running).name} {words}")

    def _update_all(self) -> None:
        """Give every output its timing and its mute, and then start those that are new."""
        for each in self.all:
            runner, multiple = each.runner, each.config.multiple if each.config else 1
            runner.call(partial(runner.output.set_timing, self._offset_of(each), multiple))
            runner.call(partial(runner.output.mute, self.is_muted or each.is_muted))
            if self._is_open:
                runner.worker.start()

    def _stop(self, running: RunningOutput) -> None:
        running.runner.stop()
        self._stopped = [each for each in self._stopped if not each.worker.join(0)]
        self._stopped.append(running.runner)


def _match(
    configs: Sequence[OutputConfig], outputs: Sequence[RunningOutput]
) -> list[RunningOutput | None]:
    """For each config, the running output whose connection it can keep, if there is one."""
    kept: list[RunningOutput | None] = [None] * len(configs)
    # Outputs that differ only in their timing must not swap places, so exact matches go first.
    for key in (lambda config: config, OutputConfig.without_timing):
        for place, config in enumerate(configs):
            same = (each for each in outputs if each.config and key(each.config) == key(config))
            kept[place] = kept[place] or next((each for each in same if each not in kept), None)
    return kept
