import pytest

from stratum_live.errors import FormatError
from stratum_live.keys import Key
from stratum_live.library import export_collection, export_track
from stratum_live.library.annotations import Truth, find_truth, read_beats
from tests import tracks

SHEET = "file,bpm,key\nJóga.mp3,127.5,F# minor\n"
JOGA = Truth(bpm=127.5, key=Key.parse("F#m"))


@pytest.fixture
def folder(tmp_path):
    for name in ("Jóga.mp3", "a/01.mp3", "b/01.mp3"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    return tmp_path


@pytest.mark.parametrize(
    "saved",
    [
        *(
            SHEET.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac_roman")
        ),
        b"sep=;\r\nMy crate;;\r\n\r\nKey;File name;Tempo\r\n11A;JO\xcc\x81GA;127,5\r\n;;\r\n",
        "Path\tBPM\tKey\rC:\\Music\\Jóga.mp3\t 127.50 \tF♯m".encode(),
        '"file", "bpm", "key",\n"./Jóga.mp3", "127,5", "4m",\n'.encode(),
        "Track Title,BPM,Key result\nJóga,127.5,11A (F#m)".encode(),
        "file,bpm,key,note\nJóga.mp3,127.5,F#m,".encode() + b"caf\xe9",
        b"Location,BPM,Key\nfile://localhost/C:/My%20Music/J%C3%B3ga.mp3,127.5,F#m - 11A",
    ],
)
def test_a_sheet_is_read_however_it_was_saved(folder, saved):
    (folder / "truth.csv").write_bytes(saved)
    assert find_truth(folder) == ({folder / "Jóga.mp3": JOGA}, [])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("a/01.mp3,fast,C", "'fast' is not a tempo"),
        ("a/01.mp3,120,H", "'H' is not a key"),
        ("a/01.mp3,120,5,C", "more cells than headings"),
        ("Jóga,90,C", "'Jóga' has other values"),
    ],
)
def test_a_bad_row_is_refused_by_line(folder, row, cause):
    (folder / "truth.csv").write_text(SHEET + row, "utf-8")
    with pytest.raises(FormatError, match=f"truth.csv, line 3: {cause}"):
        find_truth(folder)


def test_names_that_fit_no_track_or_several_are_left_out_with_a_note(folder):
    (folder / "truth.csv").write_text("file,bpm\n01.mp3,90\ngone.mp3,91\nb/01,92\n")
    truths, notes = find_truth(folder)
    assert truths == {folder / "b/01.mp3": Truth(bpm=92)}
    assert ["2 audio files" in notes[0], "no audio files" in notes[1]] == [True, True]


@pytest.mark.parametrize(
    "text",
    [
        "0.5 4\n1 1\n1.5 2\n",
        "# by ear\ntime,beat\n0.5,4\n1,1\n1.5,2.0",
        "\ufeff0,5;4\r\n1;1\r\n1,5;2\r\n\r\n",
        "0.5,0.4\n1,1.1\n1.5,1.2",
    ],
)
def test_beats_are_read_however_they_were_saved(tmp_path, text):
    (tmp_path / "a.beats").write_text(text, "utf-8")
    assert read_beats(tmp_path / "a.beats") == Truth((0.5, 1.0, 1.5), (1.0,), 120.0)


@pytest.mark.parametrize(
    "text", ["1.0\nnan", "1.0\n0.5", "1.0 1\n2.0 x", "time\nabout 2.0", "beat,time\n1,0.5"]
)
def test_bad_beats_are_refused_by_line(tmp_path, text):
    (tmp_path / "a.beats").write_text(text)
    with pytest.raises(FormatError, match=r"a\.beats, line 2"):
        read_beats(tmp_path / "a.beats")


def test_labels_without_text_are_beats_without_bars(tmp_path):
    (tmp_path / "a.beats").write_text("0.5\t0.5\t\n1\t1\t\n1.5\t1.5\t\n")
    assert read_beats(tmp_path / "a.beats") == Truth((0.5, 1.0, 1.5), (), 120.0)


@pytest.mark.parametrize("count", [3, 300])
def test_milliseconds_are_refused_as_such(tmp_path, count):
    (tmp_path / "a.beats").write_text("\n".join(str(512 + 469 * n) for n in range(count)))
    with pytest.raises(FormatError, match="seconds, not milliseconds"):
        read_beats(tmp_path / "a.beats")


def test_a_track_of_that_name_in_another_folder_is_another_track(folder):
    (folder / "b/01.mp3").rename(folder / "b/02.mp3")
    (folder / "truth.csv").write_text("file,bpm\ntechno/01.mp3,90\n/old/disk/b/02.mp3,92\n")
    truths, notes = find_truth(folder)
    assert truths == {folder / "b/02.mp3": Truth(bpm=92)}
    assert "no audio files are named 'techno/01.mp3'" in notes[0]


def test_a_file_without_beats_gets_a_note(folder):
    (folder / "Jóga.beats").write_text("time,beat\n")
    with pytest.raises(FormatError, match="it holds no beats"):
        find_truth(folder)


def test_a_table_of_something_else_stops_nothing_unless_it_was_named(folder):
    (folder / "truth.csv").write_text(SHEET, "utf-8")
    (folder / "gigs.csv").write_text("date,fee\n")
    assert "gigs.csv: no header" in find_truth(folder)[1][0]
    with pytest.raises(FormatError, match="no header"):
        find_truth(folder, folder / "gigs.csv")


def test_the_beats_file_beside_a_track_wins_over_one_elsewhere(folder):
    (folder / "Jóga.beats").write_text("1\n2")
    (folder / "b/Jóga.beats").write_text("1\n1.5")
    truths, notes = find_truth(folder)
    assert (truths[folder / "Jóga.mp3"].bpm, len(notes)) == (60, 1)


@pytest.mark.parametrize(("name", "kind"), [("01.beats", "audacity"), ("01.mp3.beats", "beats")])
def test_our_own_exports_serve_as_annotations_once_corrected(folder, name, kind):
    track, analysis = folder / "a/01.mp3", tracks.result()
    export_collection({track: analysis}, folder / "library.csv", format="csv")
    export_track(track, analysis, folder / "a" / name, format=kind)
    truth = find_truth(folder)[0][track]
    assert (truth.bpm, truth.key) == (analysis.bpm, analysis.key)
    assert truth.downbeats == pytest.approx(analysis.downbeats, abs=6e-4)
