"""Run Stratum Live, its tests or its linters from a fresh clone, setting up .venv/ if need be.

python run.py demo      # or any other arguments of stratum-live
python run.py test      # in up to four processes; further arguments go to pytest, such as -n0
python run.py lint      # style, formatting and types; the JavaScript check needs Node.js
"""

import hashlib
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
import venv
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
# Exists while .venv/ is being written to, so that an interrupted install can be recognised.
UNFINISHED = ROOT / ".venv.unfinished"
INTERRUPTED = 130
# One more worker than cores, because real-time tests mostly sleep. The tests have four names for
# JACK servers, so more than four would only wait.
TEST_WORKERS = min((os.cpu_count() or 1) + 1, 4)
# Each test file stays on one worker, in the order that tests/conftest.py sets.
PARALLEL_TESTS = [f"-n{TEST_WORKERS}", "--dist=loadfile", "--no-loadscope-reorder"]
BIOME = "@biomejs/biome@2.3.11"


class Progress:
    """Shows the current step and the elapsed time: in place on a terminal, or as log lines."""

    def __init__(self, step: str) -> None:
        self._step, self._started = step, time.monotonic()
        self._done = threading.Event()
        self._ticker = threading.Thread(target=self._tick, daemon=True)

    def __enter__(self) -> "Progress":
        self._ticker.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._ticker.join()

    def set_step(self, step: str) -> None:
        self._step = step
        if not sys.stderr.isatty():
            print(self._line(), file=sys.stderr, flush=True)

    def _line(self) -> str:
        return f"{time.monotonic() - self._started:4.0f} s  {self._step}"

    def _tick(self) -> None:
        if sys.stderr.isatty():
            while not self._done.wait(0.2):
                print(f"{self._line():70.70}", end="\r", file=sys.stderr, flush=True)
            print(" " * 70, end="\r", file=sys.stderr, flush=True)
        while not self._done.wait(10):
            self.set_step(self._step)


def pip_step(line: str) -> str:
    """The step that a line of pip's output announces, or ""."""
    if match := re.match(r"Collecting ([\w.-]+)", line):
        return f"Fetching {match[1]}"
    if line.startswith("Installing collected packages"):
        return f"Unpacking {line.count(',') + 1} packages"
    return ""


def run_pip(extras: str, progress: Progress, lock: IO) -> None:
    options = ["--prefer-binary", "--disable-pip-version-check"]
    if not sys.dont_write_bytecode:
        options.append("--no-compile")  # Python compiles the few files that are imported.
    command = [str(PYTHON), "-u", "-m", "pip", "install", *options, "--editable", f".{extras}"]
    # On POSIX pip shares the lock through its stdin, and so keeps it if this process is killed.
    pipes = {"stdin": lock, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    log = []
    with subprocess.Popen(command, cwd=ROOT, text=True, errors="replace", **pipes) as pip:
        for line in pip.stdout:
            log.append(line)
            if step := pip_step(line):
                if step.startswith("Unpacking"):  # Until now, pip has changed nothing.
                    UNFINISHED.touch()
                progress.set_step(step)
    if pip.returncode:
        raise OSError("pip said:\n" + "".join(log[-20:]))


@contextmanager
def install_lock():
    """Wait for any other install into this folder. The system frees the lock of a dead process."""
    with (ROOT / ".venv.lock").open("a+") as file:
        if os.name == "nt":
            import msvcrt

            while True:
                with suppress(OSError):  # Each try waits for ten seconds.
                    msvcrt.locking(file.fileno(), msvcrt.LK_LOCK, 1)
                    break
        else:
            import fcntl

            with suppress(OSError):  # Some network file systems have no locks.
                fcntl.flock(file, fcntl.LOCK_EX)
        yield file


def install(extras: str) -> None:
    """Bring .venv/ up to date with pyproject.toml, and repair it if an install was interrupted."""
    # The install is editable, so it also goes stale if the folder is moved.
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()[:12]
    done = VENV / f"installed-{digest}{extras}"
    if done.exists() and not needs_rebuilding():
        return
    print(f"Installing into {VENV}; this happens once.", file=sys.stderr)
    try:
        with Progress("Waiting for another install") as progress, install_lock() as lock:
            if done.exists() and not needs_rebuilding():  # The other install has done it.
                return
            if needs_rebuilding() or not any(VENV.glob("installed-*")):
                progress.set_step("Making the environment")
                create_environment()
            progress.set_step("Reading what is needed")
            run_pip(extras, progress, lock)
            for marker in VENV.glob("installed-*"):
                if digest not in marker.name:
                    marker.unlink()
            if hasattr(os, "sync"):
                os.sync()  # Or a power cut could leave the marker, and packages with empty files.
            done.touch()
            UNFINISHED.unlink(missing_ok=True)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"The install failed: {error}")


def needs_rebuilding() -> bool:
    """PYTHON is a link, which breaks if the Python that made the environment is removed."""
    return UNFINISHED.exists() or not PYTHON.exists()


def create_environment() -> None:
    """A working .venv/ that the user made keeps its packages. A broken one is emptied."""
    if clear := needs_rebuilding():
        UNFINISHED.touch()
    venv.create(VENV, clear=clear, with_pip=True, symlinks=os.name != "nt")
    UNFINISHED.unlink(missing_ok=True)


def lint() -> int:
    """Run every check, even after one has failed. Returns the exit status."""
    python, npx = [str(PYTHON), "-m"], shutil.which("npx")
    checks = {
        "ruff check": [*python, "ruff", "check", "."],
        "ruff format": [*python, "ruff", "format", "--check", "."],
        "mypy": [*python, "mypy"],
    }
    if npx:
        checks["biome"] = [npx, "--yes", BIOME, "ci", "--error-on-warnings"]
    failed = [name for name, command in checks.items() if subprocess.call(command, cwd=ROOT)]
    if not npx:
        failed.append("biome, which needs npx from Node.js")
    if failed:
        print(f"Failed: {'; '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


def run_as_child(command: list) -> int:
    """For Windows, which has no exec. Ctrl-C reaches the child too, so it is ignored here."""
    for name in ("SIGINT", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: None)
    return subprocess.call(command)


def main(arguments: list) -> None:
    if tuple(sys.version_info) < (3, 11):
        sys.exit("Stratum Live needs Python 3.11 or later.")
    if arguments[:1] == ["lint"]:
        install("[test,lint]")  # mypy reads the types of the optional packages too.
        sys.exit(lint())
    if arguments[:1] == ["test"]:
        install("[test]")
        os.chdir(ROOT)
        command = [str(PYTHON), "-m", "pytest", *PARALLEL_TESTS, *arguments[1:]]
    else:
        install("")
        # So that messages which suggest a command can name this launcher.
        os.environ["STRATUM_LAUNCHER"] = f"{sys.executable}\n{sys.argv[0]}"
        command = [str(PYTHON), "-m", "stratum_live", *arguments]
    if os.name == "nt":
        sys.exit(run_as_child(command))
    os.execv(PYTHON, command)  # so that Ctrl-C and SIGTERM reach the program itself


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
