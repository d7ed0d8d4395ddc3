"""A DJ's cues and loops, carried from a collection or from tags into what a batch writes."""

import json

import pytest
from sidecaramel import tags as serato

from harness import sample_collections as dj
from tests import tracks
from tests.io.files.tags.test_serato import (
    LEGACY,
    MARKERS,
    legacy_markers,
    markers,
    song,
)
from tests.library.batches import CLUB, EXPORTS, UNSURE, hand_set, traktor, values, written


@pytest.fixture
def flac(tmp_path):
    return song(tmp_path, "flac")


def test_load_and_fade_cues_become_plain_cues_in_rekordbox(flac):
    cues = "".join(dj.cue("n.n.", 10 * kind, kind, kind=kind) for kind in (1, 2, 3))
    done = written(flac, keep=traktor(flac, cues))
    marks = values(done.track, "POSITION_MARK", "Start", "Type")
    assert marks[:3] == [("10.000", "0"), ("20.000", "0"), ("30.000", "0")]
    assert values(done.entry, "CUE_V2", "TYPE")[:3] == ["1", "2", "3"]


@pytest.mark.parametrize(
    "grid", [dj.grid(3, 99, slot=0), dj.grid(3, 99) + dj.cue("AutoGrid", 3, 0)], ids=["one", "two"]
)
@pytest.mark.parametrize("is_locked", [False, True])
def test_traktors_automatic_hot_cue_goes_with_its_grid(grid, is_locked, flac):
    done = written(flac, keep=traktor(flac, grid, is_locked))
    first = ["AutoGrid" if is_locked else "Intro"]
    assert values(done.entry, "CUE_V2[@HOTCUE='0']", "NAME") == first
    assert values(done.track, "POSITION_MARK[@Num='0']", "Name") == first
    assert ("AutoGrid" in str(serato.read_serato_metadata(str(flac))["cues"])) == is_locked


def test_a_hand_set_marker_on_a_button_outlives_its_grid(flac):
    done = written(flac, CLUB, *EXPORTS, "--replace-grids", keep=traktor(flac, hand_set(3, 99, 0)))
    assert values(done.entry, "CUE_V2[@HOTCUE='0']", "START", "TYPE") == [("3000", "0")]


@pytest.mark.parametrize(("theirs", "ours"), [(0, 10), (8, 2), (12, 0)])
def test_our_memory_cues_take_what_the_djs_leave_of_ten(theirs, ours, flac):
    parts = [p for n in range(6) for p in ((8, "groove"), (4 + n, "break"), (4, "drop"))]
    marks = "".join(dj.mark("Mine", 3 + n, -1) for n in range(theirs))
    done = written(flac, tracks.arranged(parts), keep=dj.rekordbox(dj.rekordbox_track(flac, marks)))
    memory = values(done.track, "POSITION_MARK[@Num='-1']", "Name", "Start")
    assert [name for name, _ in memory] == ["Mine"] * theirs + ["Break", "Drop"] * (ours // 2)
    assert not ours or memory[-1][1] == "214.500"  # the drop after the longest break


@pytest.mark.parametrize("codec", ["flac", "wav", "alac"])
def test_cues_and_loops_in_serato_tags_are_carried_beside_the_collections(codec, tmp_path):
    stored = [
        serato.encode_cue_entry(0, 9000, (1, 2, 3), "<Voice>\7"),
        serato.encode_cue_entry(1, 20_000, (1, 2, 3), "In both"),
        serato.encode_cue_entry(6, 70_000, (1, 2, 3), "Late"),
        serato.encode_loop_entry(0, 40_000, 42_000, (1, 2, 3), "Loop"),
    ]
    path = song(tmp_path, codec, {MARKERS: markers(*stored)})
    keep = dj.rekordbox(dj.rekordbox_track(path, dj.mark("Mine", 20, 0)))
    for _ in range(2):
        done = written(path, CLUB, *EXPORTS, keep=keep)
        assert values(done.track, "POSITION_MARK", "Name", "Start", "End", "Num")[:4] == [
            ("Mine", "20", None, "0"),
            ("Late", "70.000", None, "6"),
            ("<Voice>\ufffd", "9.000", None, "1"),
            ("Loop", "40.000", "42.000", "-1"),
        ]
        assert len(values(done.track, "POSITION_MARK[@Red='1']", "Name")) == 4
        assert {"Mine", "Late", "Loop"} <= set(values(done.entry, "CUE_V2", "NAME"))
        keep = (done.out / "rekordbox.xml").read_text("utf-8")


def test_the_legacy_serato_object_overrides_the_first_cues(tmp_path):
    stored = [serato.encode_cue_entry(n, 5000 + n, (1, 2, 3), f"Cue {n}") for n in (0, 1, 5)]
    objects = {MARKERS: markers(*stored), LEGACY: legacy_markers({0: [9000]}, {}, is_mp4=False)}
    done = written(song(tmp_path, "wav", objects), UNSURE, *EXPORTS)
    marks = values(done.track, "POSITION_MARK", "Name", "Start")
    assert marks == [("Cue 0", "9.000"), ("Cue 5", "5.005")]


def test_serato_tags_that_cannot_be_read_are_named_and_stop_no_export(tmp_path):
    done = written(song(tmp_path, "wav", {MARKERS: b"\2\0new"}), CLUB, *EXPORTS)
    warnings = json.loads((done.out / "a.wav.json").read_text())["warnings"]
    assert "Serato tags were passed over: its Serato cues are in an unknown" in warnings[-1]
