"""Serato's tags, as sidecaramel and mutagen read them."""

import base64
import struct
from dataclasses import replace
from itertools import pairwise

import mutagen
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mutagen.id3 import GEOB
from sidecaramel import blobs
from sidecaramel import tags as reader

from harness import sample_collections as dj
from stratum_live.errors import OutputError
from stratum_live.io.files.dj.collection import KeptCollection
from stratum_live.io.files.dj.policy import Policy
from stratum_live.io.files.tags.kept import decide_track
from stratum_live.io.files.tags.serato import store_serato, write_serato
from stratum_live.results import TempoSegment
from tests import tagged, tracks

CLUB = tracks.club()
CODECS = {"mp3": "mp3", "aiff": "aiff", "wav": "wav", "flac": "flac", "aac": "m4a", "alac": "m4a"}
GRID, MARKERS, LEGACY = "Serato BeatGrid", "Serato Markers2", "Serato Markers_"
THEIR_GRID = b"\1\0" + struct.pack(">Iff", 1, 0.6, 120) + b"\x37"
LOCK = reader.encode_bpmlock_entry(True)
NAMES = st.text(st.characters(categories=["L", "N", "P"]), max_size=9)
SLOTS = st.dictionaries(st.integers(0, 7), st.tuples(st.integers(0, 90_000), NAMES))
UNKNOWN = st.lists(st.tuples(st.sampled_from([b"NEW", b"X1"]), st.binary(min_size=1)), max_size=3)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("serato")


def song(folder, codec, objects=None):
    """A file with these Serato objects, put there by mutagen. Its offset for Serato is 0."""
    path = folder / f"a.{CODECS[codec]}"
    path.write_bytes(tagged.audio(codec, **{"write_xing": "0"} if codec == "mp3" else {}))
    if not objects:
        return path
    file = mutagen.File(path)
    if file.tags is None:
        file.add_tags()
    for name, data in objects.items():
        text = base64.encodebytes(f"application/octet-stream\0\0{name}\0".encode() + data)
        text = text.rstrip(b"=\n") + b"A" * (name == GRID)
        short = {GRID: "beatgrid", MARKERS: "markersv2", LEGACY: "markers"}.get(name, "overview")
        if codec == "flac":
            file["SERATO_" + short.upper().replace("V2", "_V2")] = text.decode()
        elif CODECS[codec] == "m4a":
            file[f"----:com.serato.dj:{short}"] = [text]
        else:
            file.tags.add(GEOB(encoding=0, mime="application/octet-stream", desc=name, data=data))
    file.save()
    return path


def markers(*entries):
    """As Serato writes it, which drops a last character that is not a whole byte."""
    text = base64.b64encode(content := b"\1\1" + b"".join(entries) + b"\0").rstrip(b"=")
    return (b"\1\1" + (text[:-1] if len(content) % 3 else text) + b"\0").ljust(470, b"\0")


def legacy_markers(cues, loops, is_mp4):
    """Each row has a start, an end, a constant, a colour and a type."""

    def number(value):
        if is_mp4:
            return b"\xff" * 4 if value is None else value.to_bytes(4)
        return b"\x7f" * 5 if value is None else b"\0" + tagged.syncsafe(value)

    starts = [cues.get(n, [None])[0] for n in range(5)] + [
        loops.get(n, [None])[0] for n in range(9)
    ]
    filler = b"\0\xff\xff\xff\xff\0\1\2\3" if is_mp4 else b"\0" + b"\x7f" * 5 + b"\0\1\2\3"
    data = b"\2\5\0\0\0\x0e"
    for row, start in enumerate(starts):
        end = None if start is None or row < 5 else start + 2000
        data += number(start) + number(end) + filler + (b"\1\0" if row < 5 else b"\3\0")
    return data + b"\0\1\2\3"


def objects_of(path):
    return {name: data for name, data, _ in blobs.harvest(str(path))}


def cues_of(path):
    cues = reader.read_serato_metadata(str(path))["cues"]
    return {cue["idx"]: (cue["label"], cue["pos_sec"]) for cue in cues}


def beats_of(path):
    """With no beats before the first marker or after the last, as in Mixxx."""
    found = reader.read_serato_metadata(str(path))
    spans = pairwise([*found["beat_markers"], (found["terminal_t"], 0)])
    runs = [np.linspace(start, end, count, endpoint=False) for (start, count), (end, _) in spans]
    return np.concatenate([*runs, [found["terminal_t"]]])


@pytest.mark.parametrize("codec", CODECS)
def test_each_container_gets_the_grid_the_tempo_and_named_coloured_cues(codec, folder):
    path = song(folder, codec)
    assert write_serato(path, CLUB)
    found = reader.read_serato_metadata(str(path))
    np.testing.assert_allclose(beats_of(path), (*CLUB.beats, 96.5), atol=1e-5)
    assert cues_of(path) == dict(enumerate(tracks.CLUB_CUES))
    assert (found["bpm"], found["autotags"]["bpm"], found["bpm_lock"]) == (120, 120, False)
    assert len({cue["color"] for cue in found["cues"]}) == 4
    assert (LEGACY in objects_of(path)) == (path.suffix == ".m4a")


@given(
    st.lists(st.tuples(st.floats(60, 200), st.integers(1, 400)), min_size=1, max_size=30),
    st.sampled_from([0, 0.2]),
)
def test_a_drifting_or_edited_grid_has_exact_downbeats_and_no_beat_audibly_off(folder, runs, shift):
    plain = tracks.result([(100, 2), *runs])
    segments = [replace(s, start=s.start + shift * n) for n, s in enumerate(plain.segments)]
    beats = [s.start + beat * 60 / s.bpm for s in segments for beat in range(s.beats)]
    write_serato(path := song(folder, "wav"), replace(plain, segments=tuple(segments)))
    stored = beats_of(path)[: len(beats) - 2]  # from the first downbeat
    np.testing.assert_allclose(stored, beats[2:], atol=0.031, rtol=0)
    np.testing.assert_allclose(stored[::4], beats[2::4], atol=0.001, rtol=0)


@pytest.mark.parametrize("runs", [[(128, 33)], [(120, 13), (122, 22), (119, 7), (121, 16)]])
@pytest.mark.parametrize("first_place", [1, 2, 4])
def test_markers_are_on_downbeats_whatever_the_pickup(runs, first_place, folder):
    analysis = tracks.result(runs, first_place=first_place)
    write_serato(path := song(folder, "wav"), analysis)
    starts, counts = zip(*reader.read_serato_metadata(str(path))["beat_markers"], strict=True)
    assert starts[0] == pytest.approx(analysis.downbeats[0])
    assert {count % 4 for count in counts} == {0}
    assert 0 <= beats_of(path)[-1] - analysis.beats[-1] + 1e-4 < 1.6


def test_an_mp3_with_a_header_is_later_in_serato(folder):
    (path := folder / "a.mp3").write_bytes(tagged.mp3())
    write_serato(path, CLUB)
    assert (beats_of(path)[0], cues_of(path)[0][1]) == (pytest.approx(0.5 + 2257 / 44_100), 0.551)
    write_serato(path, CLUB, overwrite=True, mp3_offset=-0.6)
    assert (beats_of(path)[0], cues_of(path)[0][1]) == (pytest.approx(1.9), 0)


@given(st.sampled_from(sorted(CODECS)), SLOTS, SLOTS, UNKNOWN, st.booleans(), st.booleans())
def test_all_that_a_file_had_stays_and_writing_twice_changes_nothing(
    folder, codec, cues, loops, unknown, has_grid, has_legacy
):
    entries = [reader.encode_cue_entry(n, ms, (1, 2, 3), name) for n, (ms, name) in cues.items()]
    entries += [
        reader.encode_loop_entry(n, ms, ms + 2000, (1, 2, 3), name)
        for n, (ms, name) in loops.items()
    ]
    entries += [name + b"\0" + len(data).to_bytes(4) + data for name, data in unknown]
    objects = {MARKERS: markers(*entries), "Serato Overview": b"\1\5" + bytes(range(250))}
    objects |= {GRID: THEIR_GRID} if has_grid else {}
    is_mp4 = CODECS[codec] == "m4a"
    if has_legacy := has_legacy and codec != "flac":
        objects[LEGACY] = legacy_markers(cues, loops, is_mp4)
    before = objects_of(path := song(folder, codec, objects))

    write_serato(path, CLUB)
    after = objects_of(path)
    content = blobs._robust_b64_decode(b"".join(after[MARKERS][2:].strip(b"\0").split()) + b"A")
    assert all(entry in content for entry in entries)
    assert all(after[name] == before[name] for name in before.keys() - {MARKERS, LEGACY})
    found = reader.parse_serato_markers2_full(after[MARKERS])
    assert 4 <= len({cue["idx"] for cue in found["cues"]}) == len(found["cues"]) <= 8
    if has_legacy or (is_mp4 and len(found["cues"]) > len(cues)):  # it would hide what it lacks
        legacy = reader.parse_serato_markers_v1_full(after[LEGACY])
        for kind, time, rows in (("cues", "pos_ms", 5), ("loops", "end_ms", 9)):
            expected = {item["idx"]: item[time] for item in found[kind] if item["idx"] < rows}
            assert {item["idx"]: item[time] for item in legacy[kind]} == expected
    written = path.read_bytes()
    assert (write_serato(path, CLUB), path.read_bytes()) == (False, written)


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize("is_locked", [False, True])
def test_overwriting_replaces_hot_cues_but_no_loop_or_locked_grid(codec, is_locked, folder):
    theirs = (
        reader.encode_cue_entry(7, 9000, (1, 2, 3)),
        reader.encode_loop_entry(0, 10, 20, (1, 2, 3)),
    )
    path = song(folder, codec, {GRID: THEIR_GRID, MARKERS: markers(*theirs, LOCK * is_locked)})
    assert write_serato(path, CLUB, overwrite=True)
    shift = 0.1 * is_locked
    assert beats_of(path)[0] == pytest.approx(0.5 + shift)
    assert list(cues_of(path).values()) == [(name, t + shift) for name, t in tracks.CLUB_CUES]
    assert [loop["end_ms"] for loop in reader.read_loops(str(path))] == [20]
    assert not write_serato(path, CLUB, overwrite=True)


def test_a_cue_that_only_the_legacy_object_holds_keeps_its_slot(folder):
    legacy = legacy_markers({0: [9000]}, {}, is_mp4=False)
    write_serato(path := song(folder, "mp3", {LEGACY: legacy}), CLUB)
    rows = reader.parse_serato_markers_v1_full(objects_of(path)[LEGACY])["cues"]
    assert [row["pos_ms"] for row in rows] == [9000, 500, 32_500, 48_500, 80_500]


def test_a_grid_without_markers_counts_as_none_and_an_unsure_one_is_not_stored(folder):
    path, unsure = (
        song(folder, "flac", {GRID: b"\1\0" + bytes(5)}),
        replace(CLUB, grid_confidence=0.3),
    )
    assert not write_serato(path, unsure)
    assert not write_serato(path, replace(CLUB, bpm_confidence=0.3))
    assert write_serato(path, unsure, min_confidence=0.3)
    assert len(beats_of(path)) == len(CLUB.beats) + 1


@pytest.mark.parametrize(("version", "flags"), [(2, 0), (3, 0), (3, 0x80), (4, 0), (4, 0x80)])
def test_each_id3_version_stores_bytes_that_look_like_a_frame_sync(version, flags, folder):
    (start,) = struct.unpack(">f", b"\x3f\xff\x00\xff")
    analysis = replace(CLUB, segments=(TempoSegment(start, 120, 64, 1),))
    path = song(folder, "mp3")
    path.write_bytes(tagged.id3_around(bytes(20), version, flags) + path.read_bytes())
    assert write_serato(path, analysis)
    assert (beats_of(path)[0], write_serato(path, analysis, overwrite=True)) == (start, False)


def test_a_new_tag_does_not_hide_the_title_in_a_legacy_one(folder):
    (path := folder / "a.wav").write_bytes(tagged.wav(tagged.info({b"INAM": b"Title"})))
    assert (write_serato(path, CLUB), tagged.seen(path)) == (True, {"TITLE": ["Title"]})


def geob(data):
    return b"GEOB", b"\0application/octet-stream\0\0Serato Markers2\0" + data


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: tagged.audio("ogg"), "only MP3, AIFF, WAV, FLAC and M4A"),
        (lambda: tagged.id3([geob(b"\2\0new")]) + tagged.mp3(), "unknown format"),
        (lambda: tagged.id3([geob(markers(b"CUE\0\0\0\0\x40"))]) + tagged.mp3(), "truncated"),
        (lambda: tagged.id3([geob(markers()), geob(markers(LOCK))]) + tagged.mp3(), "two"),
        (lambda: tagged.id3([]) + tagged.id3([geob(markers())]) + tagged.mp3(), "cannot be read"),
        (lambda: tagged.flac([b"SERATO_MARKERS_V2=AQFDVUUA"]), "unknown format"),
    ],
)
def test_a_file_whose_cues_might_be_lost_is_left_alone(make, cause, tmp_path):
    (path := tmp_path / "a").write_bytes(data := make())
    with pytest.raises(OutputError, match=cause):
        write_serato(path, CLUB, overwrite=True)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [data]


@pytest.mark.parametrize("codec", ["mp3", "aac"])
def test_a_kept_collections_grid_cues_and_loops_go_in_before_ours(codec, folder):
    path = song(folder, codec, {MARKERS: markers(reader.encode_cue_entry(0, 9000, (1, 2, 3), "A"))})
    marks = dj.mark("B", 10, 0) + dj.mark("C", 20, 1) + dj.mark("Loop", 30, -1, end=32)
    track = dj.rekordbox_track(path, dj.tempo(0.6, 120) + marks)
    (folder / "a.xml").write_text(dj.rekordbox(track))
    kept = KeptCollection(folder / "a.xml", [path]).find(path, CLUB.duration)
    policy = Policy(write_serato=True)
    assert [store_serato(decide_track(path, CLUB, policy, kept)) for _ in "12"] == [True, False]
    priming = 1024 / 44_100 * (codec == "aac")
    assert beats_of(path)[0] == pytest.approx(0.6 - priming)
    names = [name for _, (name, _) in sorted(cues_of(path).items())]
    assert names == ["A", "C", "B", "Intro", "Break", "Drop", "Outro"]
    (loop,) = reader.read_loops(str(path))
    assert (loop["label"], loop["end_sec"]) == ("Loop", round(32 - priming, 3))
