"""Whose grid, tempo and key stand, read back from all that a batch writes."""

import csv
import os
import struct
import sys
from dataclasses import replace
from datetime import date
from pathlib import Path
from xml.etree import ElementTree

import mido
import mutagen
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sidecaramel import tags as serato

from harness import sample_collections as dj
from stratum_live.keys import Key
from stratum_live.library import export_collection, load_analysis, write_tags
from tests import tagged, tracks
from tests.io.files.tags.test_serato import (
    GRID,
    LOCK,
    MARKERS,
    markers,
    objects_of,
    song,
)
from tests.library.batches import (
    CLUB,
    EVERYTHING,
    EXPORTS,
    UNSURE,
    hand_set,
    run,
    traktor,
    values,
    written,
)


def serato_grid(start, bpm):
    return b"\1\0" + struct.pack(">Iff", 1, start, bpm) + b"\0"


def tempi_in_exports(done):
    """Every tempo that the exports state, by where."""
    stem = done.out / done.path.name
    (row,) = csv.DictReader((done.out / "library.csv").read_text("utf-8-sig").splitlines())
    result = load_analysis(f"{stem}.json")
    beats = [float(line.split()[0]) for line in Path(f"{stem}.beats").read_text().splitlines()]
    midi = list(mido.MidiFile(f"{stem}.mid"))
    times = np.cumsum([message.time for message in midi])
    notes = times[[message.type == "note_on" and message.velocity > 0 for message in midi]]
    stated = [mido.tempo2bpm(message.tempo) for message in midi if message.type == "set_tempo"]
    found = {
        "AverageBpm": [done.track.get("AverageBpm")],
        "rekordbox grid": values(done.track, "TEMPO", "Bpm"),
        "Traktor": values(done.entry, "TEMPO", "BPM") + values(done.entry, ".//GRID", "BPM"),
        "csv": [row["bpm"]],
        "json": [result.bpm, *(segment.bpm for segment in result.segments)],
        "beats": [60 / np.diff(beats).mean()] if beats else [],
        "midi": [60 / np.diff(notes[1:]).mean()] if len(notes) else stated,
    }
    return {(place, round(float(bpm), 1)) for place in found for bpm in found[place] if bpm}


def tempi_in_file(path):
    stored, file = serato.read_serato_metadata(str(path)) or {}, mutagen.File(path)
    grid = objects_of(path).get(GRID)
    found = {
        "BPM tag": file.get("BPM", [None])[0],
        "Autotags": (stored.get("autotags") or {}).get("bpm"),
        "Serato grid": grid
        and struct.unpack_from(">f", grid, 2 + 8 * int.from_bytes(grid[2:6]))[0],
    }
    return {(place, round(float(bpm), 1)) for place, bpm in found.items() if bpm}


def tempi(done):
    return {bpm for _, bpm in tempi_in_exports(done) | tempi_in_file(done.path)}


def keys(done):
    (row,) = csv.DictReader((done.out / "library.csv").read_text("utf-8-sig").splitlines())
    texts = [done.track.get("Tonality"), *values(done.entry, "INFO", "KEY"), row["key"]]
    texts += mutagen.File(done.path).get("INITIALKEY", [])
    numbers = map(int, values(done.entry, "MUSICAL_KEY", "VALUE"))
    named = {Key(number % 12, "minor" if number > 11 else "major") for number in numbers}
    return {key.short for key in named | {Key.parse(text) for text in texts if text}}


@pytest.fixture
def flac(tmp_path):
    return song(tmp_path, "flac")


@pytest.mark.parametrize(
    ("grid", "is_locked", "analysis", "flags", "bpm"),
    [
        (hand_set(0.2, 90), False, UNSURE, [], 90),
        (hand_set(0.2, 90), False, CLUB, ["--overwrite-tags"], 90),
        (hand_set(0.2, 90), False, CLUB, ["--replace-grids"], 120),
        (hand_set(0.2, 90), False, UNSURE, ["--replace-grids"], 120),
        (dj.grid(0.2, 90), False, CLUB, [], 120),
        (dj.grid(0.2, 90), False, UNSURE, [], 90),
        (dj.grid(0.2, 90), False, UNSURE, ["--min-confidence=0.05"], 120),
        (dj.grid(0.5, 62), True, CLUB, ["--replace-grids", "--overwrite-tags"], 62),
        ('<TEMPO BPM="62"/>', True, CLUB, ["--replace-grids"], 62),
        ('<TEMPO BPM="62"/>', False, CLUB, [], 120),
    ],
)
def test_whose_grid_stands(grid, is_locked, analysis, flags, bpm, flac):
    done = written(flac, analysis, *EVERYTHING, *flags, keep=traktor(flac, grid, is_locked))
    assert tempi(done) == {bpm}
    assert ("BPM tag", bpm) in tempi_in_file(flac)
    assert ("(yours is kept)" in done.messages) == (bpm != 120)
    assert bool(values(done.entry, "CUE_V2[@TYPE='4']", "START")) == ("CUE" in grid or bpm == 120)


def test_what_is_unsure_reaches_no_dj_program_but_can_be_checked(flac):
    done = written(flac, replace(UNSURE, bpm_confidence=0.2, key_confidence=0.1), *EXPORTS)
    assert {place for place, _ in tempi_in_exports(done)} == {"csv", "json", "beats", "midi"}
    assert (list(done.track), done.track.get("Tonality")) == ([], None)
    assert [child.tag for child in done.entry] == ["LOCATION", "INFO"]
    assert "--min-confidence 0.5: 1 BPM, 1 key, 1 grid" in done.messages
    target = flac.with_name("a.xml")
    export_collection({flac: UNSURE}, target, format="rekordbox", min_confidence=0)
    assert values(ElementTree.parse(target), ".//TEMPO", "Bpm") == ["120.00"]


def test_a_grid_reaches_back_from_a_late_marker_to_the_first_beat(flac):
    done = written(flac, keep=traktor(flac, hand_set(46.6, 120), is_locked=True))
    assert values(done.track, "TEMPO", "Inizio", "Battito") == [("0.100", "4")]
    assert serato.read_serato_metadata(str(flac))["beat_markers"][0][0] == pytest.approx(0.6)
    assert values(done.entry, "CUE_V2[@TYPE='4']", "START") == ["46600.0"]


def test_key_text_stands_everywhere(flac):
    assert keys(written(flac, keep=traktor(flac, '<INFO KEY="8A"/>'))) == {"Am"}
    assert keys(written(flac)) == {"Am"}  # now from the file's key tag
    assert keys(written(flac, CLUB, *EVERYTHING, "--overwrite-tags")) == {"F#m"}


def test_no_key_is_written_beside_one_that_cannot_be_read(flac):
    done = written(flac, keep=traktor(flac, '<INFO KEY="dorian"/>'))
    assert (done.entry.find("MUSICAL_KEY"), done.track.get("Tonality")) == (None, None)
    assert "INITIALKEY" not in mutagen.File(flac)


@pytest.mark.parametrize(
    ("is_locked", "flags", "bpm"),
    [
        (False, [], 62),
        (False, ["--overwrite-tags"], 120),
        (False, ["--replace-grids"], 120),
        (True, ["--overwrite-tags", "--replace-grids"], 62),
    ],
)
def test_the_files_own_serato_grid_is_a_source(is_locked, flags, bpm, tmp_path):
    path = song(tmp_path, "flac", {GRID: serato_grid(0.5, 62), MARKERS: markers(LOCK * is_locked)})
    assert tempi(written(path, CLUB, *EVERYTHING, *flags)) == {bpm}
    assert write_tags(path, CLUB, overwrite=True) is False
    assert ("BPM tag", bpm) in tempi_in_file(path)


def test_two_grids_of_the_djs_both_stay_and_no_bpm_tag_takes_sides(tmp_path):
    path = song(tmp_path, "flac", {GRID: serato_grid(0.5, 62)})
    done = written(path, keep=traktor(path, hand_set(0.2, 90)))
    assert {bpm for _, bpm in tempi_in_exports(done)} == {90}
    assert tempi_in_file(path) == {("Serato grid", 62)}
    assert "Kept tags that differ from ours: 1 grid" in done.messages


def test_a_grid_that_we_stored_changes_no_export_and_gives_way_to_a_correction(flac):
    waltz = replace(tracks.result([(100, 40), (104, 50)], meter="3/4"), key_confidence=0.9)
    first, second = written(flac, waltz), written(flac, waltz)
    for name in ("rekordbox.xml", "traktor.nml", "library.csv", "a.flac.json"):
        assert (first.out / name).read_bytes() == (second.out / name).read_bytes()
    written(flac, waltz, keep=traktor(flac, hand_set(0.2, 90)))
    assert {("Serato grid", 90), ("Autotags", 90), ("BPM tag", 90)} == tempi_in_file(flac)


def test_a_second_run_with_a_collection_exports_the_same(flac):
    marks = dj.tempo(0.2, 90) + dj.mark("Mine", 20, 1) + dj.mark("Loop", 30, 3, end=32)
    keep = dj.rekordbox(dj.rekordbox_track(flac, marks, 'Tonality="8A"'))
    first, second = written(flac, keep=keep), written(flac, keep=keep)
    for name in ("rekordbox.xml", "traktor.nml", "library.csv"):
        assert (first.out / name).read_bytes() == (second.out / name).read_bytes()


def test_a_grid_that_an_earlier_release_began_on_a_pickup_keeps_our_bars(tmp_path):
    analysis = tracks.result([(120, 32)], start=0.35, first_place=3)
    rows = struct.pack(">IfIfIff", 3, 0.35, 2, 1.35, 29, 15.85, 120)
    path = song(tmp_path, "flac", {GRID: b"\1\0" + rows + b"\0"})
    assert values(written(path, analysis).track, "TEMPO", "Inizio", "Battito") == [("0.350", "3")]


def test_a_new_traktor_entry_is_dated(flac):
    before, stated = date.today(), written(flac).entry.get("MODIFIED_DATE")
    assert before <= date(*map(int, stated.split("/"))) <= date.today()


def test_tracks_that_were_not_found_are_listed_and_a_tie_writes_no_grid_of_another(tmp_path):
    paths = [tmp_path / name for name in ("found.wav", "new.wav", "A/Intro.wav", "B/Intro.wav")]
    for path in paths:
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(tagged.wav())
    entries = [dj.traktor_entry(p, hand_set(0.2, 90)) for p in (paths[0], Path("/gone/Intro.wav"))]
    _, messages = run(dict.fromkeys(paths, CLUB), "--write-serato", keep=dj.traktor(*entries))
    assert [serato.read_serato_metadata(str(path))["bpm"] for path in paths] == [90, 120, 120, 120]
    heading, *names = messages[messages.index("Tracks not found") :].splitlines()[:4]
    assert "keep: 3 (if your DJ program has them, an import replaces" in heading
    assert [name.split(": ")[0].strip() for name in names] == [
        str(path.relative_to(tmp_path)) for path in paths[1:]
    ]
    assert ["equally well" in name for name in names] == [False, True, True]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_name_that_is_not_utf8_is_listed(tmp_path):
    (path := tmp_path / os.fsdecode(b"Caf\xe9.wav")).write_bytes(tagged.wav())
    assert f"may not find them)\n  {path.name}" in run({path: CLUB}, "--export=traktor")[1]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("decisions")


NO_BEAT = {"bpm": None, "segments": (), "beats": (), "beat_in_bar": ()}
CHANCES = st.sampled_from([0.95, 0.09])
STARTS = st.integers(0, 20_000).map(lambda ms: ms / 1000)
RESULTS = st.builds(
    lambda bpm, start, place, has_beats, **chances: replace(
        tracks.result([(bpm, 100)], start, place),
        **chances | ({} if has_beats else NO_BEAT),
    ),
    st.sampled_from([100, 124, 174]),
    st.floats(0.1, 1),
    st.integers(1, 4),
    st.sampled_from([True, True, True, False]),
    grid_confidence=CHANCES,
    bpm_confidence=CHANCES,
)


@settings(max_examples=80)
@given(
    analysis=RESULTS,
    kind=st.sampled_from(["rekordbox", "hand-set", "automatic", "tempo only", None]),
    entry=st.tuples(STARTS, st.sampled_from([62, 90.5, 124]), st.booleans()),
    in_file=st.none() | st.tuples(STARTS, st.sampled_from([62, 87, 124]), st.booleans()),
    flags=st.sets(st.sampled_from(["--replace-grids", "--overwrite-tags", "--write-serato"])),
)
def test_all_that_is_written_agrees_and_the_djs_grids_change_only_on_request(
    folder, analysis, kind, entry, in_file, flags
):
    objects = in_file and {GRID: serato_grid(*in_file[:2]), MARKERS: markers(LOCK * in_file[2])}
    path, (start, bpm, is_locked) = song(folder, "flac", objects), entry
    keep = {
        "rekordbox": dj.rekordbox(dj.rekordbox_track(path, dj.tempo(start, bpm))),
        "hand-set": traktor(path, hand_set(start, bpm), is_locked),
        "automatic": traktor(path, dj.grid(start, bpm), is_locked),
        "tempo only": traktor(path, f'<TEMPO BPM="{bpm}"/>', is_locked),
    }.get(kind)
    before = tempi_in_file(path)
    done = written(path, analysis, *EXPORTS, "--write-tags", *flags, keep=keep)

    after = tempi_in_file(path)
    stated = {tempo for _, tempo in tempi_in_exports(done) | (after - before)}
    assert len(stated) <= 1
    assert len({tempo for _, tempo in after}) <= 1

    may_replace = "--replace-grids" in flags
    is_unsure = min(analysis.grid_confidence, analysis.bpm_confidence) < 0.5
    is_preferred = kind in ("rekordbox", "hand-set") or is_unsure
    if kind and ((is_locked and kind != "rekordbox") or (is_preferred and not may_replace)):
        assert stated == {bpm}
        if kind == "rekordbox":
            assert values(done.track, "TEMPO", "Inizio") == [str(start)]
        else:
            query = "CUE_V2[@TYPE='4']", "START", "NAME"
            original = ElementTree.fromstring(keep).find(".//ENTRY")
            assert values(done.entry, *query) == values(original, *query)
        if kind != "tempo only":
            times = np.array(load_analysis(done.out / "a.flac.json").beats)
            assert np.abs(times - start).min() < 0.001
    is_asked = "--write-serato" in flags and (may_replace or "--overwrite-tags" in flags)
    if in_file and (in_file[2] or not is_asked):
        assert objects_of(path)[GRID][:14] == objects[GRID][:14]
