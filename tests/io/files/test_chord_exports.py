import json
import re
from dataclasses import replace

import jams
import mir_eval
import pytest

from stratum_live import Chord, ChordChange, Key
from stratum_live.errors import FormatError
from stratum_live.io.files.dj.grid import Grid
from stratum_live.io.files.dj.substitution import with_grid
from stratum_live.io.files.exports import export_track
from stratum_live.io.files.result_json import from_document, to_document
from tests import tracks

PLAIN = tracks.result(((120.0, 26),), start=0.0, first_place=3)
BY_BEAT = {0: None, 2: "E", 6: "C#m", 8: "Ab", 10: "A", 13: "B", 22: None}
SONG = replace(
    PLAIN,
    key=Key.parse("E major"),
    key_changes=(),
    phrases=(1.0, 11.0),
    chords=tuple(
        ChordChange(i / 2, name and Chord.parse(name), 0.8) for i, name in BY_BEAT.items()
    ),
)
HARTE = ["N", "E:maj", "C#:min", "Ab:maj", "A:maj", "B:maj", "N"]


def exported(tmp_path, analysis, name, audio="song.mp3"):
    export_track(audio, analysis, tmp_path / f"a.{name}", format=name)
    return tmp_path / f"a.{name}"


def test_a_lab_file_covers_the_track(tmp_path):
    spans, labels = mir_eval.io.load_labeled_intervals(str(exported(tmp_path, SONG, "chords")))
    assert labels == HARTE
    assert spans.tolist() == [[0, 1], [1, 3], [3, 4], [4, 5], [5, 6.5], [6.5, 11], [11, 13]]


def test_jams_holds_the_chords(tmp_path):
    (chords,) = jams.load(str(exported(tmp_path, SONG, "jams"))).search(namespace="chord")
    assert [each.value for each in chords.data] == HARTE


def test_the_chart_has_bars_and_phrases_and_spells_chords_in_the_key(tmp_path):
    assert exported(tmp_path, SONG, "chart").read_text().splitlines() == [
        "song",
        "E major, 4/4, 120 BPM",
        "",
        "   0   0:00  | N.C. /     |",
        "",
        "   1   0:01  | E / / /    | C#m / G# / | A / / B    | B / / /    |",
        "   5   0:09  | B / / /    |",
        "",
        "   6   0:11  | N.C. / / / |",
    ]


@pytest.mark.parametrize("shift", [-0.02, 0.02])
def test_the_chords_keep_their_beats_on_a_grid_that_is_a_little_off(shift, tmp_path):
    def bars(analysis, folder):
        return re.findall(r"\|.*", exported(tmp_path / folder, analysis, "chart").read_text())

    moved = with_grid(SONG, Grid.from_analysis(SONG).shifted(shift), SONG.bpm)
    assert bars(moved, "theirs")[1:] == bars(SONG, "ours")[1:]


def test_without_beats_the_chart_lists_times(tmp_path):
    free = replace(SONG, beats=(), beat_in_bar=(), bpm=None, time_signature=None)
    lines = exported(tmp_path, free, "chart", "a\x1b[2Jb.mp3").read_text().splitlines()
    assert lines[:5] == ["a?[2Jb", "E major", "", "  0:00  N.C.", "  0:01  E"]


def test_without_chords_both_files_say_so(tmp_path):
    drums = replace(SONG, chords=())
    assert exported(tmp_path, drums, "chords").read_text() == "0.000\t13.000\tN\n"
    assert exported(tmp_path, drums, "chart").read_text().endswith("No chords.\n")


def test_json_keeps_the_chords_and_an_older_result_has_none():
    document = json.loads(json.dumps(to_document(SONG)))
    assert document["chords"][2] == {"time": 3.0, "chord": "C#m", "confidence": 0.8}
    assert from_document(document) == SONG
    with pytest.raises(FormatError, match="times of the chords"):
        from_document(document | {"chords": document["chords"][::-1]})
    del document["chords"]
    assert from_document(document) == replace(SONG, chords=())
