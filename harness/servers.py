"""Private JACK and PulseAudio servers with no hardware behind them."""

import contextlib
import ctypes.util
import importlib.util
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

from harness.music import RATE
from harness.waiting import ROOT, wait_until


def missing(*, programs=(), modules=(), libraries=()):
    """Why a test cannot run here, or an empty string."""
    absent = [name for name in programs if not shutil.which(name)]
    absent += [name for name in modules if not importlib.util.find_spec(name)]
    absent += [name for name in libraries if not ctypes.util.find_library(name)]
    if sys.platform != "linux":
        absent.append("Linux")
    return f"needs {', '.join(absent)}" if absent else ""


class Server:
    """`env` is the environment in which clients find this server, and no other."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self._process = None
        self._players = []
        self.env = {
            **os.environ,
            "JACK_DEFAULT_SERVER": "stratum-test-absent",
            "JACK_NO_START_SERVER": "1",
            "JACK_NO_AUDIO_RESERVATION": "1",
            "MIDO_BACKEND": "mido.backends.rtmidi/UNIX_JACK",
            "PULSE_SERVER": f"unix:{self.folder}/native",
        }

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        if self._process:
            self._process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(10)
            self.kill()

    def kill(self):
        self._process.kill()
        self._process.wait()
        self._process = None
        self._end_players()

    def _end_players(self):
        while self._players:
            with self._players.pop() as player:
                player.kill()

    def _launch(self, command, probe, held=(), **env):
        with (self.folder / "server.log").open("a") as log:
            # The server inherits the claim to its name, in case it outlives this process.
            self._process = subprocess.Popen(
                command, env={**self.env, **env}, stdout=log, stderr=log, pass_fds=held
            )
        wait_until(
            lambda: subprocess.run(probe, env=self.env, capture_output=True).returncode == 0,
            f"{command[0]} to start",
        )


class Jack(Server):
    MISSING = missing(programs=("jackd", "jack_lsp"), modules=("jack",), libraries=("portaudio",))

    def __init__(self, folder, period=512):
        super().__init__(folder)
        self.period = period
        self._claim = None

    def __enter__(self):
        """Reuse a few names: JACK has room for eight, and a killed server keeps its place."""
        import fcntl

        def claim_a_name():
            for name in (f"stratum-test-{os.getuid()}-{number}" for number in range(4)):
                self._claim = (Path(tempfile.gettempdir()) / f"{name}.lock").open("w")
                with contextlib.suppress(BlockingIOError):
                    fcntl.flock(self._claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    return name
                self._claim.close()

        self.env["JACK_DEFAULT_SERVER"] = wait_until(claim_a_name, "a free name")
        return super().__enter__()

    def __exit__(self, *_):
        with self._claim:
            super().__exit__()

    def start(self):
        name = self.env["JACK_DEFAULT_SERVER"]
        options = f"--no-realtime --sync -d dummy --rate {RATE} --period {self.period}"
        self._launch(
            ["jackd", "--name", name, *options.split()], ["jack_lsp"], [self._claim.fileno()]
        )

    def play(self, samples):
        """Start a client called "mixer" that loops `samples`, and has a MIDI input."""
        path = self.folder / "music.npy"
        np.save(path, np.asarray(samples, np.float32).reshape(len(samples), -1))
        self._start_client("jack_mixer", path)

    def plug_in_speakers(self):
        """Start a client called "speakers" that records, and has a MIDI output."""
        self._start_client("jack_speakers", self.folder / "heard.npz")

    def press(self, message):
        os.write(self._players[-1].stdin.fileno(), f"{message.hex()}\n".encode())

    def heard(self):
        """End the speakers. Returns each cycle's time, and the samples in stereo."""
        self._players.pop().communicate(timeout=30)
        with np.load(self.folder / "heard.npz") as recording:
            return recording["cycles"], recording["samples"]

    def _start_client(self, module, path):
        player = subprocess.Popen(
            [sys.executable, "-m", f"harness.{module}", path],
            cwd=ROOT,
            env=self.env,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        self._players.append(player)
        assert player.stdout.readline(), f"{module} did not start"

    def mute(self):
        os.write(self._players[-1].stdin.fileno(), b"mute\n")

    def wait_for_midi(self, condition, what):
        """Until `condition` holds for the list of messages that the mixer has received."""
        mixer = self._players[-1]

        def received():
            os.write(mixer.stdin.fileno(), b"midi\n")
            return [bytes(message) for message in json.loads(mixer.stdout.readline())]

        wait_until(lambda: condition(received()), what)

    def recording(self):
        """End the mixer. Returns each cycle's time, and MIDI as (frame of the music, bytes)."""
        output, _ = self._players.pop().communicate(timeout=30)
        cycles, midi = json.loads(output)
        return np.array(cycles), [(frame, bytes(message)) for frame, message in midi]


class Pulse(Server):
    MISSING = missing(programs=("pulseaudio", "pactl", "pacat"), libraries=("portaudio",))

    def start(self):
        (self.folder / "native").unlink(missing_ok=True)
        options = "-n --daemonize=no --exit-idle-time=-1 --use-pid-file=no --realtime=no"
        modules = (
            f"module-native-protocol-unix socket={self.folder}/native auth-anonymous=1",
            f"module-null-sink sink_name=studio rate={RATE} channels=2 norewinds=1",
        )
        self._launch(
            ["pulseaudio", *options.split(), "--disable-shm=yes", *(f"-L{m}" for m in modules)],
            ["pactl", "info"],
            **dict.fromkeys(("HOME", "XDG_RUNTIME_DIR", "PULSE_RUNTIME_PATH"), str(self.folder)),
        )

    def control(self, *words):
        subprocess.run(["pactl", *words], env=self.env, check=True, capture_output=True)

    def play(self, samples, sink="studio"):
        """Play mono samples. Those in the studio also reach the default input."""
        path = self.folder / f"{sink}.raw"
        np.asarray(samples, "<f4").tofile(path)
        options = f"-d {sink} --raw --format=float32le --channels=1 --rate={RATE}"
        self._players.append(subprocess.Popen(["pacat", *options.split(), path], env=self.env))


def serve(server):
    if server.MISSING:
        pytest.skip(server.MISSING)
    with server:
        yield server


@pytest.fixture
def jack(tmp_path):
    # Long blocks keep JACK's dummy clock steady on a loaded machine.
    yield from serve(Jack(tmp_path, 1024))


@pytest.fixture
def pulse(tmp_path_factory):
    # A short path, as the server's socket goes in it.
    yield from serve(Pulse(tmp_path_factory.mktemp("pulse")))
