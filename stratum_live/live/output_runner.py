"""Runs one output: opens it, gives it its events, fires its timers, and reopens it if it fails."""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from stratum_live.errors import MissingExtraError, StratumError
from stratum_live.events import State
from stratum_live.io.outputs.output import Output, TimedEvent
from stratum_live.io.outputs.soundcheck_signal import SoundcheckSignal
from stratum_live.live.runtime import SYSTEM_RUNTIME, Runtime
from stratum_live.live.status import OutputStatus
from stratum_live.system import SYSTEM

_RETRY_INTERVAL = 1.0
# Seconds between an output's checks: the least, if its worker is awake anyway, and the most.
_MIN_CHECK_INTERVAL, _MAX_CHECK_INTERVAL = 0.4, 0.7
# An output that has fallen this many events behind loses the oldest.
_INBOX_SIZE = 4096

_log = logging.getLogger("stratum_live")


class OutputRunner:
    """Thread-safe. Only its own worker ever uses the output, so that none can delay another.

    `latched` is kept up to date by the caller, and is replayed whenever the output connects.
    """

    def __init__(
        self,
        output: Output,
        latched: Mapping[type, TimedEvent[Any]],
        runtime: Runtime = SYSTEM_RUNTIME,
    ) -> None:
        self.output, self._latched = output, latched
        self.worker = runtime.new_worker(self._step, output.name)
        # A None marks the place of a call among the events.
        self._inbox: deque[TimedEvent[Any] | None] = deque(maxlen=_INBOX_SIZE)
        self._calls: deque[Callable[[], None]] = deque()
        self._checked_at = self._retry_at = -math.inf
        self._is_stopping = self.is_open = False
        self._failure: str | None = None
        self._test: SoundcheckSignal | None = None
        self._replay_latched()

    @property
    def status(self) -> OutputStatus:
        output = self.output
        problem = self._failure or output.problem
        is_up = self.is_open and not problem
        return OutputStatus(
            output.name,
            is_up,
            output.detail,
            problem,
            is_confirmed=output.is_confirmed and is_up,
            sent=output.sent,
            destination=output.name,
        )

    def post(self, events: Iterable[TimedEvent[Any]]) -> None:
        """Pass on those of `events` that the output takes."""
        types = self.output.event_types
        if wanted := [timed for timed in events if isinstance(timed.event, types)]:
            self._inbox.extend(wanted)
            self.worker.wake()

    def call(self, action: Callable[[], None]) -> None:
        """Run `action` on the output's worker, before it is given any later event."""
        self._calls.append(action)
        self._inbox.append(None)
        self.worker.wake()

    def send_test(self, state: State) -> None:
        """Send the test signal, in place of one that is running. `state` is the tracker's."""

        def start() -> None:
            if self._test:
                self._test.stop()
            self._test = SoundcheckSignal(self.output, state)

        self.call(start)

    def stop(self) -> None:
        """Send what is due, close the output, and end the worker."""
        self._is_stopping = True
        self.worker.wake()

    def _step(self) -> float | None:
        """Do all that is due. Returns when to be called again, or None if never."""
        output, is_last_step = self.output, self._is_stopping
        if not self.is_open and (is_last_step or output.clock() < self._retry_at):
            if is_last_step:
                self._close()
            return None if is_last_step else self._retry_at
        try:
            if not self.is_open:
                self._open()
            self._send_due()
            if not is_last_step:
                if output.clock() - self._checked_at >= _MIN_CHECK_INTERVAL:
                    self._check()
                return min(output.timers.next_due, self._checked_at + _MAX_CHECK_INTERVAL)
        except MissingExtraError as error:
            self._failure, is_last_step = str(error), True
        except (OSError, StratumError) as error:
            self._failure = SYSTEM.describe_network_error(error)
        except Exception as error:  # A bug in one output must not end the show.
            _log.exception("%s failed", output.name)
            self._failure = repr(error)
        self._close()
        self._retry_at = output.clock() + _RETRY_INTERVAL
        return None if is_last_step else self._retry_at

    def _open(self) -> None:
        self._run_calls()
        self.output.open()
        # After reconnecting, drop the missed events but for the latched ones.
        if self._failure:
            self._inbox.clear()
            self._replay_latched()
        self._run_calls()
        self._check()
        self._failure, self.is_open = None, True

    def _close(self) -> None:
        self.is_open = self.is_open and not self._failure
        try:
            self.output.close()
        except Exception:
            _log.exception("%s failed to close", self.output.name)
        self.output.timers.clear()

    def _replay_latched(self) -> None:
        """They go to the front of the inbox, because a newer one may be posted meanwhile."""
        for timed in reversed(tuple(self._latched.values())):
            if isinstance(timed.event, self.output.event_types):
                self._inbox.appendleft(replace(timed, is_replayed=True))

    def _send_due(self) -> None:
        output = self.output
        while self._inbox:
            timed = self._inbox.popleft()
            if timed is None:
                self._run_calls()
            elif self._test is None or self._test.lets_through(timed):
                output.receive(timed)
        if self._calls:  # Their marks were among the events that a full inbox lost.
            self._run_calls()
        output.timers.run_due(output.clock())

    def _run_calls(self) -> None:
        while self._calls:
            self._calls.popleft()()

    def _check(self) -> None:
        self.output.check()
        self._checked_at = self.output.clock()
