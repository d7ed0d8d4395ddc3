"""A show's clock, threads and ports. `replay/` has a subclass in which all three are simulated."""

import queue
import threading
import time
from collections.abc import Callable
from typing import Protocol

from stratum_live.io.outputs.config import OutputConfig
from stratum_live.io.outputs.output import Clock
from stratum_live.io.outputs.ports import SYSTEM_PORTS, Ports
from stratum_live.system import SYSTEM

# Does all that is due, and returns when to be called again, or None to end.
Step = Callable[[], float | None]

# On Windows a queue's timeout is rounded to the system's timer tick, but `time.sleep` is precise.
# So a thread waits on its queue until this many seconds before a deadline, and sleeps the rest.
_FINAL_SLEEP = SYSTEM.wait_granularity


class Worker(Protocol):
    """Calls a `Step` at the times that it returns, and whenever it is woken."""

    def start(self) -> None:
        """Does nothing if it has been started already."""

    def wake(self) -> None: ...

    def join(self, timeout: float) -> bool:
        """Wait for it to end, and return whether it has."""


class ThreadWorker:
    def __init__(self, step: Step, name: str) -> None:
        self._step = step
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        # Used as a signal only. Waiting on a SimpleQueue costs far less than on a Condition.
        self._wakeup: queue.SimpleQueue[None] = queue.SimpleQueue()

    def start(self) -> None:
        if self._thread.ident is None:
            self._thread.start()

    def wake(self) -> None:
        if self._wakeup.empty():
            self._wakeup.put(None)

    def join(self, timeout: float) -> bool:
        if self._thread.is_alive():
            self._thread.join(timeout)
        return not self._thread.is_alive()

    def _run(self) -> None:
        while (due := self._step()) is not None:
            wait = due - time.perf_counter()
            if wait > _FINAL_SLEEP:
                try:
                    self._wakeup.get(timeout=wait - _FINAL_SLEEP)
                except queue.Empty:
                    continue
            elif wait > 0:
                time.sleep(wait)


class Runtime:
    def __init__(self) -> None:
        self.clock: Clock = time.perf_counter

    def sleep(self, seconds: float, unless: threading.Event | None = None) -> None:
        if unless:
            unless.wait(seconds)
        else:
            time.sleep(seconds)

    def run_audio_loop(self, loop: Callable[[], None]) -> None:
        threading.Thread(target=loop, name="stratum", daemon=True).start()

    def new_worker(self, step: Step, name: str) -> Worker:
        return ThreadWorker(step, name)

    def ports_for(self, output: OutputConfig) -> Ports:
        return SYSTEM_PORTS


SYSTEM_RUNTIME = Runtime()
