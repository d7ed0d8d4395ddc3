"""The samples that each program plays before our first, for each way of encoding."""

import mutagen.mp4
import pytest
import soundfile
from pyrekordbox.rbxml import RekordboxXml

from stratum_live.io.files.dj.offsets import decoder_offset
from stratum_live.io.files.exports import export_collection
from stratum_live.io.files.metadata import read_metadata
from tests import tagged, tracks


def lame(path, rate=tracks.RATE):
    """libsndfile has LAME itself write the header."""
    soundfile.write(path, tracks.click_track(seconds=1, rate=rate)[0], rate, format="MP3")


def lame_with_bad_checksum(path):
    lame(path)
    path.write_bytes(path.read_bytes().replace(b"LAME3", b"LAME2", 1))


def xing_without_delay(path):
    lame(path)
    path.write_bytes(path.read_bytes().replace(b"LAME", b"none", 1))


def lame_behind_id3(path):
    lame(path)
    path.write_bytes(tagged.id3(tagged.TITLE) + path.read_bytes())


def apple_aac(path):
    """iTunes states its priming, 0x840 samples, in a tag."""
    path.write_bytes(tagged.audio("aac", use_editlist="0"))
    file = mutagen.mp4.MP4(path)
    file["----:com.apple.iTunes:iTunSMPB"] = [b" 00000000 00000840 00000000 000000000000A000"]
    file.save()


def encoded(codec, **options):
    return lambda path: path.write_bytes(tagged.audio(codec, **options))


@pytest.mark.parametrize(
    ("make", "rate", "samples"),
    [
        (encoded("mp3", write_xing="0"), 44_100, [0, 0, 0]),
        (encoded("mp3"), 44_100, [1105, 2257, 2257]),
        (lame, 44_100, [2257, 2257, 2257]),
        (lame_behind_id3, 44_100, [2257, 2257, 2257]),
        (lambda path: lame(path, 48_000), 48_000, [2257, 2257, 2257]),
        (lambda path: lame(path, 22_050), 22_050, [1681, 1681, 1681]),
        (lame_with_bad_checksum, 44_100, [1105, 2257, 2257]),
        (xing_without_delay, 44_100, [0, 1152, 1152]),
        (encoded("aac"), 44_100, [1024, 0, 0]),
        (apple_aac, 44_100, [2112, 0, 0]),
        *[(encoded(codec), 44_100, [0, 0, 0]) for codec in ("adts", "alac", "flac", "wav", "opus")],
    ],
)
def test_each_programs_offset(make, rate, samples, tmp_path):
    make(tmp_path / "a")
    metadata = read_metadata(tmp_path / "a")
    offsets = [decoder_offset(name, metadata, None) for name in ("rekordbox", "traktor", "serato")]
    assert [rate * offset for offset in offsets] == pytest.approx(samples, abs=0.01)


def test_rekordbox_gets_the_priming_of_aac_whatever_the_mp3_offset(tmp_path):
    apple_aac(path := tmp_path / "a.m4a")
    export_collection({path: tracks.club()}, tmp_path / "a.xml", format="rekordbox", mp3_offset=0.1)
    track = RekordboxXml(tmp_path / "a.xml").get_track(0)
    assert {track.tempos[0].Inizio, track.marks[0].Start} == {round(0.5 + 2112 / 44_100, 3)}
