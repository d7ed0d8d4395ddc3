"""A pool of worker processes in which a crash or an exception fails only its own task."""

import os
import pickle
import subprocess
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import islice
from queue import SimpleQueue
from typing import Any, TypeVar

from stratum_live.errors import DeviceError, SettingError, StratumError
from stratum_live.io.helper import Channel, parent_channel, start_child

Item = TypeVar("Item")
Result = TypeVar("Result")

_IN_FLIGHT = 1024  # tasks submitted at once: enough to keep a cluster busy
# One process a core: threads inside the numerical libraries would only fight each other.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class WorkerCrashError(StratumError):
    """A task killed its process twice."""


class ExecutorLostError(DeviceError):
    """The executor can run no more tasks. Unlike a file's error, this ends the batch."""


class WorkerPool(ThreadPoolExecutor):
    """Each thread hands its tasks to a process of its own, and replaces that if it dies.

    ProcessPoolExecutor would fail every task after one crash, and rerun the caller's script.
    """

    def __init__(self, jobs: int) -> None:
        super().__init__(jobs)
        self._workers: dict[int, tuple[subprocess.Popen[bytes], Channel]] = {}
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        return super().submit(self._run, (fn, args, kwargs))

    def close(self) -> None:
        """Stop at once, dropping what is not done."""
        self.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._closed = True
            for process, _ in self._workers.values():
                process.kill()
        self.shutdown()
        for worker in self._workers.values():
            _kill(*worker)

    def _run(self, task: object) -> Any:
        # The second try tells a bad file from a worker that something else has killed.
        for _ in range(2):
            process, channel = self._thread_worker()
            try:
                channel.send(task)
                result, error = channel.receive()
            except (OSError, EOFError, pickle.UnpicklingError):
                _kill(process, channel)
                continue
            if error:
                raise error
            return result
        raise WorkerCrashError(f"its worker process crashed, with status {process.returncode}")

    def _thread_worker(self) -> tuple["subprocess.Popen[bytes]", Channel]:
        with self._lock:
            if self._closed:
                raise CancelledError
            worker = self._workers.get(threading.get_ident())
            if worker is None or worker[0].returncode is not None:
                worker = self._workers[threading.get_ident()] = start_child(serve, _ONE_THREAD)
            return worker


class InlineExecutor(Executor):
    """Runs each task at once, in the caller's thread."""

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        future: Future[Result] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def check_jobs(jobs: object) -> int:
    if jobs is None:
        return usable_cores()
    if isinstance(jobs, bool) or not isinstance(jobs, int) or jobs < 1:
        raise SettingError(f"jobs must be a whole number from 1 up, not {jobs!r}")
    return jobs


@contextmanager
def worker_pool(jobs: int) -> Iterator[Executor]:
    pool = WorkerPool(jobs)
    try:
        yield pool
    finally:
        pool.close()


def run_each(
    task: Callable[[Item], Result], items: Sequence[Item], executor: Executor
) -> Generator[tuple[int, Result | StratumError], None, None]:
    """Yield each item's index, with its result or what went wrong, as they finish."""
    waiting = enumerate(items)
    running: dict[Future[Result], int] = {}
    finished: SimpleQueue[Future[Result]] = SimpleQueue()
    try:
        while True:
            for index, item in islice(waiting, _IN_FLIGHT - len(running)):
                future = _submit(executor, task, item)
                running[future] = index
                future.add_done_callback(finished.put)
            if not running:
                return
            future = finished.get()
            yield running.pop(future), _result_of(future)
    finally:
        for future in running:
            future.cancel()


def _submit(executor: Executor, task: Callable[[Item], Result], item: Item) -> Future[Result]:
    try:
        return executor.submit(task, item)
    except BrokenExecutor as error:
        failed: Future[Result] = Future()
        failed.set_exception(error)
        return failed


def _result_of(future: Future[Result]) -> Result | StratumError:
    if future.cancelled():
        return StratumError("the executor cancelled its analysis")
    error = future.exception()
    if error is None:
        return future.result()
    if isinstance(error, ExecutorLostError):
        raise error
    if isinstance(error, StratumError):
        return error
    return StratumError(f"its analysis failed: {type(error).__name__}: {error}")


def _kill(process: "subprocess.Popen[bytes]", channel: Channel) -> None:
    process.kill()
    process.wait()
    channel.close()
    channel.close_incoming()


def serve() -> None:
    """A worker's main function: run each task and send its result, until the parent has gone."""
    channel = parent_channel()
    with suppress(BrokenPipeError):
        for function, args, kwargs in channel.messages():
            try:
                answer: tuple[Any, Exception | None] = function(*args, **kwargs), None
            except Exception as error:
                answer = None, error
            channel.send(answer)
    channel.close()
