"""The NML export, as traktor-nml-utils reads it."""

from pathlib import PurePosixPath, PureWindowsPath
from xml.etree.ElementTree import Element, SubElement

import pytest
from hypothesis import given
from hypothesis import strategies as st
from traktor_nml_utils import TraktorCollection

from stratum_live.io.files.dj.traktor import location_of, read_location
from stratum_live.io.files.exports import export_collection
from tests import tagged, tracks

RUNS = st.lists(st.tuples(st.floats(60, 200), st.integers(8, 300)), min_size=1, max_size=4)


@pytest.fixture(scope="module")
def target(tmp_path_factory):
    return tmp_path_factory.mktemp("traktor") / "a.nml"


def exported(analyses, target):
    export_collection(analyses, target, format="traktor", overwrite=True)
    return TraktorCollection(target).nml


def test_an_entry_has_names_tempo_key_grid_cues_and_a_place_in_the_playlist(tmp_path):
    path = tmp_path / "R&B 100% é.mp3"
    path.write_bytes(tagged.id3([(b"TIT2", b'\0<A> "B"\7'), tagged.TITLE[1]]) + tagged.mp3())
    nml = exported({path: tracks.club()}, tmp_path / "a.nml")
    (entry,) = nml.collection.entry
    assert (entry.title, entry.artist) == ('<A> "B"\ufffd', "Artist")
    assert (entry.tempo.bpm, entry.musical_key.value_attribute, entry.info.key) == (120, 18, "F#m")

    def late(seconds):
        return pytest.approx(1000 * seconds + 2257 / 44.1, abs=0.001)

    marker, *cues = entry.cue_v2
    assert (marker.type, marker.start, marker.hotcue, marker.grid.bpm) == (4, late(0.5), -1, 120)
    assert [(c.hotcue, c.type, c.name, c.start) for c in cues] == [
        (slot, 0, name, late(start)) for slot, (name, start) in enumerate(tracks.CLUB_CUES)
    ]
    assert [cue.color for cue in cues] == ["#00CC00", "#0000CC", "#CC0000", "#CC8800"]
    place, (node,) = entry.location, nml.playlists.node.subnodes.node
    assert (node.name, place.file) == ("Stratum Live", path.name)
    assert [e.primarykey.key for e in node.playlist.entry] == [
        place.volume + place.dir + place.file
    ]


@given(RUNS, st.integers(1, 4))
def test_markers_are_on_downbeats_and_every_bar_of_one_tempo_is_exact(target, runs, first_place):
    analysis = tracks.result(runs, first_place=first_place)
    (entry,) = exported({"a.wav": analysis}, target).collection.entry
    markers = [(cue.start / 1000, 60 / cue.grid.bpm) for cue in entry.cue_v2 if cue.type == 4]
    assert len(markers) < 2 * len(runs)
    changes = [segment.start for segment in analysis.segments[1:]]
    for time, place in zip(analysis.beats, analysis.beat_in_bar, strict=True):
        if place == 1 or all(abs(time - change) > 3 for change in changes):
            start, period = [markers[0], *(m for m in markers if m[0] < time + 0.001)][-1]
            count = round((time - start) / period)
            assert (start + count * period, count % 4 + 1) == (pytest.approx(time, abs=1e-4), place)


@pytest.mark.parametrize(
    ("path", "startup_disk", "volume", "folder", "read_back"),
    [
        (PureWindowsPath(r"D:\My Music\a.mp3"), "", "D:", "/:My Music/:", "D:/My Music"),
        (PureWindowsPath(r"C:\a.mp3"), "", "C:", "/:", "C:"),
        (PureWindowsPath(r"\\nas\dj\x\a.mp3"), "", r"\\nas\dj", "/:x/:", "//nas/dj/x"),
        (PurePosixPath("/Users/dj/a.mp3"), "HD", "HD", "/:Users/:dj/:", "/Volumes/HD/Users/dj"),
        (PurePosixPath("/Volumes/USB/x/a.mp3"), "HD", "USB", "/:x/:", "/Volumes/USB/x"),
        (PurePosixPath("/home/dj/a.mp3"), "", "", "/:home/:dj/:", "/home/dj"),
    ],
)
def test_locations_on_windows_macos_and_linux(path, startup_disk, volume, folder, read_back):
    entry, attributes = Element("ENTRY"), location_of(path, startup_disk)
    assert attributes == {"VOLUME": volume, "DIR": folder, "FILE": "a.mp3"}
    SubElement(entry, "LOCATION", attributes)
    assert read_location(entry) == f"{read_back}/a.mp3"
