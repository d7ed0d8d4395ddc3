"""The build process, which runs the warm-up and links, and its workers, which translate."""

import gc
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from stratum_live.errors import StratumError
from stratum_live.io.helper import Channel, Helper

if TYPE_CHECKING:
    from stratum_live.precompile.translator import Call, TranslationUnit, Translator

# Each process takes 150 MB and a second to start, and there is too little parallel work for more.
_MAX_PROCESSES = 6


class BuildRequest(NamedTuple):
    """The warm-up function, by name: its module must be imported after `Translator` is made."""

    module: str
    function: str
    has_scipy: bool


class WorkQueue:
    """Gives each call to a free worker, and queues the further calls that its result makes."""

    def __init__(self, workers: Iterable[Helper], on_progress: Callable[[], None]) -> None:
        self.units: dict[str, TranslationUnit] = {}
        self._required: set[str] = set()
        self._pending: deque[Call] = deque()
        self._changed = threading.Condition()
        self._on_progress = on_progress
        self._workers = workers

    def start(self) -> None:
        for worker in self._workers:
            threading.Thread(target=self._feed_worker, args=(worker,), daemon=True).start()

    def translate_all(
        self, calls: Iterable["Call"], translator: "Translator"
    ) -> list["TranslationUnit"]:
        """Translate `calls` and all their callees. This thread works too, beside the workers."""
        self._add(translator.take_new_units(), calls)
        while call := self._take(lambda: self._required <= self.units.keys()):
            translator.translate(call)
            self._add(translator.take_new_units())
        return [self.units[symbol] for symbol in sorted(self._required)]

    def _feed_worker(self, worker: Helper) -> None:
        call = None
        try:
            worker.wait_for_message()
            while call := self._take(lambda: False):
                worker.send(call)
                while (units := worker.receive(60)) is None:
                    pass
                self._add(units)
        except StratumError:
            # The worker failed, so queue its call again. If the call is at fault, it will also
            # fail in `translate_all`, which raises the error.
            with self._changed:
                self._pending.extend([call] if call else [])
                self._changed.notify_all()

    def _take(self, is_done: Callable[[], bool]) -> "Call | None":
        with self._changed:
            self._changed.wait_for(lambda: self._pending or is_done())
            return self._pending.popleft() if self._pending else None

    def _add(self, units: Iterable["TranslationUnit"], calls: Iterable["Call"] = ()) -> None:
        with self._changed:
            calls = list(calls)
            for unit in units:
                self.units.setdefault(unit.symbol, unit)
                calls += unit.calls if unit.symbol in self._required else ()
            for call in calls:
                if call.symbol not in self._required:
                    self._required.add(call.symbol)
                    if call.symbol in self.units:
                        calls += self.units[call.symbol].calls
                    else:
                        self._pending.append(call)
            self._on_progress()
            self._changed.notify_all()


def build(channel: Channel, request: BuildRequest) -> None:
    """The build process. Sends the fraction translated as it grows, and then "done"."""
    threading.Thread(target=_exit_when_closed, args=(channel,), daemon=True).start()
    workers = [Helper(run_worker, request) for _ in range(min(_count_cores(), _MAX_PROCESSES) - 1)]
    translator: Translator
    work_queue: WorkQueue = WorkQueue(
        workers, lambda: channel.send(translator.fraction_translated(work_queue.units.values()))
    )
    translator, warm_up = _prepare(
        request, lambda calls: work_queue.translate_all(calls, translator)
    )
    work_queue.start()
    warm_up()
    channel.send("done")
    os._exit(0)  # A normal exit would spend a second freeing the compiler's objects.


def run_worker(channel: Channel, request: BuildRequest) -> None:
    """A worker process. Answers each call that it receives with the units translated for it."""
    translator, _ = _prepare(request, None)
    channel.send("ready")
    for call in channel.messages():
        translator.translate(call)
        channel.send(translator.take_new_units())
    os._exit(0)


def _prepare(request: BuildRequest, translate_all: Any) -> tuple["Translator", Callable[[], None]]:
    gc.disable()
    if not request.has_scipy:
        sys.modules["scipy"] = None  # type: ignore[assignment]
    from stratum_live.precompile.translator import Translator

    translator = Translator(translate_all)
    warm_up = getattr(import_module(request.module), request.function)
    translator.load()
    return translator, warm_up


def _exit_when_closed(channel: Channel) -> None:
    """End this process as soon as its parent has gone."""
    channel.read_in_background().join()
    os._exit(1)


def _count_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
