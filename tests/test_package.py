"""The package as users get it: from a wheel or a git URL, run far from the checkout."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import soundfile

import stratum_live
from harness import signals

ROOT = Path(__file__).parents[1]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def as_wheel(source):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", ".", cwd=source)
    return next(source.glob("*.whl"))


def as_git_url(source):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    run("git", "init", cwd=source)
    run("git", "add", ".", cwd=source)
    run("git", "-c", "user.name=t", "-c", "user.email=t@localhost", "commit", "-mt", cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [as_wheel, as_git_url])
@pytest.mark.slow
def test_an_installed_copy_works_on_its_own(package, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    skipped = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "stratum_live", source / "stratum_live", ignore=skipped)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, package(source))

    def files(folder):
        return {p.relative_to(folder) for p in folder.rglob("*.*") if p.suffix != ".pyc"}

    assert files(site / "stratum_live") == files(source / "stratum_live")
    soundfile.write(tmp_path / "a.wav", signals.song(signals.grid(124, 10), 10), signals.RATE)
    program = "import stratum_live as s; print(s.__file__, s.analyze_file('a.wav').bpm)"
    alone = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    printed = run(sys.executable, "-c", program, **alone)
    assert printed.strip() == f"{site / 'stratum_live' / '__init__.py'} 124.0"
    assert "listen" in run(next(site.glob("*/stratum-live*")), "--help", **alone)


def test_every_public_name_loads_and_is_documented():
    documented = set(re.findall(r"\w+", (ROOT / "docs" / "python.md").read_text(encoding="utf-8")))
    for name in stratum_live.__all__:
        assert getattr(stratum_live, name)
        assert name in documented


def test_help_loads_nothing_heavy():
    program = "import sys, stratum_live.cli as c; c.build_parser(); print(*sys.modules)"
    assert not {"numpy", "numba", "rich"} & set(
        run(sys.executable, "-c", program, cwd=ROOT).split()
    )


def test_a_module_of_the_package_needs_no_import_of_its_own():
    program = "import stratum_live; print(stratum_live.errors.SettingError.__name__)"
    assert run(sys.executable, "-c", program, cwd=ROOT).strip() == "SettingError"


INTERRUPTED_IMPORT = """
import runpy, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
def interrupt(event, arguments):
    if event == "import" and arguments[0] == sys.argv[1]:
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(interrupt)
runpy.run_module("stratum_live", run_name="__main__")
"""


@pytest.mark.parametrize("module", ["stratum_live.errors", "dataclasses", "argparse"])
def test_ctrl_c_during_the_first_imports_prints_nothing(module):
    command = [sys.executable, "-c", INTERRUPTED_IMPORT, module]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "")
