"""Tags as other programs leave them, with TagLib as the second reader."""

import io
import struct
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from mutagen.ogg import OggPage

from stratum_live.errors import OutputError
from stratum_live.io.files.tags import base, id3_files, vorbis
from stratum_live.io.files.tags.bpm_key import write_tags
from stratum_live.io.files.tags.editing import edit_tag
from tests import tagged, tracks
from tests.tagged import TITLE, aiff, ape, chunk, flac, id3, id3v1, info, item, m4a, mp3, seen, wav

RESULT = tracks.result(((128.0, 8),))
PICTURE = b"\0image/jpeg\0\3\0" + b"\xff\xd8\xff\0\xe0" * 60
UNSYNCHRONISED = tagged.frame(b"APIC", PICTURE).replace(b"\xff", b"\xff\0") + tagged.frame(
    *TITLE[0]
)
SERATO = b"\0application/octet-stream\0\0Serato Markers2\0\1\1AQFDVUUA" + bytes(460)
TRAKTOR = b"TRAKTOR4\0DMRT" + bytes(range(256)) * 300
FRAGMENTS = {"movflags": "frag_keyframe+empty_moov", "frag_duration": "300000"}
# For each file: a function that makes it, and bytes that must still be in it after tagging.
TAGGABLE = {
    "info.wav": (lambda: wav(info({b"INAM": "Tïtle 曲".encode(), b"ICRD": b"2004-03-12"})), b""),
    "latin_info.wav": (lambda: wav(after=info({b"INAM": b"Caf\xe9", b"IART": b"A"})), b"Caf\xe9"),
    "tag_first.wav": (lambda: wav(chunk(b"ID3 ", id3(TITLE, padding=0))), b""),
    "cues.wav": (lambda: wav(chunk(b"bext", bytes(603)), chunk(b"cue ", bytes(4))), b"cue "),
    "unpadded_end.wav": (lambda: wav(after=chunk(b"iXML", b"<a/> "))[:-1], b"<a/> "),
    "appended.wav": (lambda: wav() + id3v1(), id3v1()),
    "zeros_behind.wav": (lambda: wav() + bytes(9000), b""),
    "named.aiff": (lambda: aiff(chunk(b"NAME", b"Title", "big")), b"Title"),
    "ape.mp3": (lambda: mp3() + ape({b"Title": b"Long", b"MP3GAIN_UNDO": b"+1"}) + id3v1(), b""),
    "v1.mp3": (lambda: mp3() + id3v1(b"Caf\xe9", b"Artist", b"1999", b"Note", 7, 35), b""),
    "empty_v2.mp3": (lambda: id3([]) + mp3() + id3v1(), b""),
    "bad_text.mp3": (lambda: id3([(b"TIT2", b"\3Caf\xe9 Noir")], 4) + mp3(), b"Caf\xe9 Noir"),
    "free_date.mp3": (lambda: id3([(b"TDRC", b"\0March 2004")], 4) + mp3(), b"March 2004"),
    "v22.mp3": (lambda: id3([(b"TT2", b"\0Title"), (b"TST", b"\0Sort")], 2) + mp3(), b"Sort"),
    "twice.mp3": (lambda: id3([(b"COMM", b"\0eng\0a"), (b"COMM", b"\0eng\0b")]) + mp3(), b"eng\0b"),
    "no_language.mp3": (lambda: id3([(b"COMM", b"\0\xff\xff\xffd\0cues")]) + mp3(), b"cues"),
    "year.mp3": (lambda: id3([(b"TYER", b"\1" + "2004年".encode("utf-16"))]) + mp3(), b"t^"),
    "unsynchronised.mp3": (
        lambda: tagged.id3_around(UNSYNCHRONISED, flags=0x80) + mp3(),
        UNSYNCHRONISED,
    ),
    "itunes_sizes.mp3": (lambda: b"ID3\4" + id3([(b"APIC", PICTURE), *TITLE])[4:] + mp3(), PICTURE),
    "extended.mp3": (
        lambda: tagged.id3_around(b"\0\0\0\6" + bytes(6) + id3(TITLE)[10:], flags=0x40) + mp3(),
        b"Artist",
    ),
    "junk_in_tag.mp3": (lambda: tagged.id3_around(id3(TITLE)[10:] + b"old") + mp3(), b"\0old"),
    "two_tags.mp3": (lambda: id3(TITLE) + id3([(b"TALB", b"\0Album")]) + mp3(), b"Album"),
    "zeros_in_front.mp3": (lambda: bytes(2000) + mp3(), b""),
    "zeros_then_tag.mp3": (lambda: bytes(200) + id3(TITLE) + mp3(), b""),
    "latin.flac": (lambda: flac([b"title=Caf\xe9s", b"no name"]), b"Caf\xe9s"),
    "id3_in_front.flac": (lambda: id3([*TITLE, (b"TCON", b"\0(35)")]) + flac([]), b""),
    "bare.flac": (lambda: flac(None) + id3v1(), b""),
    "old_genre.m4a": (lambda: m4a([item(b"gnre", b"\0\x24", 0), item(b"xyzw", b"?", 99)]), b"gnre"),
    "fragments.m4a": (lambda: tagged.audio("aac", movflags="dash"), b""),
    "recording.m4a": (lambda: tagged.audio("aac", **FRAGMENTS), b""),
    "no_user_data.m4a": (lambda: m4a([]).replace(b"udta", b"skip"), b"skip"),
    "no_meta.m4a": (lambda: m4a([]).replace(b"meta", b"NITR"), b"NITR"),
    "no_list.m4a": (lambda: m4a([]).replace(b"ilst", b"skip"), b"skip"),
    "serato.mp3": (lambda: id3([*TITLE, (b"GEOB", SERATO), (b"APIC", PICTURE)]) + mp3(), SERATO),
    "serato.wav": (
        lambda: wav(info({b"INAM": b"T"}), chunk(b"id3 ", id3([(b"GEOB", SERATO)]))),
        b"",
    ),
    "traktor.mp3": (lambda: id3([(b"PRIV", TRAKTOR), *TITLE], 4) + mp3(), TRAKTOR),
}
MALFORMED = {
    "stale.wav": (lambda: tagged.with_audio_size(wav(), 40_000), "length of its audio"),
    "stale.aiff": (lambda: tagged.with_audio_size(aiff(b""), 40_008), "length of its audio"),
    "just_stale.wav": (lambda: tagged.with_audio_size(wav()[:45_000], 44_000), "length of its"),
    "piped.wav": (lambda: tagged.with_audio_size(wav(), 2**32 - 1), "length of its audio"),
    "id3_in_front.wav": (lambda: id3(TITLE) + wav(), "before its header"),
    "mpeg.wav": (lambda: wav()[:20] + b"\x55\0" + wav()[22:], "MP3 inside a WAV"),
    "cut.m4a": (lambda: m4a([])[:-30], "truncated"),
    "id3_in_front.m4a": (lambda: id3(TITLE) + m4a([]), "before its header"),
    "stray_bytes.flac": (lambda: flac([b"a=bc"]).replace(b"\4\0\0\0a=", b"\3\0\0\0a="), "broken"),
    "cut.opus": (lambda: tagged.audio("opus")[:-30], "truncated"),
    "raw.aac": (lambda: tagged.audio("adts"), "can be tagged"),
    "raw_with_id3.aac": (lambda: id3(TITLE) + tagged.audio("adts"), "can be tagged"),
    "raw.ac3": (lambda: tagged.audio("ac3"), "can be tagged"),
    "clip.mkv": (lambda: b"\x1aE\xdf\xa3" + mp3(), "can be tagged"),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tags")


def assert_only_adds(path, data, *kept):
    path.write_bytes(data)
    before = seen(path)
    assert write_tags(path, RESULT)
    after = seen(path)
    assert (float(*after.pop("BPM")), after.pop("INITIALKEY")) == (128, ["F#m"])
    assert {name: texts for name, texts in before.items() if any(texts)}.items() <= after.items()
    assert all(part in path.read_bytes() for part in kept)
    assert not write_tags(path, RESULT, overwrite=True)


@pytest.mark.parametrize("name", TAGGABLE)
def test_what_other_programs_wrote_stays_and_is_still_seen(name, folder):
    make, kept = TAGGABLE[name]
    assert_only_adds(folder / name, make(), kept)


def test_a_fragmented_mp4s_offset_table_still_points_at_its_fragments(folder):
    assert_only_adds(folder / "a.m4a", tagged.audio("aac", **FRAGMENTS))
    data = (folder / "a.m4a").read_bytes()
    rows = data[data.rindex(b"tfra") + 20 : data.rindex(b"mfro") - 4]
    places = [place for _, place in struct.iter_unpack(">QQ3x", rows)]
    assert [data[place + 4 : place + 8] for place in places] == [b"moof"] * 4


@pytest.mark.parametrize("name", MALFORMED)
def test_a_malformed_file_is_left_alone_with_the_cause(name, tmp_path):
    make, cause = MALFORMED[name]
    (tmp_path / name).write_bytes(make())
    with pytest.raises(OutputError, match=cause):
        write_tags(tmp_path / name, RESULT)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [make()]


@pytest.mark.parametrize(
    ("name", "owner", "method", "fault", "cause"),
    [
        ("info.wav", id3_files.ChunkTag, "inherited", lambda self: [], "hide"),
        ("v1.mp3", id3_files.MpegTag, "inherited", lambda self: [], "hide"),
        (
            "latin.flac",
            vorbis,
            "join_entries",
            lambda e: base.join_entries(e).upper(),
            "other tags",
        ),
        ("v22.mp3", id3_files, "splice", lambda *a: base.splice(*a[:3], 900, a[4]), "audio"),
    ],
)
def test_the_check_catches_a_faulty_writer(name, owner, method, fault, cause, folder, monkeypatch):
    (folder / name).write_bytes(data := TAGGABLE[name][0]())
    monkeypatch.setattr(owner, method, fault)
    with pytest.raises(OutputError, match=cause):
        write_tags(folder / name, RESULT)
    assert (folder / name).read_bytes() == data


TEXT = st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=40)
BYTES = st.one_of(TEXT.map(str.encode), st.binary(min_size=1, max_size=300))
FRAME_NAMES = [b"TIT2", b"TPE1", b"TDRC", b"TSOT", b"COMM", b"APIC", b"GEOB", b"PRIV", b"XYZ1"]
FRAMES = st.lists(
    st.tuples(st.sampled_from(FRAME_NAMES), st.builds(bytes.__add__, st.just(b"\3"), BYTES)),
    min_size=1,
)


@given(FRAMES, st.sampled_from([3, 4]), st.integers(0, 60), st.sampled_from(["mp3", "wav", "aiff"]))
def test_any_id3_frames_stay(folder, frames, version, padding, kind):
    tag = id3(frames, version, padding)
    data = {
        "mp3": tag + mp3(),
        "wav": wav(after=chunk(b"id3 ", tag)),
        "aiff": aiff(chunk(b"ID3 ", tag, "big")),
    }
    assert_only_adds(folder / f"a.{kind}", data[kind], *(tagged.frame(*f, version) for f in frames))


@given(st.lists(st.tuples(st.sampled_from(range(3)), BYTES)))
def test_any_comments_and_atoms_stay(folder, fields):
    comments = [(b"TITLE=", b"Artist=", b"cues=")[n] + value for n, value in fields]
    assert_only_adds(folder / "a.flac", flac(comments), *comments)
    atoms = [item((b"\xa9nam", b"\xa9day", b"MOOD")[n], value) for n, value in fields]
    assert_only_adds(folder / "a.m4a", m4a(atoms), *atoms)


@given(st.lists(TEXT.map(str.encode), min_size=3, max_size=3))
def test_any_text_in_a_legacy_tag_is_still_seen(folder, texts):
    names = (b"INAM", b"IART", b"ICMT"), (b"Title", b"Album Artist", b"Catalog")
    in_info, in_ape = (dict(zip(keys, texts, strict=True)) for keys in names)
    assert_only_adds(folder / "a.wav", wav(info(in_info)))
    assert_only_adds(folder / "a.mp3", mp3() + ape(in_ape))


@pytest.mark.slow
@pytest.mark.parametrize("codec", tracks.CODECS)
@given(st.dictionaries(st.sampled_from(["TITLE", "ARTIST", "DATE", "MOOD"]), TEXT), st.booleans())
def test_whatever_taglib_wrote_stays(folder, codec, fields, is_long):
    path = folder / f"a.{'m4a' if codec in ('aac', 'alac') else codec}"
    path.write_bytes(tagged.audio(codec))
    with tagged.open_in_taglib(path, save_on_exit=True) as file:
        file.tags |= {name: [text] for name, text in fields.items()}
        file.tags["LYRICS"] = ["la " * 30_000 * is_long + "la"]  # over several Ogg pages
    assert_only_adds(path, path.read_bytes())


@pytest.mark.parametrize("codec", ["ogg", "opus"])
def test_ogg_pages_stay_valid_and_numbered_as_the_comments_outgrow_them(folder, codec):
    path, counts = folder / f"a.{codec}", set()
    for length in (1, 64_000, 65_025, 200_000):
        path.write_bytes(tagged.audio(codec))
        edit_tag(path, lambda tag, text="x" * length: ([], [tag.entry("LYRICS", text)]))
        data = path.read_bytes()
        file, pages = io.BytesIO(data), []
        while file.tell() < len(data):
            pages.append(OggPage(file))
        assert b"".join(page.write() for page in pages) == data  # with mutagen's checksums
        assert [page.sequence for page in pages] == list(range(len(pages)))
        assert OggPage.to_packets(pages, strict=True)
        assert seen(path)["LYRICS"] == ["x" * length]
        counts.add(len(pages))
    assert len(counts) >= 3


@given(
    st.sampled_from(sorted(TAGGABLE)), st.dictionaries(st.integers(-200, 90), st.integers(0, 255))
)
def test_a_mangled_file_is_tagged_or_left_as_it_was(folder, name, changes):
    data = bytearray(TAGGABLE[name][0]())
    for index, value in changes.items():
        data[index] = value
    (folder / name).write_bytes(data)
    changed = False
    with suppress(OutputError):
        changed = write_tags(folder / name, RESULT)
    assert changed != ((folder / name).read_bytes() == data)
    assert not list(folder.glob(".stratum-*"))
