"""The command line, run as a user runs it."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading

import psutil

from harness.waiting import ROOT, wait_until
from stratum_live.io.user_folders import FOLDER_VARIABLE

COMMAND = (sys.executable, "-m", "stratum_live")
# Outside pytest, as in the benchmarks, shows must not write to the user's folders either.
_STATE_FOLDER = tempfile.TemporaryDirectory(prefix="stratum-state-")


def with_package(env=None):
    env = dict(env or os.environ)
    env["PYTHONPATH"] = os.pathsep.join(filter(None, (env.get("PYTHONPATH"), str(ROOT))))
    env.setdefault(FOLDER_VARIABLE, os.environ.get(FOLDER_VARIABLE, _STATE_FOLDER.name))
    return env


def run(*arguments, env=None, **options):
    options = {"stdin": subprocess.DEVNULL, "timeout": 240, **options}
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(
        command, env=with_package(env), capture_output=True, encoding="utf-8", **options
    )


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Listening:
    """`listen --json` in the background. `events` and `notices` grow as it writes them."""

    def __init__(self, *arguments, env=None):
        self.events, self.notices = [], []
        self.process = subprocess.Popen(
            [*COMMAND, "listen", "--json", *map(str, arguments)],
            env=with_package(env),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
        self._readers = [
            threading.Thread(target=lines.extend, args=(map(parse, stream),), daemon=True)
            for lines, parse, stream in (
                (self.events, json.loads, self.process.stdout),
                (self.notices, lambda line: line.decode().rstrip(), self.process.stderr),
            )
        ]
        for reader in self._readers:
            reader.start()

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        with self.process:
            self.process.kill()
            self.wait()
        if failure:
            print(*self.notices, *self.states, sep="\n")

    @property
    def beats(self):
        return [event for event in list(self.events) if event["type"] == "beat"]

    @property
    def states(self):
        return [event["state"] for event in list(self.events) if event["type"] == "state_change"]

    def helpers(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def wait_for_beats(self, count):
        goal = len(self.beats) + count
        self.wait_until(lambda: len(self.beats) >= goal, f"{count} more beats")

    def wait_for_notice(self, words, since=0):
        self.wait_until(lambda: any(words in line for line in self.notices[since:]), repr(words))

    def wait_until(self, condition, what):
        wait_until(lambda: condition() or self.process.poll() is not None, what)
        assert condition(), f"it ended before {what}"

    def wait(self, timeout=60):
        status = self.process.wait(timeout)
        for reader in self._readers:
            reader.join(timeout)
        return status

    def end(self, number=signal.SIGINT):
        """The limit here only tells a hang. `benchmarks.startup` times it."""
        self.process.send_signal(number)
        return self.wait(timeout=10)
