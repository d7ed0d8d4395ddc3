"""Which entry of a collection belongs to which file."""

from pathlib import Path, PurePosixPath
from xml.etree.ElementTree import fromstring

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness import sample_collections as dj
from stratum_live.io.files.dj import traktor
from stratum_live.io.files.dj.collection import KeptCollection
from stratum_live.io.files.dj.matching import Listing, match
from tests import tracks

FOLDERS = st.lists(st.text("ab", min_size=1, max_size=3), unique=True, max_size=5)


def found(folder, entries, files, batch=None):
    """For each file, the number of its entry, "?" for a tie, or None. Values are lengths."""
    for name, seconds in files.items():
        tracks.write(folder / name, tracks.click_track(seconds=seconds, rate=4000)[0], 4000)
    rows = (
        dj.rekordbox_track(path.format(new=folder), dj.mark("", 1, slot), f'TotalTime="{length}"')
        for slot, (path, length) in enumerate(entries.items())
    )
    (folder / "a.xml").write_text(dj.rekordbox(*rows), "utf-8")
    kept = KeptCollection(folder / "a.xml", [folder / name for name in batch or files])

    def number(name):
        entry = kept.find(folder / name, files[name])
        return entry.cues[0].slot if entry else "?" if kept.is_ambiguous(folder / name) else None

    return [number(name) for name in batch or files]


@pytest.mark.parametrize(
    ("entries", "numbers"),
    [
        ({"Q:/Old/B/CAFE\u0301.wav": 9}, [None, 0]),
        ({"/gone/C/Café.wav": 9}, ["?", "?"]),
        ({"/gone/B/Café.wav": 9, "/gone/C/Café.wav": 9}, [1, 0]),
        ({"/one/B/Café.wav": 9, "/two/B/Café.wav": 9}, [None, "?"]),
        ({"/gone/A/Café.wav": 200}, [None, None]),
        ({"/gone/A/Café.wav": 0}, [0, None]),
        ({"{new}/A/Café.wav": 200, "/gone/Café.wav": 9}, [0, 1]),
        ({"{new}/A/Café.wav": 9}, [0, None]),
    ],
)
def test_an_entry_serves_one_of_two_tracks_of_like_length_or_none(entries, numbers, tmp_path):
    assert found(tmp_path, entries, {"A/Café.wav": 9, "B/Café.wav": 10}) == numbers


@pytest.mark.parametrize("location", ["/gone/A/Intro.wav", "/gone/Intro.wav"])
def test_the_length_tells_tracks_apart_before_the_second_is_analysed(location, tmp_path):
    files = {"A/Intro.wav": 3, "B/Intro.wav": 9}
    assert found(tmp_path, {location: 9}, files) == [None, 0]
    assert found(tmp_path, {location: 3}, files) == [0, None]


def test_an_entry_is_left_to_its_own_file_even_if_that_is_not_in_the_batch(tmp_path):
    files = {"A/Intro.wav": 9, "B/Intro.wav": 9}
    assert found(tmp_path, {"/gone/A/Intro.wav": 9}, files, batch=["B/Intro.wav"]) == [None]


def test_traktor_writes_a_colon_as_two_slashes():
    path = Path("/Volumes/Disk/Live: 1/A:B.wav")
    entry = '<ENTRY><LOCATION DIR="/:Live// 1/:" FILE="A//B.wav" VOLUME="Disk"/></ENTRY>'
    assert traktor.read_location(fromstring(entry)) == path.as_posix()
    place = traktor.location_of(PurePosixPath(path.as_posix()), "HD")
    assert place == fromstring(entry)[0].attrib


@given(FOLDERS, FOLDERS, st.randoms())
def test_matches_are_one_to_one_and_do_not_depend_on_order(ours, theirs, random):
    files = [Path("/no/such/new", *letters, "a.wav") for letters in ours]
    listings = [Listing("/".join(("/no/such/old", *letters, "a.wav")), 0) for letters in theirs]
    matches = match(files, listings, lambda _: None)
    assert len(set(matches.moved.values())) == len(matches.moved)
    assert not matches.ambiguous & matches.moved.keys()
    random.shuffle(files)
    random.shuffle(listings)
    assert match(files, listings, lambda _: None) == matches
