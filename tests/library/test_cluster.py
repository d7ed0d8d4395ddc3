import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
from distributed import Client

from harness.waiting import ROOT, wait_until
from stratum_live import offline
from stratum_live.errors import DeviceError
from stratum_live.library.cluster import cluster_executor
from tests import tracks

# Before Python 3.13, Dask on Windows starts by waiting for five equal readings of the clock.
DASK_WOULD_HANG = (
    sys.platform == "win32"
    and sys.version_info < (3, 13)
    and len({time.time() for _ in range(1000)}) > 100
)
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(DASK_WOULD_HANG, reason="Dask hangs on a clock as fine as Wine's"),
]

TEMPI = range(120, 126)
# A bare worker: the `dask worker` command would add a nanny that restarts it. The first to reach
# its second track writes its name to the file "stuck" and stays there, so that there is no race.
WORKER = """
import asyncio, itertools, sys, threading
from distributed import Worker
from stratum_live.library import batch

def analyze(path, options, original=batch._analyze, calls=itertools.count(1)):
    if next(calls) == 2:
        try:
            with open("stuck", "x") as file:
                file.write(sys.argv[2])
            threading.Event().wait()
        except FileExistsError:
            pass
    return original(path, options)

async def serve():
    options = dict(nthreads=1, host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0")
    async with Worker(sys.argv[1], name=sys.argv[2], **options) as worker:
        print("ready", flush=True)
        await worker.finished()

batch._analyze = analyze
asyncio.run(serve())
"""
SCHEDULER = """
import asyncio
from distributed import Scheduler

async def serve():
    async with Scheduler(host="127.0.0.1", port=0, dashboard_address="127.0.0.1:0") as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()

asyncio.run(serve())
"""


class Cluster:
    """A scheduler, and workers and a batch on request, each in a process of its own."""

    def __init__(self, folder, stack):
        self._folder, self._stack = folder, stack
        self.scheduler = self._start("-c", SCHEDULER)
        self.address = self.scheduler.stdout.readline().strip()

    def start_workers(self, *names):
        offline.warm_up()
        workers = {name: self._start("-c", WORKER, self.address, name) for name in names}
        assert all(worker.stdout.readline() == "ready\n" for worker in workers.values())
        return workers

    def start_batch(self):
        for bpm in TEMPI:
            tracks.write(self._folder / f"{bpm}.wav", tracks.click_track(bpm, 20, 8000)[0], 8000)
        flags = ["--json", "--scheduler", self.address, "--resume", "journal"]
        return self._start("-m", "stratum_live", "analyze", ".", *flags, stderr=subprocess.PIPE)

    def wait_for(self, name, batch, holding=""):
        """The text of a file, once there is some."""

        def text():
            assert batch.poll() is None, batch.stderr.read()
            path = self._folder / name
            return path.exists() and holding in (found := path.read_text()) and found

        return wait_until(text, name, timeout=600)

    def _start(self, *words, stderr=None):
        process = subprocess.Popen(
            [sys.executable, *words],
            cwd=self._folder,
            env=os.environ | {"PYTHONPATH": str(ROOT)},
            stdout=subprocess.PIPE,
            stderr=stderr,
            text=True,
        )
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process


@pytest.fixture
def cluster(tmp_path):
    with ExitStack() as stack:
        yield Cluster(tmp_path, stack)


def test_a_batch_survives_a_worker_killed_midway(cluster, tmp_path):
    (tmp_path / "empty.wav").touch()
    workers, batch = cluster.start_workers("one", "two"), cluster.start_batch()
    workers[cluster.wait_for("stuck", batch)].kill()
    *good, empty = map(json.loads, batch.communicate(timeout=600)[0].splitlines())
    assert [line["bpm"] for line in good] == pytest.approx(TEMPI, abs=0.05)
    assert (batch.returncode, empty["error"]) == (1, "the file is empty")


def test_a_dead_scheduler_gets_one_message_and_the_results_so_far_are_kept(cluster, tmp_path):
    cluster.start_workers("one")
    batch = cluster.start_batch()
    kept = cluster.wait_for("journal", batch, holding="bpm")
    cluster.scheduler.kill()
    rows, messages = batch.communicate(timeout=600)
    assert (batch.returncode, "error" in rows) == (1, False)
    (message,) = messages.splitlines()
    assert "has stopped answering. The results so far are kept" in message
    assert (tmp_path / "journal").read_text().startswith(kept)


def test_a_cluster_without_workers_or_a_scheduler_is_an_error_and_not_a_wait(cluster, monkeypatch):
    wait = Client.wait_for_workers
    monkeypatch.setattr(Client, "wait_for_workers", lambda self, n, timeout: wait(self, n, 0.5))
    with pytest.raises(DeviceError, match="no workers"), cluster_executor(cluster.address, 180):
        pass
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        with pytest.raises(DeviceError, match="no Dask scheduler"), cluster_executor(address, 0.5):
            pass
