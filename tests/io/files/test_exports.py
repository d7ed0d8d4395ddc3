import csv
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

import jams
import mido
import mir_eval
import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from pyrekordbox.rbxml import RekordboxXml

from stratum_live.io.files.exports import (
    COLLECTION_FORMATS,
    TRACK_FORMATS,
    export_collection,
    export_track,
)
from stratum_live.library import analyze_file
from stratum_live.results import Analysis
from tests import tagged, tracks

RESULT = tracks.result(((128.0, 30), (140.0, 17)))
NOTHING = Analysis(duration=4.0, sample_rate=tracks.RATE, channels=2)
RESULTS = st.builds(
    tracks.result,
    st.lists(st.tuples(st.floats(40, 240), st.integers(8, 1500)), min_size=1, max_size=3),
    start=st.floats(0, 30),
    first_place=st.integers(1, 2),
    meter=st.sampled_from(["4/4", "3/4", "6/8", "5/4", "7/4"]),
)
CHANGING = st.builds(
    tracks.in_bars,
    st.lists(st.integers(2, 7), min_size=3, max_size=12).map(lambda bars: [*bars, 4, 4]),
)


@pytest.fixture(scope="module")
def target(tmp_path_factory):
    return tmp_path_factory.mktemp("exports") / "export"


def test_jams_passes_its_schema(tmp_path):
    export_track("song.mp3", RESULT, tmp_path / "a.jams", format="jams")
    found = {a.namespace: list(a.data) for a in jams.load(str(tmp_path / "a.jams")).annotations}
    assert [(o.time, o.value) for o in found["beat"]] == [
        *zip(RESULT.beats, RESULT.beat_in_bar, strict=True)
    ]
    assert [(o.value, o.confidence) for o in found["tempo"]] == [(128, 0.9)]
    assert [(o.time, o.value) for o in found["key_mode"]] == [(0, "F#:minor"), (1.5, "Ab:major")]
    assert [o.time for o in found["onset"]] == [0.35]


def test_audacity_labels_count_bars_and_beats(tmp_path):
    export_track("song.mp3", RESULT, tmp_path / "a.txt", format="audacity")
    (starts, ends, labels) = mir_eval.io.load_delimited(
        tmp_path / "a.txt", [float, float, str], "\t"
    )
    assert starts == ends == pytest.approx(RESULT.beats, abs=1e-6)
    assert labels[:7] == ["0.3", "0.4", "1.1", "1.2", "1.3", "1.4", "2.1"]


@given(RESULTS | CHANGING)
def test_the_tempo_map_puts_every_beat_and_bar_line_in_place(target, analysis):
    export_track("song.mp3", analysis, target, format="midi", overwrite=True)
    midi, now, times = mido.MidiFile(target), 0.0, []
    for message in midi:
        now += message.time
        if message.type == "note_on" and message.velocity:
            times.append(now)
    np.testing.assert_allclose(times[1:], analysis.beats[1:], atol=0.00051)
    assert times[0] == pytest.approx(analysis.beats[0], abs=0.0625)

    tick, bar_start, bar_ticks, on_bar_line = 0, 0, 1, []
    for message in midi.merged_track:
        tick += message.time
        if message.type == "time_signature":
            assert (tick - bar_start) % bar_ticks == 0
            bar_start = tick
            bar_ticks = 4 * midi.ticks_per_beat * message.numerator // message.denominator
            signature = f"{message.numerator}/{message.denominator}"
        elif message.type == "note_on" and message.velocity:
            on_bar_line.append((tick - bar_start) % bar_ticks == 0)
    assert on_bar_line[1:] == [place == 1 for place in analysis.beat_in_bar[1:]]
    assert signature == analysis.time_signature


@given(RESULTS | CHANGING)
def test_the_rekordbox_grid_stays_on_the_beats_despite_rounding(target, analysis):
    export_collection({"a.wav": analysis}, target, format="rekordbox", overwrite=True)
    markers = RekordboxXml(target).get_track(0).tempos
    assert min(marker.Inizio for marker in markers) >= 0
    for time, place in zip(analysis.beats[1:], analysis.beat_in_bar[1:], strict=True):
        marker = [marker for marker in markers if marker.Inizio < time + 0.01][-1]
        count = round((time - marker.Inizio) * marker.Bpm / 60)
        assert marker.Inizio + count * 60 / marker.Bpm == pytest.approx(time, abs=0.006)
        assert (marker.Battito - 1 + count) % int(marker.Metro[0]) + 1 == place


def test_rekordbox_keeps_odd_names_as_text_and_shifts_only_mp3(tmp_path):
    names = [tmp_path / 'R&B <12"> 100% #1 é\x07.mp3', tmp_path / "b.flac"]
    target = tmp_path / "a.xml"
    export_collection(dict.fromkeys(names, RESULT), target, format="rekordbox", mp3_offset=0.026)
    library = RekordboxXml(target)
    first, second = library.get_tracks()
    assert (first.Name, first.AverageBpm, first.Tonality) == (
        'R&B <12"> 100% #1 é\ufffd',
        128,
        "F#m",
    )
    assert (first.tempos[0].Inizio, second.tempos[0].Inizio) == (0.376, 0.35)
    assert library.get_playlist("Stratum Live").get_tracks() == [1, 2]
    location = ElementTree.parse(target).find("COLLECTION/TRACK").get("Location")
    assert unquote(location) == "file://localhost/" + names[0].as_posix().lstrip("/")


def test_a_bar_that_is_cut_short_needs_one_more_marker_and_no_other_meter(target):
    export_collection(
        {"a.wav": tracks.in_bars([4, 4, 2, 4, 4, 3])}, target, format="rekordbox", overwrite=True
    )
    markers = RekordboxXml(target).get_track(0).tempos
    assert [(m.Inizio, m.Metro, m.Battito) for m in markers] == [(0.35, "4/4", 1), (5.35, "4/4", 1)]


def test_sections_become_memory_cues_and_a_jams_annotation(tmp_path):
    analysis = tracks.in_bars([4] * 4)
    export_collection({"a.mp3": analysis}, tmp_path / "a.xml", format="rekordbox", mp3_offset=0.02)
    cues = [c for c in RekordboxXml(tmp_path / "a.xml").get_track(0).marks if c.Num == -1]
    assert [(cue.Name, cue.Start) for cue in cues] == [
        ("Groove", 0.37),
        ("Break", 2.37),
        ("Drop", 4.37),
    ]
    assert {cue.Type for cue in cues} == {"cue"}
    export_track("a.mp3", analysis, tmp_path / "a.jams", format="jams")
    spans = jams.load(str(tmp_path / "a.jams")).annotations["segment_open", 0].data
    assert [(s.value, round(s.duration, 6)) for s in spans] == [
        ("groove", 2),
        ("break", 2),
        ("drop", 4),
    ]


def test_phrases_are_in_jams_and_energy_is_in_the_csv(tmp_path):
    analysis = replace(tracks.in_bars([4] * 4), phrases=(0.35, 6.35), energy=7.5)
    export_track("a.mp3", analysis, tmp_path / "a.jams", format="jams")
    spans = jams.load(str(tmp_path / "a.jams")).annotations["segment_open", 1].data
    assert [(s.value, round(s.duration, 6)) for s in spans] == [("phrase 1", 6), ("phrase 2", 2)]
    export_collection({"a.mp3": analysis}, tmp_path / "a.csv", format="csv")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        assert next(csv.DictReader(file))["energy"] == "7.5"


def test_one_song_gets_one_rekordbox_grid_with_and_without_a_lame_header(tmp_path):
    clicks, found = tracks.click_track(seconds=10)[0], {}
    for header in "01":
        path = tracks.write(tmp_path / header, clicks, codec="mp3", options={"write_xing": header})
        found[path] = analyze_file(path)
    export_collection(found, tmp_path / "a.xml", format="rekordbox")
    starts = [track.tempos[0].Inizio for track in RekordboxXml(tmp_path / "a.xml").get_tracks()]
    assert [a.beats[0] for a in found.values()] == pytest.approx([0.275, 0.25], abs=0.002)
    assert starts == pytest.approx([0.275, 0.275], abs=0.002)


@pytest.mark.parametrize("codec", tracks.CODECS)
def test_rekordbox_gets_the_names_in_the_tags(codec, tmp_path):
    path = tmp_path / f"a.{'m4a' if codec in ('aac', 'alac') else codec}"
    path.write_bytes(tagged.audio(codec))
    names = {"TITLE": "<Tïtle> 曲", "ARTIST": "A & B", "ALBUM": 'The 12"', "GENRE": "House"}
    with tagged.open_in_taglib(path, save_on_exit=True) as file:
        file.tags |= {name: [text] for name, text in names.items()}
    export_collection({path: RESULT}, tmp_path / "a.xml", format="rekordbox")
    track = RekordboxXml(tmp_path / "a.xml").get_track(0)
    assert [track.Name, track.Artist, track.Album, track.Genre] == list(names.values())


def test_rekordbox_gets_names_that_only_an_ape_tag_holds(tmp_path):
    (tmp_path / "a.mp3").write_bytes(
        tagged.mp3() + tagged.ape({b"Title": b"Title", b"Artist": b"A\0B"})
    )
    export_collection({tmp_path / "a.mp3": RESULT}, tmp_path / "a.xml", format="rekordbox")
    track = RekordboxXml(tmp_path / "a.xml").get_track(0)
    assert (track.Name, track.Artist) == ("Title", "A, B")


def test_beats_are_seconds_a_tab_and_the_place(tmp_path):
    export_track("song.mp3", RESULT, tmp_path / "a.beats", format="beats")
    assert (tmp_path / "a.beats").read_bytes().startswith(b"0.350\t3\n0.819\t4\n1.288\t1\n")


def test_csv_holds_no_formula_and_keeps_numbers(tmp_path):
    names = ["=1+1.mp3", "@home.mp3", " -x.mp3", 'a, "b"\né.mp3']
    export_collection(dict.fromkeys(map(Path, names), RESULT), tmp_path / "a.csv", format="csv")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["path"] for row in rows] == ["'=1+1.mp3", "'@home.mp3", "' -x.mp3", names[3]]
    expected = {"bpm": "128.0", "key": "F# minor", "key_wheel": "11A", "loudness_lufs": "-9.5"}
    assert expected.items() <= rows[0].items()


def test_the_click_track_is_the_normalised_music_with_a_click_on_each_beat(tmp_path):
    analysis = replace(RESULT, peak_db=-20.0, gain_db=6.0206)
    music = np.full((round(analysis.duration * tracks.RATE), 2), 0.1)
    audio = tracks.write(tmp_path / "song.wav", music)
    export_track(audio, analysis, tmp_path / "a.wav", format="clicks")
    clicks = soundfile.read(tmp_path / "a.wav")[0] - 2 * music
    loud = np.flatnonzero(np.abs(clicks[:, 0]) > 0.01) / tracks.RATE
    np.testing.assert_allclose(loud[np.diff(loud, prepend=-1) > 0.1], analysis.beats, atol=1e-4)


def test_a_track_with_no_beat_and_no_key_exports_in_every_format(tmp_path):
    audio = tracks.write(tmp_path / "song.wav", np.zeros((4 * tracks.RATE, 2)))
    for name in TRACK_FORMATS:
        export_track(audio, NOTHING, tmp_path / f"a.{name}", format=name)
    for name in COLLECTION_FORMATS:
        export_collection({audio: NOTHING}, tmp_path / f"a.{name}", format=name)
    assert jams.load(str(tmp_path / "a.jams")).annotations["key_mode", 0].data[0].value == "N"
    assert mido.MidiFile(tmp_path / "a.midi").length == 0
    assert RekordboxXml(tmp_path / "a.rekordbox").get_track(0).tempos == []
