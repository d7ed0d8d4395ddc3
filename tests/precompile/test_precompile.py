"""Kernels that are compiled in parallel, against the same source run by Python or plain numba."""

import importlib
import os
import subprocess
import sys
import textwrap

import pytest

from harness.music import groove, write
from harness.program import with_package
from stratum_live.precompile import precompile

pytestmark = pytest.mark.slow

KERNELS = """
import numpy as np
from stratum_live.dsp.compiled import Record, allocate, kernel, subkernel

class Tally(Record):
    total: float
    count: int

@subkernel
def halve(value) -> float:
    return value * np.float32(0.5)

@subkernel
def add(tally, value, weight=2.0) -> None:
    tally.total += weight * max(halve(value), 0.1)
    tally.count += 1

@subkernel
def is_full(tally) -> bool:
    add(tally, 1, weight=3)
    return tally.count > 5

@kernel
def doubled(values):
    return values * 2

@kernel
def total(tally, values) -> float:
    for value in doubled(values):
        if value < 0:
            refuse(value)
        add(tally, value)
        if is_full(tally):
            break
    return tally.total

@subkernel
def refuse(value) -> None:
    raise ValueError("negative")

def warm_up():
    return total(allocate(Tally), np.arange(9, dtype=np.float32) / 7)
"""


@pytest.fixture
def write_module(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr("stratum_live.dsp.kernel_cache._files_in_use", set())

    def write(source):
        (tmp_path / f"{tmp_path.name}.py").write_text(source)
        return importlib.import_module(tmp_path.name)

    return write


def test_the_cached_kernel_does_what_its_source_says(write_module):
    module, progress = write_module(KERNELS), []
    assert precompile(module.warm_up, progress.append)
    assert progress == sorted(progress)
    assert 0.5 < progress[-1] <= 1
    assert module.warm_up() == pytest.approx(2 * (0.1 + 1 / 7 + 2 / 7) + 3 * 3 * 0.5)
    assert (len(module.total.stats.cache_hits), len(module.total.stats.cache_misses)) == (1, 0)
    with pytest.raises(ValueError, match="negative"):
        module.total(module.allocate(module.Tally), module.np.float32([-1]))


def test_after_a_failure_numba_compiles_as_usual_and_reports_the_error(write_module):
    module = write_module(KERNELS.replace("tally.count += 1", "tally.absent += 1"))
    assert not precompile(module.warm_up)
    with pytest.raises(Exception, match="absent"):
        module.warm_up()


@pytest.mark.parametrize(
    ("analyzer", "command"), [("stream", "listen --file"), ("offline", "analyze")]
)
def test_a_first_run_precompiles_and_leaves_nothing_for_numba(analyzer, command, tmp_path):
    """Otherwise a new numba, or a new kind of call, could slow the first run unnoticed."""
    program = f"""
        import logging
        from numba.core import event
        from stratum_live import cli, {analyzer} as analyzer

        logging.getLogger("stratum_live").setLevel("DEBUG")
        assert not analyzer.kernels_ready()
        with event.install_recorder("numba:compile") as compiled:
            assert cli.main("{command} song.wav".split()) == 0
            assert analyzer.kernels_ready()
            analyzer.warm_up()
        assert not compiled.buffer
    """
    write(tmp_path / "song.wav", groove(2))
    env = with_package({**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")})
    options = {"env": env, "cwd": tmp_path, "stdin": subprocess.DEVNULL}
    subprocess.run([sys.executable, "-c", textwrap.dedent(program)], check=True, **options)
