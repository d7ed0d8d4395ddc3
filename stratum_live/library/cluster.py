"""A Dask cluster as an executor. Needs the `cluster` extra."""

import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from stratum_live.errors import DeviceError, SettingError
from stratum_live.extras import require_extra
from stratum_live.library.workers import ExecutorLostError, Result

_POLL_SECONDS = 0.5
# These loggers print tracebacks about a lost connection, which we report in one line.
_LOGGERS = ("distributed", "distributed.client", "tornado.application", "asyncio")


class _Cluster(Executor):
    """Wraps Dask's executor, so that all pending tasks fail if the scheduler is lost."""

    def __init__(self, client: Any, address: str) -> None:
        # Not pure: a file may have changed since a task with the same arguments ran.
        self._client, self._executor = client, client.get_executor(pure=False)
        self._lost = ExecutorLostError(f"the Dask scheduler at {address} has stopped answering")
        self._pending: set[Future[Any]] = set()
        self._closed = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        future: Future[Result] = Future()
        self._pending.add(future)
        try:
            task = self._executor.submit(fn, *args, **kwargs)
        except Exception:
            if self._client.status == "running":
                raise
            self._resolve(future, None)
        else:
            task.add_done_callback(partial(self._resolve, future))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._closed.set()  # closing the client drops its tasks

    def _resolve(self, future: Future[Any], task: Future[Any] | None) -> None:
        self._pending.discard(future)
        with suppress(InvalidStateError):  # cancelled, or resolved already
            if task is None or task.cancelled():
                future.set_exception(self._lost)
            elif error := task.exception():
                future.set_exception(error)
            else:
                future.set_result(task.result())

    def _watch(self) -> None:
        """Poll the connection: Dask never completes a task whose result was lost in transit."""
        while not self._closed.wait(_POLL_SECONDS):
            for future in list(self._pending) if self._client.status != "running" else ():
                self._resolve(future, None)


@contextmanager
def cluster_executor(address: str, timeout: float = 20.0) -> Iterator[Executor]:
    """Connect to a scheduler. Its workers need Stratum Live, and the same paths to the music."""
    if not address.strip():
        # Dask would start a cluster of its own.
        raise SettingError("the scheduler's address is empty: write it like tcp://HOST:8786")
    require_extra("cluster")
    from distributed import Client

    try:
        client = Client(address, timeout=timeout, set_as_default=False)
    except ValueError as error:
        raise SettingError(f"{address!r} is no address like tcp://HOST:8786: {error}") from error
    except OSError as error:
        raise DeviceError(f"no Dask scheduler answers at {address}") from error
    with _quiet_logs(), client:
        try:
            client.wait_for_workers(1, timeout=timeout)
        except TimeoutError as error:
            raise DeviceError(f"the Dask scheduler at {address} has no workers") from error
        with _Cluster(client, address) as executor:
            yield executor


@contextmanager
def _quiet_logs() -> Iterator[None]:
    levels = {logger: logger.level for logger in map(logging.getLogger, _LOGGERS)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
