import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from stratum_live.errors import StratumError
from stratum_live.library.workers import run_each, worker_pool


def act(order):
    if order == "crash":
        os._exit(3)
    print("chatter")
    return os.environ[order]


def test_a_crash_or_an_exception_fails_only_its_own_task(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    with worker_pool(1) as pool:
        results = dict(run_each(act, ["crash", "NO_SUCH_NAME", "OPENBLAS_NUM_THREADS"], pool))
    assert "crashed, with status 3" in str(results[0])
    assert "KeyError" in str(results[1])
    assert results[2] == "1"


def test_a_broken_executor_of_the_callers_fails_each_task_by_name():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for _ in range(2):
            results = dict(run_each(os._exit, [1, 2], pool))
            assert [isinstance(results[index], StratumError) for index in (0, 1)] == [True, True]
