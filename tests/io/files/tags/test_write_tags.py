import errno
import shutil
import sys
from contextlib import suppress
from dataclasses import replace

import av
import mutagen
import numpy as np
import pytest
from mutagen import id3

from stratum_live.errors import OutputError
from stratum_live.io.files.decode import open_audio
from stratum_live.io.files.dj.policy import Policy
from stratum_live.io.files.tags import editing
from stratum_live.io.files.tags.bpm_key import store_bpm_and_key, write_tags
from stratum_live.io.files.tags.kept import decide_track
from stratum_live.keys import Key
from tests import tagged, tracks
from tests.tagged import mp3

CLICKS = tracks.click_track(seconds=1)[0]
FIRST = tracks.result(((127.6, 8),))
SECOND = replace(FIRST, bpm=90.0, key=Key.parse("C"))


def samples_of(path):
    with open_audio(path) as audio:
        return np.concatenate(list(audio.blocks()))


def stored(path):
    """Tempo and key as FFmpeg reads them, except for MP4's tempo, which it does not."""
    with av.open(path) as container:
        both = container.metadata | container.streams.audio[0].metadata
    tags = {name.upper(): value for name, value in both.items()}
    bpm = tags.get("TBPM") or tags.get("BPM") or mutagen.File(path)["tmpo"][0]
    return round(float(bpm)), tags.get("TKEY") or tags["INITIALKEY"]


@pytest.mark.parametrize("codec", tracks.CODECS)
def test_existing_values_are_kept_unless_overwriting_is_asked_for(codec, tmp_path):
    path = tracks.write(tmp_path / "misnamed.mp2", CLICKS, codec=codec)
    audio = samples_of(path)
    assert write_tags(path, FIRST)
    assert stored(path) == (128, "F#m")

    before = path.read_bytes(), path.stat().st_mtime_ns
    assert not write_tags(path, SECOND)
    assert not write_tags(path, FIRST, overwrite=True)
    assert (path.read_bytes(), path.stat().st_mtime_ns) == before

    assert write_tags(path, SECOND, overwrite=True, key_notation="wheel")
    assert stored(path) == (90, "8B")
    np.testing.assert_array_equal(samples_of(path), audio)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("bpm", "key", "differing"),
    [("128", "11A", []), ("127,6", "Gbm", []), ("64", "F#m", ["bpm"]), ("?", "?", ["bpm", "key"])],
)
def test_rounding_and_notation_do_not_make_a_kept_value_differ(bpm, key, differing, tmp_path):
    path = tracks.write(tmp_path / "a.flac", CLICKS, codec="flac")
    file = mutagen.File(path)
    file.update({"BPM": bpm, "INITIALKEY": key})
    file.save()
    assert store_bpm_and_key(decide_track(path, FIRST, Policy()), "musical") == (False, differing)


@pytest.mark.parametrize("version", [3, 4])
def test_cues_and_all_other_frames_stay_and_only_the_missing_value_is_added(version, tmp_path):
    path = tracks.write(tmp_path / "a.mp3", CLICKS, codec="mp3")
    tags = id3.ID3()
    for frame in (
        id3.TIT2(encoding=1, text="Tïtle"),
        id3.TPE1(encoding=1, text=["One", "Two"]),
        id3.TCON(encoding=0, text="(35)"),
        id3.TYER(encoding=0, text="1998"),
        id3.TBPM(encoding=0, text="64"),
        id3.GEOB(encoding=0, mime="application/octet-stream", desc="Markers", data=b"\0\1\xff"),
        id3.PRIV(owner="cues", data=bytes(range(256))),
    ):
        tags.add(frame)
    tags.save(path, v2_version=version, v23_sep=None)
    old_tag = b"TAG" + b"Another title".ljust(125, b"\0")
    path.write_bytes(path.read_bytes() + old_tag)
    before = dict(id3.ID3(path, translate=False, load_v1=False))

    assert write_tags(path, FIRST)
    after = id3.ID3(path, translate=False, load_v1=False)
    assert after.pop("TKEY") == "F#m"
    assert (dict(after), after.version[1]) == (before, version)
    assert path.read_bytes().endswith(old_tag)


def test_a_title_held_only_in_the_old_tag_is_not_hidden_by_the_new(tmp_path):
    path = tracks.write(tmp_path / "a.mp3", CLICKS, codec="mp3", options={"id3v2_version": "0"})
    old_tag = b"TAG" + b"Old title".ljust(125, b"\0")
    path.write_bytes(path.read_bytes() + old_tag)
    write_tags(path, FIRST)
    assert (id3.ID3(path, load_v1=False)["TIT2"], stored(path)) == ("Old title", (128, "F#m"))
    assert path.read_bytes().endswith(old_tag)


def test_a_tempo_of_zero_counts_as_missing_and_a_key_under_another_name_does_not(tmp_path):
    path = tracks.write(tmp_path / "a.flac", CLICKS, codec="flac")
    tagged = mutagen.File(path)
    tagged.update({"bpm": "0", "key": "Am", "artist": ["One", "Two"]})
    tagged.save()
    write_tags(path, FIRST)
    assert dict(mutagen.File(path)) == dict(tagged) | {"bpm": ["127.60"]}


def test_a_link_stays_a_link_and_the_file_keeps_its_mode(tmp_path):
    path = tracks.write(tmp_path / "a.flac", CLICKS, codec="flac")
    path.chmod(0o640)
    mode = path.stat().st_mode
    with suppress(OSError):
        (tmp_path / "link.flac").symlink_to(path)
    if not (tmp_path / "link.flac").is_symlink():
        pytest.skip("symbolic links cannot be made here")
    write_tags(tmp_path / "link.flac", FIRST)
    assert (tmp_path / "link.flac").is_symlink()
    assert (stored(path), path.stat().st_mode) == ((128, "F#m"), mode)


@pytest.mark.parametrize("cause", ["read-only", "truncated"])
def test_a_file_that_cannot_take_tags_is_left_alone(cause, tmp_path):
    path = tracks.write(tmp_path / "a.wav", CLICKS)
    if cause == "read-only":
        path.chmod(0o444)
    else:
        path.write_bytes(path.read_bytes()[:50_000])
    before = path.read_bytes()
    with pytest.raises(OutputError, match=f"a.wav: tags not written: .*{cause}"):
        write_tags(path, FIRST)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("a.m4a", lambda: tagged.m4a([tagged.item(b"BPM", b"99"), tagged.item(b"KEY", b"Am")])),
        ("a.flac", lambda: tagged.flac([b"tempo=99", b"Key=Am"])),
        ("a.mp3", lambda: tagged.id3([(b"TXXX", b"\0bpm\x0099"), (b"TXXX", b"\0KEY\0Am")]) + mp3()),
    ],
)
def test_values_under_other_names_count_and_are_overwritten_together(name, make, tmp_path):
    path = tmp_path / name
    path.write_bytes(make())
    assert not write_tags(path, FIRST)
    assert write_tags(path, SECOND, overwrite=True)
    tags = tagged.seen(path)
    assert {float(text) for text in tags["BPM"] + tags.get("TEMPO", [])} == {90}
    assert (tags["KEY"], tags["INITIALKEY"], stored(path)) == (["C"], ["C"], (90, "C"))


def test_a_tempo_in_a_legacy_tag_counts_as_present(tmp_path):
    (tmp_path / "a.mp3").write_bytes(mp3() + tagged.ape({b"BPM": b"99"}))
    write_tags(tmp_path / "a.mp3", FIRST)
    assert tagged.seen(tmp_path / "a.mp3") == {"BPM": ["99"], "INITIALKEY": ["F#m"]}


def test_an_mp4s_offset_tables_follow_the_audio_when_it_moves(tmp_path):
    path = tmp_path / "a.m4a"
    with av.open(path, "w", options={"movflags": "faststart"}) as container:
        tracks.encode(container, "aac", CLICKS)
    audio = samples_of(path)
    assert write_tags(path, FIRST)
    assert path.read_bytes().index(b"tmpo") < path.read_bytes().index(b"mdat")
    np.testing.assert_array_equal(samples_of(path), audio)


def test_a_value_that_is_probably_wrong_is_not_stored(tmp_path):
    path, unsure = tmp_path / "a.flac", replace(FIRST, bpm_confidence=0.3)
    path.write_bytes(tagged.flac([]))
    assert not write_tags(path, replace(unsure, key_confidence=0.0))
    assert write_tags(path, unsure)
    assert tagged.seen(path) == {"INITIALKEY": ["F#m"]}
    assert write_tags(path, unsure, min_confidence=0.3)
    assert tagged.seen(path)["BPM"] == ["127.60"]


def failing_with(code):
    def fail(*_, **__):
        raise OSError(code, "Refused")

    return fail


def test_a_disk_that_keeps_no_permissions_is_no_obstacle(tmp_path, monkeypatch):
    (path := tmp_path / "a.flac").write_bytes(tagged.flac([]))
    monkeypatch.setattr("os.chown", failing_with(errno.ENOTSUP), raising=False)
    if sys.platform != "win32":
        monkeypatch.setattr(shutil, "copystat", failing_with(errno.EPERM))
    assert write_tags(path, FIRST)


def test_a_full_disk_leaves_the_file_as_it_was_and_is_named_once(tmp_path, monkeypatch):
    (path := tmp_path / "a.flac").write_bytes(data := tagged.flac([]))
    monkeypatch.setattr("os.fsync", failing_with(errno.ENOSPC))
    with pytest.raises(OutputError) as raised:
        write_tags(path, FIRST)
    assert str(raised.value) == f"{path}: tags not written: Refused"
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [data]


@pytest.mark.parametrize("step", ["copy_with_metadata", "verify_copy"])
def test_two_writers_of_one_file_both_get_their_tags_stored(step, tmp_path, monkeypatch):
    path, original = tracks.write(tmp_path / "a.flac", CLICKS, codec="flac"), getattr(editing, step)

    def let_the_other_write(*arguments):
        original(*arguments)
        monkeypatch.undo()
        assert write_tags(path, replace(FIRST, bpm=None))

    monkeypatch.setattr(editing, step, let_the_other_write)
    assert write_tags(path, replace(FIRST, key=None))
    assert tagged.seen(path).items() >= {"BPM": ["127.60"], "INITIALKEY": ["F#m"]}.items()
