"""A batch finishes its writing, whatever its reader, its terminal or another batch does."""

import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import mutagen
import platformdirs
import pytest

from harness.waiting import ROOT
from stratum_live.cli import analyze_run, main
from stratum_live.io.files.decode import open_regular
from stratum_live.library import Outcome, batch
from stratum_live.library.output_paths import OutputPaths
from stratum_live.terminal.table import TrackTable
from tests import tagged, tracks

NAMES = ("a.flac", "b.flac", "c.flac")
SHEET = Path("stratum-export/library.csv")
KILLED_AFTER_ONE_EXPORT = """
import os, pathlib, platformdirs, sys
from concurrent.futures import ThreadPoolExecutor
from stratum_live.cli import analyze_run, main
from stratum_live.io.files.dj import traktor
from stratum_live.library import batch
from tests import tracks
platformdirs.user_cache_path = lambda name: pathlib.Path("cache").absolute()
analyze_run.compile_with_progress = lambda whole_files: None
batch.offline.kernels_ready = lambda: True
batch.worker_pool, batch._analyze = ThreadPoolExecutor, lambda *_: tracks.club()
traktor.write_traktor = lambda *_: os._exit(9)
main(sys.argv[1:])
"""


def analyze(path, _):
    open_regular(path).close()  # fails for a file that is missing or empty
    return tracks.club()


def exports():
    return sorted(path.name for path in SHEET.parent.iterdir())


@pytest.fixture(autouse=True)
def music(tmp_path, monkeypatch):
    """Three files, whose analysis is a stand-in, as these tests are about the writing."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda name: tmp_path / "cache")
    monkeypatch.setattr(analyze_run, "compile_with_progress", lambda whole_files: None)
    monkeypatch.setattr(batch.offline, "kernels_ready", lambda: True)
    monkeypatch.setattr(batch, "worker_pool", ThreadPoolExecutor)
    monkeypatch.setattr(batch, "_analyze", analyze)
    Path("music").mkdir()
    for name in NAMES:
        Path("music", name).write_bytes(tagged.audio("flac"))


def assert_all_is_written():
    assert [mutagen.File(Path("music", name))["BPM"] for name in NAMES] == 3 * [["120.00"]]
    assert len(SHEET.read_bytes().splitlines()) == 4


@pytest.mark.parametrize("streams", [["stdout"], ["stdout", "stderr"]])
@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_the_writing_finishes_after_the_reader_has_gone(streams, flags, monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w", buffering=1) as pipe, monkeypatch.context() as patch:
        for stream in streams:
            patch.setattr(sys, stream, pipe)
        assert main(["analyze", "music", "--write-tags", "--export", "csv", *flags]) == 0
    assert_all_is_written()


def test_output_that_is_lost_to_a_full_disk_is_an_error_once_the_rest_is_written(
    monkeypatch, capsys
):
    def fail(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(sys.stdout, "write", fail)
    assert main(["analyze", "music", "--json", "--write-tags", "--export", "csv"]) == 1
    assert "No space" in capsys.readouterr().err
    assert_all_is_written()


@pytest.mark.parametrize("is_resumed", [False, True])
def test_a_second_batch_may_run_and_finish_in_the_middle_of_the_first(is_resumed, monkeypatch):
    command = ["analyze", "music", "--json", "--write-tags", "--write-serato", "--export", "csv"]
    command += ["--export", "rekordbox"]
    if is_resumed:  # so that the first batch counts on entries that the second deletes
        Path("music/broken.flac").touch()
        assert main(["analyze", "music"]) == 1
        Path("music/broken.flac").unlink()
    statuses, print_json = [], analyze_run._print_json

    def run_another(_):
        monkeypatch.setattr(analyze_run, "_print_json", print_json)
        if not statuses:
            statuses.append(main(command))

    monkeypatch.setattr(analyze_run, "_print_json", run_another)
    assert (main(command), statuses) == (0, [0])
    assert_all_is_written()


@pytest.mark.slow
def test_the_same_command_completes_the_exports_of_a_batch_that_was_killed():
    command = ["analyze", "music", "--export", "rekordbox", "--export", "traktor"]
    line = [sys.executable, "-c", KILLED_AFTER_ONE_EXPORT, *command]
    killed = subprocess.run(line, env=os.environ | {"PYTHONPATH": str(ROOT)}, check=False)
    assert (killed.returncode, exports()) == (9, ["rekordbox.xml"])
    assert main(command) == 0
    assert exports() == ["rekordbox.xml", "traktor.nml"]


def test_a_playlists_tracks_are_analysed_and_a_missing_one_is_reported(capsys):
    Path("set.m3u").write_text("#EXTM3U\nmusic/c.flac\nmusic/gone.flac\nmusic/a.flac\n")
    assert main(["analyze", "set.m3u", "--export", "csv"]) == 1
    rows = SHEET.read_text("utf-8").splitlines()[1:]
    assert [row.split('"')[1] for row in rows] == [str(Path("music", n)) for n in NAMES[::-2]]
    assert "gone.flac" in capsys.readouterr().out


def test_a_confidence_of_zero_is_shown_as_a_warning(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    analysis = replace(tracks.club(), grid_confidence=0.0)
    TrackTable(OutputPaths([Path("a.wav")])).print_row(Outcome(Path("a.wav"), analysis))
    assert "\x1b[33m  0%" in capsys.readouterr().out
