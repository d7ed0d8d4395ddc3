import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from harness.kernels import compiled_kernels  # noqa: F401
from harness.music import RATE, groove, off_grid, write
from harness.osc import OscReceiver
from harness.program import COMMAND, Listening, is_running, run, with_package
from harness.waiting import wait_until
from stratum_live.cli import main

pytestmark = pytest.mark.slow

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@pytest.fixture(scope="module")
def song(tmp_path_factory):
    return write(tmp_path_factory.mktemp("listen") / "song.wav", groove(96))


def test_the_demo_finds_its_song_and_ends_by_itself():
    result = run("demo", "--silent")
    assert result.returncode == 0, result.stderr
    assert "locked" in result.stdout
    assert result.stdout.count("beat ") > 16
    assert float(result.stdout.split("Heard: ")[1].split()[0]) == pytest.approx(124, abs=0.2)
    assert "\x1b" not in result.stdout


def test_pcm_on_stdin_gives_json_events_and_nothing_else(tmp_path):
    mono = groove(9)
    (np.stack([mono, -mono], axis=1) * 32767).astype("<i2").tofile(tmp_path / "pcm")
    with (tmp_path / "pcm").open("rb") as pcm:
        result = run("listen", "--stdin", "--sample-rate", RATE, "--json", "--levels", stdin=pcm)
    assert result.returncode == 0, result.stderr
    events = [json.loads(line) for line in result.stdout.splitlines()]
    assert {event["type"] for event in events} >= {"beat", "state_change", "band_onset", "levels"}
    beats = [event for event in events if event["type"] == "beat"]
    fields = {"time", "bpm", "beat_in_bar", "beats_per_bar", "confidence", "bar_in_phrase"}
    assert set(beats[0]) == {"type", *fields}
    assert len(beats) >= 6
    assert np.abs(off_grid([beat["time"] for beat in beats[-4:]])).max() < 0.015


def test_silence_says_no_signal_and_names_the_source(tmp_path):
    result = run("listen", "--file", write(tmp_path / "mute.wav", np.zeros(4 * RATE)))
    assert "no signal from mute.wav" in result.stderr
    assert result.stdout.split()[1:] == ["no", "signal"]


def test_missing_back_ends_each_get_one_line_and_stop_nothing_else(song, tmp_path):
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    for name in ("supriya_midi", "link"):
        (tmp_path / f"{name}.py").write_text(f"raise ModuleNotFoundError({name!r})")
    env = {**os.environ, "PYTHONPATH": str(tmp_path), "MIDO_BACKEND": "mido.backends.rtmidi"}
    listed = run("devices", env=env)
    assert (listed.returncode, len(listed.stdout.splitlines())) == (0, 10)
    assert "need PortAudio" in listed.stdout
    assert "pip install supriya-midi" in listed.stdout
    refused = run("listen", env=env)
    assert refused.returncode == 1
    assert refused.stderr.splitlines()[-1].startswith("stratum-live: soundcards need PortAudio")
    with Listening("--file", song, "--midi", "x", "--link", env=env) as show:
        show.wait_for_notice("pip install supriya-midi")
        show.wait_for_notice("needs LinkPython-extern")
        show.wait_for_beats(1)


def test_duration_ends_a_show_whose_stdin_never_speaks():
    with Listening("--stdin", "--duration", 0.5) as show:
        assert show.wait() == 0


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_ends_a_show_that_waits_on_stdin(name, request):
    # Under nohup the show would inherit that SIGHUP is ignored, and rightly keep it so.
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    request.addfinalizer(lambda: signal.signal(signal.SIGHUP, before))
    with Listening("--stdin") as show:
        show.wait_for_notice("waiting for it")
        assert show.end(getattr(signal, name)) == 0
        assert "Traceback" not in "".join(show.notices)


@posix_only
def test_the_first_run_shows_its_progress_and_can_be_interrupted(song, tmp_path):
    with Listening("--file", song, env={**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}) as show:
        show.wait_for_notice("Compiling")
        show.wait_for_notice("[#")
        compilers = show.helpers()
        assert show.end() == 0
        assert all(re.fullmatch(r"\[#* *\] +\d+% +\d+ s", line) for line in show.notices[1:])
    assert compilers
    wait_until(lambda: not any(map(is_running, compilers)), "the compilers to end")


def test_it_ends_quietly_when_its_reader_leaves(song):
    command = [*COMMAND, "listen", "--file", song, "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=with_package(), **pipes) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.wait(60) == 0
        assert b"Traceback" not in process.stderr.read()


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize("has_stderr", [True, False])
def test_the_lights_go_on_when_the_disk_is_full(song, has_stderr):
    with OscReceiver() as osc, Path("/dev/full").open("wb") as full:
        flags = ["--file", song, "--json", "--osc", osc.address, "--duration", "6"]
        streams = {"stdout": full, "stderr": subprocess.PIPE if has_stderr else full}
        done = subprocess.run([*COMMAND, "listen", *flags], env=with_package(), **streams)
    assert len(osc.values("/stratum/beat")) >= 4
    assert not has_stderr or done.stderr.count(b"stdout (No space left on device)") == 1


@posix_only
def test_a_stdin_that_cannot_be_read_is_one_line_and_status_1(tmp_path):
    with (tmp_path / "write-only").open("wb") as stdin:
        result = run("listen", "--stdin", stdin=stdin)
    errors = [line for line in result.stderr.splitlines() if line != "listening to stdin"]
    assert errors == ["stratum-live: stdin cannot be read: Bad file descriptor"]
    assert result.returncode == 1


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        (["--osc", "nowhere"], 2, "HOST:PORT"),
        (["--osc", "ma9@9000"], 2, "grandma3"),
        (["--midi", "x,multiple=7"], 2, "midi.multiple"),
        (["--offset-ms", "nan"], 2, "offset_ms"),
        (["--min-bpm", "150", "--max-bpm", "100"], 2, "min_bpm"),
        (["--config", "absent.toml"], 2, "absent.toml"),
        (["--file", "absent\x1b[2J.wav"], 1, "absent\\x1b[2J.wav"),
    ],
)
def test_a_mistake_is_one_line_and_a_status(capsys, flags, status, words):
    assert main(["listen", *flags]) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line


def test_a_show_does_not_load_scipy():
    env = os.environ | {"PYTHONVERBOSE": "1"}
    loaded = re.findall(
        r"^import '([\w.]+)'", run("demo", "--silent", "--duration", 1, env=env).stderr, re.M
    )
    assert "numba" in loaded
    assert not [name for name in loaded if name.startswith("scipy")]
