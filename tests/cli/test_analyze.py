import errno
import json
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import mutagen
import platformdirs
import pytest
import soundfile

from harness import sample_collections as dj
from harness import signals
from stratum_live.cli import analyze_run, main
from stratum_live.library import Outcome, batch, load_analysis
from stratum_live.library.output_paths import OutputPaths
from stratum_live.terminal.table import TrackTable
from tests import tonal, tracks

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def music(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda name: tmp_path / "cache")
    for name, bpm in (("a/song.flac", 100), ("a/song.mp3", 128), ("b/song.mp3", 140)):
        path = Path("music", name)
        tracks.write(path, tracks.click_track(bpm, seconds=10)[0], codec=path.suffix[1:])


@pytest.fixture
def analysed(monkeypatch):
    """The tracks that get analysed. Threads stand in for the processes, which start slowly."""
    paths, original = [], batch._analyze
    monkeypatch.setattr(batch, "worker_pool", ThreadPoolExecutor)
    monkeypatch.setattr(
        batch, "_analyze", lambda p, options: paths.append(p) or original(p, options)
    )
    return paths


def test_json_has_a_line_for_each_file_and_nothing_else(capfd):
    Path("music/broken.mp3").write_text("no audio here")
    assert main(["analyze", "music", "gone.wav", "--json", "--jobs", "2"]) == 1
    broken, *good, gone = map(json.loads, capfd.readouterr().out.splitlines())
    assert broken.keys() == gone.keys() == {"path", "error"}
    assert [line["bpm"] for line in good] == pytest.approx([100, 128, 140], abs=0.05)
    assert {"path", "key", "beats", "downbeats"} <= good[0].keys()


def test_the_table_shows_names_as_text(analysed, capsys):
    # U+009B is the one-character form of ESC [. Windows allows no ESC in a name.
    Path("music/b/song.mp3").rename("music/b/[red]\x9b2J.mp3")
    assert main(["analyze", "music"]) == 0
    row = next(line for line in capsys.readouterr().out.splitlines() if "140.00" in line)
    assert row.endswith(r"[red]\x9b2J.mp3")


def test_exports_neither_collide_nor_overwrite(analysed, capsys):
    command = ["analyze", "music", "--export", "json", "--output", "out"]
    assert main([*command, "--export", "rekordbox"]) == 0
    names = ("a/song.flac.json", "a/song.mp3.json", "b/song.mp3.json")
    assert [round(load_analysis(Path("out", name)).bpm) for name in names] == [100, 128, 140]

    analysed.clear()
    assert (main([*command, "--export", "rekordbox"]), analysed) == (1, [])
    Path("out", names[0]).write_text("edited")
    assert main(command) == 1
    assert "song.flac.json exists" in capsys.readouterr().err
    assert Path("out", names[0]).read_text() == "edited"
    assert main([*command, "--overwrite"]) == 0
    assert round(load_analysis(Path("out", names[0])).bpm) == 100


def test_the_same_command_carries_on_after_ctrl_c(analysed, monkeypatch, capsys):
    def interrupt_at_the_last(outcome):
        if outcome.path.parent.name == "b":
            raise KeyboardInterrupt

    command = ["analyze", "music", "--json", "--write-tags", "--export", "csv"]
    with monkeypatch.context() as patch:
        patch.setattr(analyze_run, "_print_json", interrupt_at_the_last)
        assert main(command) == 130
    analysed.clear()
    assert (main(command), analysed) == (0, [])
    assert len(capsys.readouterr().out.splitlines()) == 3
    assert len(Path("stratum-export/library.csv").read_bytes().splitlines()) == 4
    assert mutagen.File("music/b/song.mp3")["TBPM"] == "140"
    assert not list(Path("cache").rglob("*.jsonl"))


def test_the_same_command_completes_the_exports_once_a_failed_file_is_mended(analysed, capsys):
    command, sheet = ["analyze", "music", "--export", "csv"], Path("stratum-export/library.csv")
    Path("music/late.mp3").touch()
    assert (main(command), main(command), len(sheet.read_bytes().splitlines())) == (1, 1, 4)
    Path("music/late.mp3").write_bytes(Path("music/a/song.mp3").read_bytes())
    assert main(["analyze", "music"]) == 0  # a look at the mended file, in between
    assert (main(command), len(sheet.read_bytes().splitlines())) == (0, 5)
    assert main(command) == 1
    assert "library.csv exists" in capsys.readouterr().err


def test_an_unfinished_export_that_was_edited_since_is_not_replaced(analysed):
    command, sheet = ["analyze", "music", "--export", "csv"], Path("stratum-export/library.csv")
    Path("music/late.mp3").touch()
    main(command)
    sheet.write_text("edited")
    assert (main(command), sheet.read_text()) == (1, "edited")


def test_unsure_values_are_counted_and_an_odd_file_stops_nothing(analysed, capsys):
    command = ["analyze", "music", "--write-tags", "--export", "csv"]
    tracks.write(Path("music/a/odd.w64"), tracks.click_track(seconds=10)[0], codec="w64")
    assert main([*command, "--min-confidence", "1", "--output", "first"]) == 0
    messages = capsys.readouterr().err
    assert "changed: 0\nSkipped as less sure than --min-confidence 1: 4 BPM" in messages
    assert f"\n  {Path('a/odd.w64')}: BPM" in messages
    assert main([*command, "--min-confidence", "0"]) == 1
    messages = capsys.readouterr().err
    assert "odd.w64: tags not written" in messages
    assert messages.endswith("4 analysed, 1 could not be written\n")
    assert mutagen.File("music/b/song.mp3")["TBPM"] == "140"
    assert Path("stratum-export/library.csv").exists()


def test_a_kept_bpm_and_grid_that_differ_are_counted_and_can_be_replaced(analysed, capsys):
    command = ["analyze", "music/b", "--write-tags", "--write-serato", "--min-confidence", "0"]
    assert (main(command), main(command)) == (0, 0)
    assert "Kept tags" not in capsys.readouterr().err
    command += ["--min-bpm", "50", "--max-bpm", "100"]
    assert main(command) == 0
    assert (
        "differ from ours: 1 BPM, 1 grid (--overwrite-tags replaces them)\n  song.mp3: BPM, grid\n"
        in capsys.readouterr().err
    )
    assert main([*command, "--overwrite-tags"]) == 0
    assert "Kept tags" not in capsys.readouterr().err
    assert mutagen.File("music/b/song.mp3")["TBPM"] == "70"


def test_an_ogg_file_gets_its_bpm_and_only_its_grid_is_reported_missing(analysed, capsys):
    path = tracks.write(Path("music/b/song.ogg"), tracks.click_track(seconds=10)[0], codec="opus")
    flags = ["--write-tags", "--write-serato", "--min-confidence", "0"]
    assert main(["analyze", "music/b", *flags]) == 1
    messages = capsys.readouterr().err
    assert "song.ogg: grid and cues not written: only MP3" in messages
    assert messages.endswith("changed: 2\n2 analysed, 1 got no grid or cues\n")
    assert "BPM" in mutagen.File(path)


def test_a_full_disk_is_named_and_a_full_cache_stops_nothing(analysed, monkeypatch, capsys):
    def open_but_append(path, mode="r", *others, original=Path.open, **keywords):
        if mode == "ab":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return original(path, mode, *others, **keywords)

    monkeypatch.setattr(Path, "open", open_but_append)
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(total=10**9, free=1000))
    assert main(["analyze", "music"]) == 0
    for flags in (["--resume", "kept"], ["--export", "clicks"]):
        assert main(["analyze", "music", *flags]) == 1
        assert "cannot be written: No space" in capsys.readouterr().err


def test_one_odd_bar_leaves_the_grid_constant_in_the_table(capsys):
    track = Path("a.wav")
    table = TrackTable(OutputPaths([track]))
    for analysis in (tracks.in_bars([4, 4, 5, 4, 4]), tracks.result(((124.0, 8), (140.0, 8)))):
        table.print_row(Outcome(track, replace(analysis, warnings=())))
    _, odd_bar, two_tempi = capsys.readouterr().out.splitlines()
    assert ("constant" in odd_bar, "2 tempi" in two_tempi) == (True, True)


def test_a_kept_grid_that_differs_is_reported_for_its_track(analysed, capsys):
    grids = {"a/song.flac": dj.grid(0.25, 50), "a/song.mp3": dj.grid(0.301, 128)}
    entries = [
        dj.traktor_entry(Path("music", n).absolute(), g, 'LOCK="1"') for n, g in grids.items()
    ]
    Path("mine.nml").write_text(dj.traktor(*entries))
    command = ["analyze", "music", "--keep", "mine.nml", "--export", "traktor", "--write-serato"]
    assert main([*command, "--json", "--min-confidence", "0"]) == 0
    out, err = capsys.readouterr()
    warning = "your grid differs from ours: 50.00 BPM against 100.00 (yours is kept)"
    assert warning in json.loads(out.splitlines()[0])["warnings"]
    assert f"Tracks found in mine.nml: 2\n  {Path('a/song.flac')}: {warning}\n" in err
    assert "Files whose tags changed: 3" in err
    assert 'BPM="50"' in Path("stratum-export/traktor.nml").read_text()
    assert "GEOB:Serato BeatGrid" in mutagen.File("music/b/song.mp3")


def test_a_bad_collection_is_refused_before_any_work(analysed, capsys):
    Path("mine.xml").write_text("<!DOCTYPE NML><NML/>")
    assert (main(["analyze", "music", "--keep", "mine.xml"]), analysed) == (1, [])
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_one_track_gets_one_picture(analysed):
    assert main(["analyze", "music/b", "--plot", "song.png"]) == 0
    assert Path("song.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--jobs", "0"], "jobs"),
        (["--write-tags", "--min-confidence", "50"], "from 0 to 1"),
        (["--min-bpm", "300"], "min_bpm"),
        (["--plot", "one.png"], "name a folder"),
        (["--plot", "one.bmp"], ".png"),
        (["--replace-grids"], "needs --keep"),
        (["--scheduler", ""], "address"),
    ],
)
def test_wrong_usage_is_refused_before_any_work(flags, cause, analysed, capsys):
    assert (main(["analyze", "music", *flags]), analysed) == (2, [])
    assert cause in capsys.readouterr().err


def test_exporting_chords_writes_a_lab_file_and_a_chart(analysed):
    soundfile.write("band.wav", tonal.play(tonal.PROGRESSION, 6), signals.RATE)
    assert main(["analyze", "band.wav", "--export", "chords", "--output", "out"]) == 0
    assert Path("out/band.wav.lab").read_text().split()[2:9:3] == ["C:maj", "A:min", "F:maj"]
    assert "Em" in Path("out/band.wav.chart.txt").read_text().split()
