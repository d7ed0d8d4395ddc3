import logging
import os
import re
import signal
import subprocess
import sys
import threading
import time
from datetime import datetime, timedelta

import attrs
import numpy as np
import pytest

from harness.idle_show import idle_show
from harness.kernels import compiled_kernels  # noqa: F401
from harness.music import RATE, groove, write
from harness.osc import OscReceiver, free_port
from harness.program import Listening, run, with_package
from harness.simulation import Clock
from harness.waiting import wait_until
from stratum_live import Show
from stratum_live.io.outputs.output import TimedEvent
from stratum_live.live.log import file as log_file
from stratum_live.live.log import folder as log_folder
from stratum_live.live.log.file import LogFile
from stratum_live.live.log.repeats import LogEntry, RepeatMerger
from stratum_live.live.log.show_logger import ShowLogger
from stratum_live.terminal.text import printable

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


@pytest.mark.parametrize(
    ("parts", "songs"),
    [
        ([(16, 124), (16, 140)], [124, 140]),
        ([(16, 124), (5, None), (16, 124)], [124, 124]),
        ([(16.2, 120), (24, 121)], [120, 121]),
        ([(16, 120), (1, None), (16, 120)], [120]),
    ],
    ids=["a cut", "a gap", "a cut to nearly the same tempo", "a stop of two beats"],
)
def test_each_song_that_the_tracker_finds_is_logged_once(parts, songs):
    show, entries = idle_show()._controller, []
    logger = ShowLogger(show, lambda *entry: entries.append(entry))
    music = [groove(seconds, bpm) if bpm else np.zeros(seconds * RATE) for seconds, bpm in parts]
    for block in np.array_split(np.concatenate(music), 400):
        for event in show.loop.timestamper.analyzer.process(block):
            logger.receive(TimedEvent(event, event.time))
    logged = [re.match(r"(\d+), at (\S+) BPM", words) for on, words in entries if on == "song"]
    assert [(int(each[1]), round(float(each[2]))) for each in logged] == list(enumerate(songs, 1))
    assert f"{len(songs)} song" in logger.summary()[0]


def test_a_pause_is_told_from_a_change_of_the_clock():
    clock, wall, entries = Clock(), Clock(), []
    logger = ShowLogger(idle_show()._controller, lambda *entry: entries.append(entry), clock, wall)
    for passed, on_the_wall in [(0.7, 0.7), (20, 20), (0.5, 3600.5)]:
        clock.now += passed
        wall.now += on_the_wall
        logger.check()
    paused, jumped = (words for topic, words in entries if topic == "pause")
    assert ("paused for 20 s" in paused, "+3600 s" in jumped) == (True, True)
    assert "1 pause of 20 s" in logger.summary()[0]


def test_the_file_and_the_folder_are_bounded(monkeypatch, state_folder):
    monkeypatch.setattr(log_file, "MAX_FILE_BYTES", 1000)
    monkeypatch.setattr(log_folder, "MAX_FOLDER_BYTES", 15_000)
    (folder := state_folder / "log").mkdir(parents=True)
    for name in ("notes.txt", *(f"show-2001-01-0{day}.log" for day in range(1, 10))):
        (folder / name).touch()
    with LogFile(None, printable, pytest.fail) as log:
        for number in range(200):
            log.write("state", f"entry {number}")
        wait_until(lambda: log._waiting.empty(), "the writer")
    wait_until(lambda: "entry 199" in log.path.read_text(), "the last entry")
    kept = ["notes.txt", *(f"show-2001-01-0{day}.log" for day in (7, 8, 9))]
    assert sorted(each.name for each in folder.iterdir()) == [
        *kept,
        log.path.name,
        f"{log.path.name}.1",
    ]
    assert max(each.stat().st_size for each in folder.iterdir()) <= 1000


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_tracebacks_are_logged_and_names_cannot_forge_entries(tmp_path):
    with LogFile(path := tmp_path / "log", printable, pytest.fail) as log:
        log.write("status", "a\nb\x1b[2J\udc80")
        logging.getLogger("stratum_live").error("it failed", exc_info=KeyError("logged"))
        (thread := threading.Thread(target=lambda: 1 / 0)).start()
        thread.join()
    wait_until(lambda: path.exists() and "ZeroDivisionError" in path.read_text(), "the traceback")
    assert "KeyError: 'logged'" in path.read_text()
    assert path.read_text().splitlines()[0].endswith(r"status   a\nb\x1b[2J\udc80")


@on_linux
@pytest.mark.slow
def test_a_night_is_logged_and_summed_up(jack, state_folder):
    def wait_for(words, count=1):
        show.wait_until(lambda: path.read_text().count(words) >= count, repr(words))

    jack.play(groove(16))
    port, control = free_port(), free_port()
    flags = ("--device", "mixer", "--osc", f"{port},name=Wall", "--control", control)
    with Listening(*flags, env=jack.env) as show:
        (path,) = wait_until(lambda: list(state_folder.glob("log/*.log")), "the log")
        wait_for("Wall is down: nothing is listening there")
        with OscReceiver(port) as wall:
            wait_for("song     1, at 1")
            wall._socket.sendto(b"/stratum/later\0\0,\0\0\0", ("127.0.0.1", control))
            wait_for("control  nudged 5 ms later")
            wait_for(f"Wall is up (OSC 127.0.0.1:{port}), but unconfirmed")
            show.process.send_signal(signal.SIGSTOP)
            time.sleep(3)
            show.process.send_signal(signal.SIGCONT)
            wait_for("pause    the program was paused for")
            jack.kill()
            wait_for("waiting for it")
            assert show.end() == 0
    entries = [line for line in path.read_text().splitlines() if not line.startswith(" ")]
    topics = [re.match(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3}  (\S+)", n)[1] for n in entries]
    assert (topics[:2], topics[-1], "state" in topics) == (["start", "set-up"], "end", True)
    ran, wall, nudge, where = show.notices[-4:]
    assert re.match(r"The show ran from \d\d:\d\d to .* song.*input was lost.* pause", ran)
    assert re.match(r"Wall was unconfirmed: [\d,]+ sent, down 1 time", wall)
    assert (nudge, where) == ("To keep the nudge, set offset_ms to 5.", f"The log is {path}")


@on_linux
@pytest.mark.slow
@pytest.mark.parametrize("fault", ["/dev/full", "song.wav/log", "a pipe that nobody reads"])
def test_a_log_that_cannot_be_written_does_not_stop_the_show(tmp_path, fault):
    song = write(tmp_path / "song.wav", groove(5))
    os.mkfifo(tmp_path / "a pipe that nobody reads")
    done = run("listen", "--file", song, "--log", tmp_path / fault)
    assert (done.returncode, " beat " in done.stdout) == (0, True)
    assert done.stderr.count("cannot be written") == ("pipe" not in fault)
    assert "Traceback" not in done.stderr


@pytest.mark.slow
def test_a_given_log_is_added_to_and_is_never_the_show_file(tmp_path):
    (config := tmp_path / "show.toml").write_text('file = "absent.wav"\n')
    (log := tmp_path / "night.log").write_text("earlier\n")
    assert run("listen", "--config", config, "--log", config).returncode == 2
    assert config.read_text() == 'file = "absent.wav"\n'
    assert run("listen", "--config", config, "--log", log).returncode == 1
    assert re.fullmatch(
        r"earlier\n.* start .*\n.* error .*absent.wav.*\n.* end .*\n", log.read_text()
    )


def test_a_night_of_two_faders_takes_few_entries_in_order_and_loses_no_count():
    merger, written = RepeatMerger(), []
    for step in range(60_000):
        words = f"tempo set to {100 + step / 1000:g} BPM" if step % 2 else f"nudged {step} ms"
        written += merger.add(LogEntry(step / 100, "", "control", (words,)))
        if step == 1234:
            written += merger.add(LogEntry(step / 100, "", "state", ("locked",)))
    assert merger.take_due(601) == []
    written += merger.take_due(602)
    assert len(written) < 50 and sum(each.count for each in written) == 60_001
    assert [each.at for each in written] == sorted(each.at for each in written)
    assert written[-1].lines == ("tempo set to 159.999 BPM",)


def test_a_fader_is_merged_in_the_file_but_outputs_with_like_names_are_not(tmp_path):
    show = idle_show(120)
    with LogFile(path := tmp_path / "log", printable, pytest.fail) as log:
        ShowLogger(show._controller, log.write)
        for step in range(3001):
            show.set_tempo(100 + step / 100)
        for port in (9001, 9002, 9003):
            log.write("control", f"OSC 127.0.0.1:{port}: muted")
    wait_until(lambda: path.exists() and " end " in path.read_text(), "the end")
    assert re.findall(r"control  (.*)", path.read_text()) == [
        "tempo set to 100 BPM",
        "tempo set to 130 BPM (the last of 3,000 like it)",
        *(f"OSC 127.0.0.1:{port}: muted" for port in (9001, 9002, 9003)),
    ]


def test_an_hour_of_restarts_leaves_the_nights_log(tmp_path):
    def leave_log(started, seconds, size):
        (path := tmp_path / f"show-{started:%Y-%m-%d-%H%M%S}-1.log").write_bytes(b"." * size)
        os.utime(path, (started.timestamp() + seconds,) * 2)
        return path

    night = leave_log(began := datetime(2026, 6, 13, 21), 4 * 3600, 30_000)
    failures = [leave_log(began + timedelta(hours=4, seconds=2 * n), 1, 200) for n in range(1800)]
    log_folder.delete_old_logs(tmp_path, reserved_bytes=46_000_000)
    assert sorted(tmp_path.iterdir()) == [night, *failures[-log_folder.MAX_SHORT_RUNS :]]


def test_the_summary_counts_an_output_through_edits_and_after_its_removal(tmp_path):
    def edit(**changes):
        show._controller.edit(lambda old: {"outputs": (attrs.evolve(old.outputs[0], **changes),)})

    song = write(tmp_path / "song.wav", groove(120))
    with OscReceiver() as first, OscReceiver() as second:
        with Show(file=song, osc=f"{free_port()},name=Wall") as show:
            logger = ShowLogger(show._controller, lambda *_: None)
            wait_until(lambda: "Wall was down" in logger.summary()[1], "the outage")
            for receiver, name in ((first, "Wall"), (second, "Screen")):
                edit(address=receiver.address, name=name)
                wait_until(lambda r=receiver: len(r.times("/stratum/beat")) > 1, "beats")
            assert re.match(r"Screen was unconfirmed: .* down 1 time", logger.summary()[1])
            show._controller.edit(lambda _: {"outputs": ()})
        (line,) = logger.summary()[1:]
        sent = int(re.match(r"Screen was removed: ([\d,]+) sent", line)[1].replace(",", ""))
        assert sent > max(len(first.messages), len(second.messages))


# Runs the command, and sends it Ctrl-C from within the function that is named.
INTERRUPTED = """
import os, pkgutil, signal, sys, time
from stratum_live.cli import main
# A job that a shell starts in the background inherits Ctrl-C as ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
owner, name = sys.argv[1].rsplit(".", 1)
def interrupt(*_, **__):
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(60)
setattr(pkgutil.resolve_name(owner), name, interrupt)
sys.exit(main(sys.argv[2:]))
"""


@on_linux
@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "has_log"),
    [
        ("listen.add_parser", False),
        ("terminal_runner.TerminalRunner.__init__", True),
        ("terminal_runner.compile_with_progress", True),
    ],
)
def test_ctrl_c_while_the_show_starts_ends_the_log_and_prints_nothing(tmp_path, step, has_log):
    flags = ("listen", "--file", "song.wav", "--log", log := tmp_path / "log")
    command = [sys.executable, "-c", INTERRUPTED, f"stratum_live.cli.{step}", *flags]
    done = subprocess.run(command, env=with_package(), capture_output=True, text=True, timeout=240)
    assert (done.returncode in (0, 130), done.stderr, log.exists()) == (True, "", has_log)
    assert not has_log or re.fullmatch(r".* start .*\n.* end .*\n", log.read_text())
