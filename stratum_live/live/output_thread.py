"""Runs each output on a thread of its own, so that none can delay another."""

import logging
import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from stratum_live.errors import MissingExtraError, StratumError
from stratum_live.events import State
from stratum_live.io.outputs.output import Output, TimedEvent
from stratum_live.io.outputs.soundcheck_signal import SoundcheckSignal
from stratum_live.live.status import OutputStatus
from stratum_live.system import SYSTEM

_RETRY_INTERVAL = 1.0
# Seconds between an output's checks: the least, if its thread is awake anyway, and the most.
_MIN_CHECK_INTERVAL, _MAX_CHECK_INTERVAL = 0.4, 0.7
# On Windows a queue's timeout is rounded to the system's timer tick, but `time.sleep` is precise.
# So the thread waits on its queue until this many seconds before a deadline, and sleeps the rest.
_FINAL_SLEEP = SYSTEM.wait_granularity
# An output that has fallen this many events behind loses the oldest.
_INBOX_SIZE = 4096

_log = logging.getLogger("stratum_live")


class OutputThread:
    """Opens one output, runs its timers, and reopens it when it fails.

    Waking a thread costs more than sending a datagram. So if the output never blocks, the thread
    that posts an event also sends whatever is due, and this thread stays asleep. `latched` is
    kept up to date by the caller, and is replayed whenever the output connects.
    """

    def __init__(self, output: Output, latched: Mapping[type, TimedEvent[Any]]) -> None:
        self.output, self._latched = output, latched
        self._thread = threading.Thread(target=self._run, name=output.name, daemon=True)
        self._inbox: deque[TimedEvent[Any]] = deque(maxlen=_INBOX_SIZE)
        self._calls: deque[Callable[[], None]] = deque()
        # Used as a signal only. Waiting on a SimpleQueue costs far less than on a Condition.
        self._wakeup: queue.SimpleQueue[None] = queue.SimpleQueue()
        # Held by whichever thread is using the output. Its own thread releases it only to sleep.
        self._lock = threading.Lock()
        self._lock.acquire()
        self._wakes_at = self._checked_at = -math.inf
        self._stopping = threading.Event()
        self._failure: str | None = None
        self._has_opened = False
        self._test: SoundcheckSignal | None = None
        self.post(latched.values())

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

    @property
    def is_open(self) -> bool:
        return self._has_opened and not self._failure

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> None:
        """Does nothing if it has been started already."""
        if self._thread.ident is None:
            self._thread.start()

    def post(self, events: Iterable[TimedEvent[Any]]) -> None:
        """Pass on those of `events` that the output takes."""
        output = self.output
        if wanted := [timed for timed in events if isinstance(timed.event, output.event_types)]:
            self._inbox.extend(wanted)
            if not (output.never_blocks and self._send_inline()):
                self._wake()

    def call(self, action: Callable[[], None]) -> None:
        """Run `action` with sole use of the output, before anything more is sent."""
        self._calls.append(action)
        self._wake()

    def send_test(self, state: State) -> None:
        """Send the test signal, in place of one that is running. `state` is the tracker's."""

        def start() -> None:
            if self._test:
                self._test.stop()
            self._test = SoundcheckSignal(self.output, state)

        self.call(start)

    def stop(self) -> None:
        self._stopping.set()
        self._wake()

    def join(self, timeout: float) -> None:
        if self.is_running:
            self._thread.join(timeout)

    def _wake(self) -> None:
        if self._wakeup.empty():
            self._wakeup.put(None)

    def _send_inline(self) -> bool:
        """Send what is due on the calling thread. Returns False if the output's must be woken."""
        if not self._lock.acquire(blocking=False):
            return False
        try:
            self._send_due()
            return self.output.timers.next_due >= self._wakes_at
        except Exception as error:  # Raised again on the output's own thread, which reopens it.
            self._calls.appendleft(partial(_raise, error))
            return False
        finally:
            self._lock.release()

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._run_calls()
                self.output.open()
                self._serve()
            except MissingExtraError as error:
                self._failure = str(error)
                return
            except (OSError, StratumError) as error:
                self._failure = SYSTEM.describe_network_error(error)
            except Exception as error:  # A bug in one output must not end the show.
                _log.exception("%s failed", self.output.name)
                self._failure = repr(error)
            finally:
                self.output.close()
                self.output.timers.clear()
            self._stopping.wait(_RETRY_INTERVAL)

    def _serve(self) -> None:
        # After reconnecting, drop the missed events but for the latest state, key and section.
        if self._failure:
            self._inbox.clear()
            self.post(tuple(self._latched.values()))
        self._run_calls()
        self._check()
        self._failure, self._has_opened = None, True
        while True:
            is_last_round = self._stopping.is_set()
            self._send_due()
            if is_last_round:
                return
            if self.output.clock() - self._checked_at >= _MIN_CHECK_INTERVAL:
                self._check()
            self._wait()

    def _send_due(self) -> None:
        output = self.output
        if self._calls:
            self._run_calls()
        while self._inbox:
            timed = self._inbox.popleft()
            if self._test is None or self._test.lets_through(timed):
                output.receive(timed)
        output.timers.run_due(output.clock())

    def _run_calls(self) -> None:
        while self._calls:
            self._calls.popleft()()

    def _check(self) -> None:
        self.output.check()
        self._checked_at = self.output.clock()

    def _wait(self) -> None:
        """Sleep until the next timer or check is due, or until `_wake` is called."""
        self._wakes_at = min(self.output.timers.next_due, self._checked_at + _MAX_CHECK_INTERVAL)
        wait = self._wakes_at - self.output.clock()
        self._lock.release()
        try:
            if wait > _FINAL_SLEEP:
                self._wakeup.get(timeout=wait - _FINAL_SLEEP)
            elif wait > 0:
                time.sleep(wait)
        except queue.Empty:
            pass
        finally:
            self._lock.acquire()


def _raise(error: Exception) -> None:
    raise error
