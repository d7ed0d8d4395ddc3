"""What each release stored still opens whole. A release's folder is never edited."""

import json
import shutil
from pathlib import Path

import pytest

from stratum_live import Show, __version__
from stratum_live.io.files.result_json import from_document, to_document
from stratum_live.library import analyze_files, load_analysis
from tests import tracks

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/result.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def assert_comes_back(stored, analysis):
    written = json.loads(json.dumps(to_document(analysis)))
    kept = stored.keys() - {"version", "path", "stamp", "recipe"}
    assert len(kept) > 15
    assert {name: written[name] for name in kept} == {name: stored[name] for name in kept}


@each_release
def test_a_result_comes_back_whole(release):
    stored = json.loads((release / "result.json").read_text(encoding="utf-8"))
    assert_comes_back(stored, load_analysis(release / "result.json"))


@each_release
def test_a_show_file_makes_the_same_show(release):
    status = Show.from_file(release / "show.toml").status
    assert status.tempo_range == (90, 150)
    assert "Scarlett" in status.source
    names = " ".join(output.name for output in status.outputs)
    assert len(status.outputs) == 4
    assert all(part in names for part in (":8000", ":6000", "Drum machine", ":9996"))


@each_release
def test_a_journal_keeps_its_entries_but_does_not_answer_for_this_release(release, tmp_path):
    assert release.name != __version__
    track = tracks.write(tmp_path / "song.wav", tracks.click_track(100, seconds=8)[0])
    journal = Path(shutil.copy(release / "journal.jsonl", tmp_path))
    header, line = journal.read_text(encoding="utf-8").splitlines()
    stamp = [track.stat().st_size, track.stat().st_mtime_ns]
    entry = json.loads(line) | {"path": str(track.resolve()), "stamp": stamp}
    before = f"{header}\n{json.dumps(entry)}\n".encode()
    journal.write_bytes(before)

    (outcome,) = analyze_files(track, resume=journal)
    assert (entry["bpm"], outcome.analysis.bpm) == (124, 100)
    assert journal.read_bytes().startswith(before)
    assert_comes_back(entry, from_document(entry))
