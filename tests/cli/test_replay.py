import json
import subprocess
import sys

import pytest
import soundfile

from harness import signals
from harness.program import COMMAND, run, with_package

OUTPUTS = ["--osc", "desk.invalid:9000", "--midi", "Sequencer", "--link", "--os2l", "desk.invalid"]
OUTPUTS += ["--sacn", "multicast", "--artnet", "desk.invalid", "--wled", "multicast"]
# Runs the command with no way to open a socket, start a process or import Link.
SEALED = """
import sys
def refuse(event, arguments):
    if event.startswith(("socket.__new__", "socket.getaddrinfo", "subprocess.", "os.posix_spawn")):
        raise SystemExit(f"it tried {event}")
from stratum_live.cli import main
from stratum_live.cli.compiling import compile_with_progress
import stratum_live.stream, soundfile
compile_with_progress()
sys.modules["link"] = sys.modules["sounddevice"] = None
sys.addaudithook(refuse)
sys.exit(main(sys.argv[1:]))
"""


@pytest.fixture
def song(tmp_path):
    soundfile.write(
        tmp_path / "song.wav", 0.5 * signals.song(signals.grid(120, 8), 8), signals.RATE
    )
    return tmp_path / "song.wav"


@pytest.mark.slow
def test_it_opens_nothing_and_gives_the_same_trace_every_time(song, state_folder):
    ports = ["--control", "9001", "--midi-in", "Pad", "--device", "DJM", "--click", "--panel"]
    command = [sys.executable, "-c", SEALED, "replay", song, "--trace", *OUTPUTS, *ports]
    first, second = (
        subprocess.run(command, env=with_package(), capture_output=True, text=True) for _ in "12"
    )
    assert first.returncode == 0, first.stderr
    assert first.stdout == second.stdout
    lines = [json.loads(line) for line in first.stdout.splitlines()]
    assert [line["time"] for line in lines] == sorted(line["time"] for line in lines)
    fields = {line["output"]: set(line) - {"time", "output"} for line in lines}
    assert fields == {"osc": {"address", "value"}, "link": {"beat", "bpm"}} | dict.fromkeys(
        ("midi", "os2l", "sacn", "artnet", "wled"), frozenset({"bytes"})
    )
    assert not state_folder.exists()


@pytest.mark.slow
def test_it_prints_what_listen_does(song):
    flags = ("--json", "--duration", 5)
    listened, replayed = run("listen", "--file", song, *flags), run("replay", song, *flags)

    def beats(done):
        events = map(json.loads, done.stdout.splitlines())
        return [(n["time"], n["bpm"]) for n in events if n["type"] == "beat" and n["time"] < 4.5]

    # On a busy machine, `listen` may extrapolate a beat or two.
    assert len(set(beats(listened)) & set(beats(replayed))) >= len(beats(replayed)) / 2 > 1
    assert "listening to song.wav" in replayed.stderr
    assert "The show ran from 00:00 to 00:00 (0:00:05)" in replayed.stderr


@pytest.mark.slow
def test_a_recording_goes_beside_the_log_whose_times_are_the_files(song, tmp_path):
    (tmp_path / "presses.txt").write_text("6.5 save_recording\n")
    log = tmp_path / "logs" / "show.log"
    assert run("replay", song, "--presses", tmp_path / "presses.txt", "--log", log).returncode == 0
    (folder,) = log.parent.glob("recording-*")
    assert f"00:00:06.500  control  saved {folder}" in log.read_text()


def test_a_bad_line_of_the_presses_is_an_error_that_names_it(song, tmp_path):
    (tmp_path / "presses.txt").write_text("1 tap\n2 tmepo 128\n")
    done = run("replay", song, "--presses", tmp_path / "presses.txt")
    assert (done.returncode, done.stdout) == (2, "")
    assert "presses.txt, line 2 ('2 tmepo 128')" in done.stderr
    assert "did you mean tempo?" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("flags", [["--trace", *OUTPUTS], ["--json", "--levels"]])
def test_a_reader_that_closes_the_pipe_ends_it_quietly(song, flags):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        [*COMMAND, "replay", song, *flags], env=with_package(), **pipes
    ) as replay:
        replay.stdout.close()
        assert b"Traceback" not in replay.stderr.read()
    assert replay.returncode == 0
