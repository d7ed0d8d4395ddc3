"""A DJ's own cues, loops and grids in the exports, as other parsers read them."""

from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyrekordbox.rbxml import RekordboxXml, Track
from traktor_nml_utils import TraktorCollection

from harness import sample_collections as dj
from stratum_live.errors import FormatError, OutputError
from stratum_live.io.files.dj.collection import KeptCollection
from stratum_live.io.files.dj.grid import Grid, Marker, describe_difference
from stratum_live.io.files.exports import export_collection
from tests import tagged, tracks

CLUB = tracks.club()
PROGRAMS = st.sampled_from(["rekordbox", "traktor"])
NAMES = st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=9)
CUES = st.lists(
    st.tuples(NAMES, st.integers(0, 90_000), st.integers(-1, 7), st.sampled_from([0, 0, 2])),
    unique_by=lambda cue: cue[2] if cue[2] >= 0 else cue,
    max_size=12,
)


@pytest.fixture(scope="module")
def song(tmp_path_factory):
    path = tmp_path_factory.mktemp("keep") / "Café & 100%.wav"
    path.write_bytes(tagged.wav())
    return path


def export(song, collection, program, analysis=CLUB, **options):
    keep, target = song.with_name("theirs"), song.with_name("ours")
    keep.write_text(collection, "utf-8")
    export_collection(
        {song: analysis}, target, format=program, keep=keep, overwrite=True, **options
    )
    if program == "rekordbox":
        return RekordboxXml(target).get_track(0)
    return TraktorCollection(target).nml.collection.entry[0]


def cues_of(track):
    """The name, milliseconds, slot and seconds of loop of each cue."""
    if not isinstance(track, Track):
        return [
            (c.name, round(c.start), c.hotcue, round(c.len / 1000))
            for c in track.cue_v2
            if c.type != 4
        ]
    return [
        (m.Name, round(1000 * m.Start), m.Num, round(m.End - m.Start) if m.Type == "loop" else 0)
        for m in track.marks
    ]


def grid_of(track):
    if not isinstance(track, Track):
        markers = [cue for cue in track.cue_v2 if cue.type == 4]
        return [(round(c.start / 1000, 3), (c.grid or track.tempo).bpm) for c in markers]
    return [(tempo.Inizio, tempo.Bpm) for tempo in track.tempos]


@given(PROGRAMS, PROGRAMS, CUES)
def test_every_cue_and_loop_stays_and_a_second_export_changes_nothing(song, source, program, cues):
    rows = [(name, ms / 1000, slot, loop and ms / 1000 + loop) for name, ms, slot, loop in cues]
    if source == "rekordbox":
        collection = dj.rekordbox(dj.rekordbox_track(song, "".join(dj.mark(*r) for r in rows)))
    else:
        collection = dj.traktor(dj.traktor_entry(song, "".join(dj.cue(*r) for r in rows)))
    found = cues_of(export(song, collection, program))
    assert found[: len(cues)] == cues
    slots = [slot for _, _, slot, _ in found if slot >= 0]
    assert 4 <= len(slots) == len(set(slots)) <= 8
    first = song.with_name("ours").read_text("utf-8")
    assert sorted(cues_of(export(song, first, program))) == sorted(found)


@pytest.mark.parametrize("program", ["rekordbox", "traktor"])
def test_a_locked_grid_stays_and_our_cues_move_to_its_beats(song, program):
    for collection in (
        dj.rekordbox(dj.rekordbox_track(song, dj.tempo(0.4, 120))),
        dj.traktor(dj.traktor_entry(song, dj.grid(0.4, 120), 'LOCK="1"')),
    ):
        track = export(song, collection, program)
        assert grid_of(track) == [(0.4, 120)]
        assert {ms % 500 for _, ms, _, _ in cues_of(track)} == {400}


@pytest.mark.parametrize("program", ["rekordbox", "traktor"])
def test_a_rekordbox_grid_gives_way_on_request_but_not_to_no_grid(song, program):
    collection = dj.rekordbox(dj.rekordbox_track(song, dj.tempo(3, 99)))
    assert grid_of(export(song, collection, program, replace_grids=True)) == [(0.5, 120)]
    no_beat = replace(CLUB, segments=(), bpm=None)
    assert grid_of(export(song, collection, program, no_beat, replace_grids=True)) == [(3, 99)]


def test_the_rest_of_an_entry_stays_for_its_own_program(song):
    theirs = 'Name="Mine" Rating="204" Comments="peak" Tonality="Am" AverageBpm="99.00"'
    collection = dj.rekordbox(dj.rekordbox_track(song, dj.tempo(1, 99), theirs))
    track = export(song, collection, "rekordbox")
    assert (track.Name, track.Rating, track.Comments) == ("Mine", 4, "peak")
    assert (track.Tonality, track.AverageBpm) == ("Am", 99)
    children = '<INFO PLAYCOUNT="7"/><MUSICAL_KEY VALUE="3"/>'
    entry = export(song, dj.traktor(dj.traktor_entry(song, children, 'AUDIO_ID="x"')), "traktor")
    assert (entry.audio_id, entry.info.playcount, entry.musical_key.value_attribute) == ("x", 7, 3)


def test_an_entry_keeps_its_own_spelling_of_a_path_unless_the_file_has_moved(song):
    spelled = song.parent / ".." / song.parent.name / song.name
    for path, stays in ((spelled, True), (song.parent / "gone" / song.name, False)):
        track = export(song, dj.rekordbox(dj.rekordbox_track(path, dj.tempo(1, 99))), "rekordbox")
        assert (grid_of(track), "/../" in song.with_name("ours").read_text("utf-8")) == (
            [(1, 99)],
            stays,
        )
        entry = export(song, dj.traktor(dj.traktor_entry(path)), "traktor")
        assert entry.location.dir.endswith(f"{'/:..' * stays}/:{song.parent.name}/:")


def test_times_move_from_one_programs_offset_to_the_others(tmp_path):
    (song := tmp_path / "a.mp3").write_bytes(tagged.mp3())
    children = dj.tempo(0.525, 120, place=4) + dj.mark("Mine", 10, 0)
    entry = export(song, dj.rekordbox(dj.rekordbox_track(song, children)), "traktor")
    assert (grid_of(entry), cues_of(entry)[0]) == ([(1.051, 120)], ("Mine", 10_026, 0, 0))
    assert entry.cue_v2[1].color == "#010203"


@pytest.mark.parametrize(
    ("markers", "words"),
    [
        ([Marker(0.52, 120)], None),
        ([Marker(40.5, 120.01)], None),
        ([Marker(1.0, 120, beat_in_bar=2), Marker(20.5, 120)], None),
        ([Marker(0.5, 60)], "60.00 BPM against 120.00"),
        ([Marker(0.5, 240)], "240.00 BPM against 120.00"),
        ([Marker(0.5, 120.2)], "120.20 BPM against 120.00"),
        ([Marker(0.75, 120)], "by up to 250 ms, from 0:00"),
        ([Marker(0.5, 120), Marker(70.6, 120)], "by up to 100 ms, from 1:10"),
        ([Marker(1.0, 120)], "its bars start on another beat"),
    ],
)
def test_a_difference_between_the_grids_is_put_in_words(markers, words):
    theirs, ours = Grid.from_markers(markers, CLUB.duration), Grid.from_analysis(CLUB)
    assert describe_difference(theirs, ours) == (words and f"your grid differs from ours: {words}")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE NML [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><NML>&b;</NML>', "entities"),
        ('<!DOCTYPE NML [<!ENTITY a SYSTEM "a.wav">]><NML>&a;</NML>', "entities"),
        ("<NML>" + "<NODE>" * 100_000, "nested more than 100 deep"),
        ("<plist/>", "its root is <plist>"),
        ("<NML><COLLECTION>", "no element found: line 1"),
        ('<?xml version="1.0" encoding="nonsense"?><NML/>', "not a rekordbox XML"),
        ("", "not a rekordbox XML"),
        (dj.rekordbox(dj.rekordbox_track("/a.wav", dj.tempo(0, "fast"))), "a.wav, Bpm of TEMPO"),
        (dj.rekordbox(dj.rekordbox_track("/a.wav", dj.mark("", "nan", 0))), "cannot be 'nan'"),
        (None, "cannot be opened"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_collection_is_refused_in_one_line(text, cause, tmp_path):
    if text is not None:
        (tmp_path / "bad.xml").write_text(text)
    with pytest.raises(FormatError, match=rf"bad\.xml: .*{cause}") as raised:
        KeptCollection(tmp_path / "bad.xml", [Path("a.wav")])
    assert "\n" not in str(raised.value)


def test_the_kept_collection_is_never_replaced(song, tmp_path):
    (keep := tmp_path / "a.xml").write_text(dj.rekordbox())
    with pytest.raises(OutputError, match="is the collection to keep"):
        export_collection({song: CLUB}, keep, format="rekordbox", keep=keep, overwrite=True)
    assert keep.read_text() == dj.rekordbox()
