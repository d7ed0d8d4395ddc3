"""Whatever state the cache is in, a kernel runs. Tested on one small kernel."""

import errno
import os
import random
import runpy
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import numba
import pytest
from packaging.requirements import Requirement

from harness.program import with_package
from harness.waiting import ROOT
from stratum_live import cli
from stratum_live.dsp import compiled, kernel_cache
from stratum_live.dsp.kernel_cache import cache_folders, is_cached, mark_cached

KERNEL = """
from stratum_live.dsp.compiled import kernel

@kernel
def increment(value):
    return value + 1
"""
DAY = 24 * 3600
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX file permissions")


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    (tmp_path / "temp").mkdir()
    (tmp_path / "small.py").write_text(KERNEL)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temp"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))
    monkeypatch.setattr(kernel_cache, "_files_in_use", set())
    yield
    forget_process_state()


def forget_process_state():
    for name in ("_folder_name", "_file_digest", "_remove_unused_beside", "_warn_not_saved"):
        getattr(kernel_cache, name).cache_clear()


@pytest.fixture
def start(tmp_path):
    """Import and run the kernel as a new process would. Returns "loaded" or "compiled"."""

    def run(module="small.py", expected=42):
        forget_process_state()
        kernel_cache._files_in_use.clear()
        increment = runpy.run_path(str(tmp_path / module))["increment"]
        assert increment(41) == expected
        mark_cached("small")
        return "loaded" if increment.stats.cache_hits else "compiled"

    return run


def test_another_install_shares_the_kernels_unless_its_source_differs(start, tmp_path):
    (tmp_path / "copy.py").write_text(KERNEL)
    (tmp_path / "upgrade.py").write_text(KERNEL.replace("+ 1", "+ 2"))
    assert [start(), start("copy.py"), start("upgrade.py", 43)] == [
        "compiled",
        "loaded",
        "compiled",
    ]


@pytest.mark.parametrize("library", ["rocket_fft", "llvmlite", "numpy", "numba"])
def test_another_version_of_a_library_gets_its_own_kernels(start, monkeypatch, library):
    start()
    with monkeypatch.context() as upgraded:
        module = import_module(library)
        upgraded.setattr(module, "__version__", module.__version__ + ".1")
        forget_process_state()
        assert not is_cached("small")
        assert start() == "compiled"
    assert start() == "loaded"


@pytest.mark.parametrize(
    ("module", "matters"),
    [("dsp/timebase.py", True), ("options/limits.py", True), ("cli/__init__.py", False)],
)
def test_the_folder_depends_on_all_source_that_is_compiled_in(
    tmp_path, monkeypatch, module, matters
):
    package = tmp_path / "stratum_live"
    shutil.copytree(ROOT / "stratum_live", package, ignore=shutil.ignore_patterns("*.pyc", "*.npz"))
    monkeypatch.setattr(kernel_cache, "__file__", str(package / "dsp" / "kernel_cache.py"))
    before = kernel_cache._package_digest.__wrapped__()
    with (package / module).open("a") as file:
        file.write("CHANGED = 1\n")
    assert (kernel_cache._package_digest.__wrapped__() != before) == matters


DAMAGE = {
    "empty": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "a block of zeros": lambda data: data[:40] + bytes(len(data[40:4136])) + data[4136:],
    "one bit": lambda data: data[:-3] + bytes([data[-3] ^ 1]) + data[-2:],
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("suffix", ["kernel", "ready"])
def test_a_damaged_file_is_noticed_and_replaced(start, suffix, damage):
    start()
    (path,) = cache_folders()[0].glob(f"*.{suffix}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert not is_cached("small")
    assert start() == ("compiled" if suffix == "kernel" else "loaded")
    assert is_cached("small")
    assert start() == "loaded"


def test_a_disk_that_fills_up_costs_only_a_warning(start, monkeypatch, caplog):
    def write_part(path, data):
        path.write_text("part")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_part)
    assert start() == "compiled"
    assert "cannot be saved" in caplog.text and "No space left" in caplog.text
    assert not list(cache_folders()[0].iterdir())


def test_a_run_that_is_stopped_in_the_middle_of_saving_does_no_harm(start, monkeypatch):
    def write_half(path, data):
        with path.open("wb") as file:
            file.write(data[: len(data) // 2])
        raise KeyboardInterrupt

    with monkeypatch.context() as stopped, pytest.raises(KeyboardInterrupt):
        stopped.setattr(Path, "write_bytes", write_half)
        start()
    assert [start(), start()] == ["compiled", "loaded"]


def test_with_a_full_disk_kernels_go_to_the_temporary_folder(start, monkeypatch):
    usual = cache_folders()[0]
    monkeypatch.setattr(shutil, "disk_usage", lambda at: SimpleNamespace(free=1e9 * (at != usual)))
    assert [start(), start()] == ["compiled", "loaded"]
    assert not list(usual.iterdir())


def test_without_a_cache_folder_one_temporary_folder_serves_every_start(start, tmp_path):
    (tmp_path / "cache").write_text("a file, where the folder should be")
    assert [start(), start()] == ["compiled", "loaded"]
    assert len(list((tmp_path / "temp").iterdir())) == 1


@posix_only
def test_a_temporary_folder_that_others_can_write_to_is_not_trusted(start, tmp_path, caplog):
    (tmp_path / "cache").touch()
    start()
    cache_folders()[1].parent.chmod(0o777)
    assert start() == "compiled"
    assert "cannot be saved" in caplog.text


def test_only_kernel_folders_that_are_long_unused_are_removed(start, tmp_path):
    def make(file, days):
        path = tmp_path / "cache" / file
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        for each in (path, tmp_path / "cache" / Path(file).parts[0]):
            os.utime(each, (time.time() - days * DAY,) * 2)
        return path

    start()
    current = cache_folders()[0]
    removed = [
        make("0123456789ab/feed.kernel", 31),
        make("123456789abc/live.engine/engine.feed-132.py311.nbi", 31),
        make(f"{current.name}/killed.partial", 400),
    ]
    kept = [
        make("23456789abcd/feed.kernel", 29),
        make("3456789abcde/notes.txt", 400),
        make("another_program/module/function.nbi", 400),
    ]
    assert start() == "loaded"
    assert [path for path in removed + kept if path.exists()] == kept
    assert time.time() - current.stat().st_mtime < DAY


@pytest.mark.parametrize("name", ["_reduce", "_rebuild"])
def test_kernels_run_even_if_numba_renames_what_the_cache_calls(start, monkeypatch, name):
    monkeypatch.delattr(numba.core.compiler.CompileResult, name)
    assert [start(), start()] == ["compiled", "compiled"]


def test_a_numba_beyond_the_limit_in_pyproject_gets_a_warning(monkeypatch, caplog):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    requirements = map(Requirement, project["dependencies"])
    allowed = {each.name: each.specifier for each in requirements if not each.marker}
    major, minor = compiled.FIRST_UNTESTED_NUMBA
    for version in (f"{major}.{minor - 1}.9", f"{major}.{minor}.0", f"{major + 1}.0.0"):
        caplog.clear()
        monkeypatch.setattr(numba, "__version__", version)
        compiled._warn_if_numba_is_untested()
        assert (f'"numba<{major}.{minor}"' in caplog.text) == (version not in allowed["numba"])
    for name in ("rocket-fft", "supriya-midi"):
        assert not allowed[name].contains("99.0b1", prereleases=True)


def test_a_package_that_cannot_be_imported_is_named_in_one_line(monkeypatch, capsys):
    def run(_):
        from numba.core.caching import RenamedClass  # noqa: F401

    monkeypatch.setattr("stratum_live.cli.devices.run", run)
    assert cli.main(["devices"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "numba.core.caching" in line and "reinstall" in line


# A small first run. It prints its results, and how many signatures it had to compile itself.
FIRST_RUN = """
import sys
sys.modules["scipy"] = None  # as in a show, and quicker to start
from small import increment

print("imported", flush=True)
print(*(increment(eval(number)) for number in sys.argv[1:]), len(increment.stats.cache_misses))
"""
NUMBERS = [1, 1.5, 1j]  # each has its own signature


def launch(tmp_path, numbers, prefix=()):
    command = [*prefix, sys.executable, "-c", FIRST_RUN, *map(str, numbers)]
    process = subprocess.Popen(
        command, cwd=tmp_path, env=with_package(), stdout=subprocess.PIPE, text=True
    )
    process.numbers = numbers
    return process


def finish(process):
    """Check the results, and return the number of signatures that were compiled."""
    *results, compiled_count = process.communicate()[0].splitlines()[-1].split()
    assert results == [str(number + 1) for number in process.numbers]
    return int(compiled_count)


@pytest.mark.slow
def test_first_runs_killed_at_random_moments_leave_a_working_cache(tmp_path):
    with launch(tmp_path, NUMBERS) as whole:
        whole.stdout.readline()
        began = time.monotonic()
        whole.wait()
    seconds, rng = time.monotonic() - began, random.Random(0)
    for _ in range(2):
        shutil.rmtree(tmp_path / "cache", ignore_errors=True)
        with launch(tmp_path, NUMBERS) as killed:
            killed.stdout.readline()
            time.sleep(rng.uniform(0.3, 1) * seconds)
            killed.kill()
        finish(launch(tmp_path, NUMBERS))
    assert finish(launch(tmp_path, NUMBERS)) == 0


@pytest.mark.slow
def test_two_first_runs_at_once_leave_a_complete_cache(tmp_path):
    """They save different signatures at the same moment, which numba's own index can mix up."""
    for process in [launch(tmp_path, NUMBERS), launch(tmp_path, NUMBERS[::-1])]:
        finish(process)
    assert finish(launch(tmp_path, NUMBERS)) == 0


@posix_only
@pytest.mark.slow
def test_a_read_only_cache_is_used_and_leaves_nothing_behind(tmp_path):
    # root ignores permissions unless it gives up this capability.
    prefix = ["setpriv", "--bounding-set=-dac_override"] if os.getuid() == 0 else []
    finish(launch(tmp_path, NUMBERS[:1]))
    for folder in (cache_folders()[0], tmp_path / "cache"):
        folder.chmod(0o555)
    assert finish(launch(tmp_path, NUMBERS[:1], prefix)) == 0
    assert not list((tmp_path / "temp").iterdir())
    assert [finish(launch(tmp_path, NUMBERS[:2], prefix)) for _ in range(2)] == [1, 0]
    assert len(list((tmp_path / "temp").glob("*/*/*.kernel"))) == 1
