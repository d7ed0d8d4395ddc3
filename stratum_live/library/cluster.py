"""A Dask cluster as an executor. Needs the `cluster` extra."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from stratum_live.errors import DeviceError, SettingError
from stratum_live.extras import require_extra


@contextmanager
def cluster_executor(address: str, timeout: float = 20.0) -> Iterator[Executor]:
    """Its workers need Stratum Live, and must see the music under the same paths."""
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
    with client:
        try:
            client.wait_for_workers(1, timeout=timeout)
        except TimeoutError as error:
            raise DeviceError(f"the Dask scheduler at {address} has no workers") from error
        # Not pure: a file may have changed since a task with the same arguments ran.
        yield client.get_executor(pure=False)
