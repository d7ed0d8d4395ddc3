import json

import numpy as np
import pytest

from stratum_live.cli import main
from tests import tracks


@pytest.fixture
def folder(tmp_path):
    samples, times = tracks.click_track(120, seconds=16)
    for name, beats in (("right", times), ("wrong", times[::2] + 0.25)):
        tracks.write(tmp_path / f"{name}.wav", samples)
        np.savetxt(tmp_path / f"{name}.beats", beats)
    return tmp_path


def test_both_analyzers_are_scored_and_a_broken_track_is_reported(folder, capsys):
    (folder / "broken.wav").touch()
    (folder / "truth.csv").write_text("file;bpm\nbroken.wav;100\n")
    assert main(["evaluate", str(folder), "--json", "--jobs", "1"]) == 1
    broken, *reports = map(json.loads, capsys.readouterr().out.splitlines())
    assert broken["error"] == "the file is empty"
    assert [report["mode"] for report in reports] == ["live", "offline"]
    for report in reports:
        assert report["scores"]["beat_f"] == pytest.approx(50, abs=3)
        assert report["tempo_ratios"] == {"right": 1, "2": 1}
        assert report["worst"][0]["path"] == str(folder / "wrong.wav")


def test_the_text_names_the_worst_tracks_and_the_flags_reach_the_analysis(folder, capsys):
    assert (
        main(["evaluate", str(folder), "--mode", "offline", "--max-bpm", "80", "--jobs", "1"]) == 0
    )
    text = capsys.readouterr().out
    assert "right.wav: beat F 6" in text
    assert "60.0 BPM for 120.0" in text
    assert "Live" not in text


def test_a_folder_without_annotations_says_what_it_needs(tmp_path, capsys):
    assert main(["evaluate", str(tmp_path)]) == 1
    assert "song.beats" in capsys.readouterr().err
