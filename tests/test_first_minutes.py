"""The launcher, run.py, and the messages that suggest a command to run."""

import importlib.util
import os
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest

from harness.kernels import compiled_kernels  # noqa: F401
from harness.program import with_package
from harness.waiting import ROOT
from stratum_live.cli.invocation import own_command
from stratum_live.extras import how_to_install

# run.py, with this interpreter standing for the environment that it would make.
INSTALLED = f"""
import pathlib, runpy, sys
launcher = runpy.run_path({str(ROOT / "run.py")!r})["main"].__globals__
launcher.update(install=lambda extras: None, PYTHON=pathlib.Path(sys.executable))
launcher["main"](sys.argv[1:])
"""


@pytest.fixture
def launcher():
    spec = importlib.util.spec_from_file_location("launcher", ROOT / "run.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.mark.slow
@pytest.mark.parametrize("start", [["-m", "stratum_live"], ["my folder/run.py"]])
def test_the_demos_last_line_names_a_command_that_works(start, tmp_path):
    (tmp_path / "my folder").mkdir()
    (tmp_path / "my folder" / "run.py").write_text(INSTALLED, encoding="utf-8")
    env = with_package({**os.environ, "PATH": os.defpath})
    options = {"cwd": tmp_path, "env": env, "text": True, "stdin": subprocess.DEVNULL}
    demo = [sys.executable, *start, "demo", "--silent", "--duration", "1"]
    command = re.findall("`(.*?)`", subprocess.check_output(demo, **options).splitlines()[-1])[0]
    assert start[-1] in command
    assert "Audio inputs" in subprocess.check_output(command, shell=True, **options)


def test_an_installed_command_is_named_by_its_path_only_if_it_is_not_found(monkeypatch, tmp_path):
    script = tmp_path / ("stratum-live.exe" if os.name == "nt" else "stratum-live")
    script.touch(0o755)
    monkeypatch.delenv("STRATUM_LAUNCHER", raising=False)
    monkeypatch.setattr(sys, "argv", [str(script)])
    assert str(script) in own_command()
    monkeypatch.setenv("PATH", str(tmp_path))
    assert own_command() == "stratum-live"


@pytest.mark.parametrize(
    ("mark", "words"),
    [
        ("uv-receipt.toml", "run uv tool install"),
        ("pipx_metadata.json", "run pipx install"),
        ("installed-0a1b", f"run {sys.executable} -m pip install"),
        ("pyvenv.cfg", "run pip install"),
    ],
)
def test_an_extra_is_to_be_added_by_the_installer_that_was_used(monkeypatch, tmp_path, mark, words):
    (tmp_path / mark).touch()
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    assert how_to_install("plot").startswith(words)


def test_adding_an_extra_keeps_those_that_are_there(monkeypatch):
    monkeypatch.setattr("stratum_live.extras.find_spec", lambda name: name == "matplotlib")
    assert '".[link,plot]"' in how_to_install("link")


def with_fake_pip(launcher, folder, status):
    (folder / "pip.py").write_text(
        "print('Collecting numba>=0.61 (from stratum-live)', '  Downloading numba.whl (3 MB)',"
        "'Installing collected packages: llvmlite, numba', 'ERROR: the disk is full', sep='\\n');"
        f"raise SystemExit({status})"
    )
    (folder / "pyproject.toml").touch()
    launcher.UNFINISHED, launcher.cleared = folder / "unfinished", []
    launcher.venv = SimpleNamespace(create=lambda _, clear, **__: launcher.cleared.append(clear))
    launcher.ROOT, launcher.VENV, launcher.PYTHON = folder, folder, Path(sys.executable)
    return launcher


def test_installing_says_each_step_and_happens_once(launcher, tmp_path, capsys):
    for _ in range(2):
        with_fake_pip(launcher, tmp_path, 0).install("")
    printed = capsys.readouterr().err
    assert printed.count("Installing") == 1
    assert list(dict.fromkeys(re.findall(r"\d+ s  (.+)", printed))) == [
        "Making the environment",
        "Reading what is needed",
        "Fetching numba",
        "Unpacking 2 packages",
    ]


def test_a_failed_install_says_why_and_is_tried_again(launcher, tmp_path):
    for _ in range(2):
        with pytest.raises(SystemExit, match="the disk is full"):
            with_fake_pip(launcher, tmp_path, 1).install("")


def test_two_installs_at_once_run_pip_once(launcher, tmp_path, capsys):
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(with_fake_pip(launcher, tmp_path, 0).install, ["", ""]))
    assert capsys.readouterr().err.count("Making the environment") == 1


@pytest.mark.parametrize(("step", "cleared"), [("Fetching", []), ("Unpacking", [True])])
def test_an_environment_is_emptied_only_if_pip_was_interrupted_while_writing_to_it(
    launcher, tmp_path, monkeypatch, step, cleared
):
    def interrupt(_, current):
        if current.startswith(step):
            raise KeyboardInterrupt

    with_fake_pip(launcher, tmp_path, 0).install("")
    with monkeypatch.context() as interrupted, pytest.raises(KeyboardInterrupt):
        interrupted.setattr(launcher.Progress, "set_step", interrupt)
        launcher.install("[test]")
    launcher.install("")
    assert launcher.cleared == [False, *cleared]


def test_going_back_to_an_earlier_version_installs_its_packages_again(launcher, tmp_path, capsys):
    with_fake_pip(launcher, tmp_path, 0)
    for version in ("1", "2", "1"):
        (tmp_path / "pyproject.toml").write_text(version)
        launcher.install("")
    printed = capsys.readouterr().err
    assert (printed.count("Installing"), printed.count("Making the environment")) == (3, 1)


@pytest.mark.parametrize("failing", ["check", "format", "mypy", "ci", "nothing"])
def test_lint_runs_every_check_and_fails_if_one_does(launcher, monkeypatch, failing):
    commands = []
    monkeypatch.setattr("shutil.which", lambda name: name)
    monkeypatch.setattr(subprocess, "call", lambda run, cwd: commands.append(run) or failing in run)
    assert (launcher.lint(), len(commands)) == (failing != "nothing", 4)


def test_where_there_is_no_exec_ctrl_c_is_left_to_the_program(launcher, monkeypatch):
    def program(_):
        signal.raise_signal(signal.SIGINT)
        return 7

    monkeypatch.setattr(subprocess, "call", program)
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGBREAK") if hasattr(signal, name)]
    handlers = {number: signal.getsignal(number) for number in numbers}
    try:
        assert launcher.run_as_child([]) == 7
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
