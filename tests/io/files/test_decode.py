import io
import os
import socket
import struct

import av
import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from stratum_live.errors import AudioError
from stratum_live.io.files.decode import open_audio
from stratum_live.library.search import find_audio
from tests import tagged, tracks

CLICKS, TIMES = tracks.click_track()
NOISY = CLICKS + np.random.default_rng(0).normal(0, 0.01, CLICKS.shape).astype(np.float32)


def read(path):
    with open_audio(path) as audio:
        return np.concatenate(list(audio.blocks())), audio


def last_click(samples, rate):
    start = round((TIMES[-1] - 0.2) * rate)
    return (start + np.argmax(np.abs(samples[start:, 0]) > 0.25)) / rate


@pytest.mark.parametrize("codec", tracks.CODECS)
def test_each_codec_is_detected_by_content_and_keeps_the_original_timing(codec, tmp_path):
    samples, audio = read(tracks.write(tmp_path / "Björk - 東京 🎧.jpg", CLICKS, codec=codec))
    assert (samples.dtype, audio.channels, audio.warnings) == (np.float32, 2, [])
    assert samples.shape == (4 * audio.sample_rate, 2)
    assert last_click(samples, audio.sample_rate) == pytest.approx(TIMES[-1], abs=0.0003)


@pytest.mark.parametrize("header", ["1", "0"])
def test_mp3_lines_up_with_libsndfile(header, tmp_path):
    path = tracks.write(tmp_path / "a.mp3", CLICKS, codec="mp3", options={"write_xing": header})
    ours, theirs = read(path)[0], soundfile.read(path)[0]
    assert len(theirs) >= len(CLICKS)
    np.testing.assert_allclose(ours[: len(theirs)], theirs, atol=1e-4)


@pytest.mark.parametrize(
    ("subtype", "rate", "channels"),
    [("PCM_U8", 8000, 1), ("PCM_24", 96_000, 6), ("DOUBLE", 384_000, 2), ("PCM_32", 11_025, 64)],
)
def test_any_depth_rate_and_channel_count(subtype, rate, channels, tmp_path):
    original = np.random.default_rng(1).uniform(-1, 1, (5000, channels))
    soundfile.write(tmp_path / "a.wav", original, rate, subtype)
    samples, audio = read(tmp_path / "a.wav")
    assert audio.sample_rate == rate
    np.testing.assert_allclose(samples, original, atol=0.01)


@pytest.mark.parametrize("codec", ["wav", "mp3"])
def test_a_name_that_is_not_unicode(codec, tmp_path):
    try:
        path = tracks.write(tmp_path / os.fsdecode(b"caf\xe9"), CLICKS, codec=codec)
    except (OSError, UnicodeError):
        pytest.skip("this file system takes only Unicode names")
    assert len(read(path)[0]) == len(CLICKS)


@pytest.mark.parametrize("codec", tracks.CODECS)
def test_a_truncated_file_gives_what_it_holds_and_says_so(codec, tmp_path, capfd):
    options = {"movflags": "frag_keyframe+empty_moov"} if codec in ("aac", "alac") else None
    path = tracks.write(tmp_path / "a", NOISY, codec=codec, options=options)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    samples, audio = read(path)
    assert 0.9 < len(samples) / audio.sample_rate < 2.6
    assert "truncated" in audio.warnings[0]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("codec", ["flac", "ogg", "aac"])
def test_damage_midway_does_not_shift_what_follows(codec, tmp_path, capfd):
    path = tracks.write(tmp_path / "a", NOISY, codec=codec)
    data = bytearray(path.read_bytes())
    data[len(data) // 2 : len(data) // 2 + 2000] = np.random.default_rng(2).bytes(2000)
    path.write_bytes(data)
    samples, audio = read(path)
    assert "damaged" in audio.warnings[0]
    assert last_click(samples, audio.sample_rate) == pytest.approx(TIMES[-1], abs=0.025)
    assert capfd.readouterr() == ("", "")


def test_joined_mp3s_that_change_rate_and_channels(tmp_path):
    first = tracks.write(tmp_path / "a", CLICKS, codec="mp3").read_bytes()
    second = tracks.write(tmp_path / "b", CLICKS[::2, :1].copy(), 22_050, "mp3").read_bytes()
    (tmp_path / "both").write_bytes(first + second)
    samples, audio = read(tmp_path / "both")
    assert len(samples) / audio.sample_rate == pytest.approx(8, abs=0.2)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"<html>404</html>" * 100, "not audio"),
        (b"RIFF\xff\0\0\0WAVEfmt ", "broken"),
        (b"\0\0\0\x14ftypM4A \0\0\0\0M4A \0\1\0\0mdat" + bytes(500), "truncated"),
        (None, "cannot be opened"),
    ],
)
def test_a_bad_file_is_refused_by_name_and_cause(content, cause, tmp_path):
    if content is not None:
        (tmp_path / "bad.mp3").write_bytes(content)
    with pytest.raises(AudioError, match=f"bad.mp3: .*{cause}"):
        read(tmp_path / "bad.mp3")


def test_more_than_twelve_hours_is_refused_on_opening(tmp_path):
    size = 13 * 3600 * 100
    header = struct.pack("<4sIHHIIHH4sI", b"fmt ", 16, 1, 1, 100, 100, 1, 8, b"data", size)
    (tmp_path / "a").write_bytes(b"RIFF" + struct.pack("<I", size + 36) + b"WAVE" + header)
    os.truncate(tmp_path / "a", size + 44)
    with pytest.raises(AudioError, match="12 hours"), open_audio(tmp_path / "a"):
        pass


def test_playlists_are_not_followed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tracks.write(tmp_path / "real.wav", CLICKS)
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a.mp3"
        for text in (
            "ffconcat version 1.0\nfile real.wav\n",
            f"#EXTM3U\n#EXT-X-TARGETDURATION:4\n#EXTINF:4,\n{url}\n#EXT-X-ENDLIST\n",
        ):
            (tmp_path / "list.m3u8").write_text(text)
            with pytest.raises(AudioError, match="not audio"):
                read(tmp_path / "list.m3u8")
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.fixture(scope="module")
def encoded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("encoded")
    return [tracks.write(folder / codec, NOISY[:20_000], codec=codec) for codec in tracks.CODECS]


@given(st.dictionaries(st.integers(4, 400), st.integers(0, 255)), st.integers(1, 20_000))
def test_a_mangled_file_gives_samples_or_an_audio_error(encoded, changes, length):
    for path in encoded:
        data = bytearray(path.read_bytes())
        for index, value in changes.items():
            data[index] = value
        path.with_suffix(".bad").write_bytes(data[:length])
        try:
            with open_audio(path.with_suffix(".bad")) as audio:
                assert all(block.shape[1] == audio.channels for block in audio.blocks())
        except AudioError as error:
            assert ".bad: " in str(error)


def free_format():
    """Frames of one length, with the bit rate struck out of each header."""
    with io.BytesIO() as file:
        with av.open(file, "w", "mp3", options={"write_xing": "0", "id3v2_version": "0"}) as mp3:
            tracks.encode(mp3, "libmp3lame", tracks.click_track(seconds=1, rate=48_000)[0], 48_000)
        assert file.getvalue().startswith(b"\xff\xfb\x94")
        return file.getvalue().replace(b"\xff\xfb\x94", b"\xff\xfb\x04")


ODD_FORMS = {
    "stale.wav": lambda: tagged.with_audio_size(tagged.wav(), 40_000),
    "stale.aiff": lambda: tagged.with_audio_size(tagged.aiff(b""), 40_008),
    "sizeless.wav": lambda: tagged.with_audio_size(tagged.wav(), 0),
    "piped.wav": lambda: tagged.with_audio_size(tagged.wav(), 2**32 - 1),
    "id3_in_front.wav": lambda: tagged.id3(tagged.TITLE) + tagged.wav(),
    "unpadded_chunk.wav": lambda: tagged.wav(b"iXML\5\0\0\0<a/> "),
    "zeros_behind.wav": lambda: tagged.wav() + bytes(50_000),
    "cover_behind.wav": lambda: tagged.wav() + tagged.id3([(b"APIC", b"\1" * 50_000)]),
    "free_format.mp3": free_format,
    "zeros_behind.mp3": lambda: tagged.mp3() + bytes(200_000),
}


@pytest.mark.parametrize("name", ODD_FORMS)
def test_a_file_is_read_to_its_real_end_whatever_its_header_says(name, tmp_path, capfd):
    (tmp_path / name).write_bytes(ODD_FORMS[name]())
    samples, audio = read(tmp_path / name)
    slack = 0.06 if name.endswith("mp3") else 0
    assert len(samples) / audio.sample_rate == pytest.approx(tagged.SECONDS, abs=slack)
    assert np.argmax(samples[:, 0] > 0.25) / audio.sample_rate == pytest.approx(0.25, abs=0.03)
    assert (audio.warnings, capfd.readouterr().err) == ([], "")


def silent_ape(blocks=tracks.RATE):
    """Monkey's Audio with one frame, flagged as silence. FFmpeg has no encoder for it."""
    frame = struct.pack("<II", 1 << 31, 3) + bytes(24)
    descriptor = struct.pack("<4sHH7I16x", b"MAC ", 3990, 0, 52, 24, 4, 0, len(frame), 0, 0)
    header = struct.pack("<HHIIIHHI", 2000, 0, 73_728, blocks, 1, 16, 2, tracks.RATE)
    return descriptor + header + struct.pack("<I", 80) + frame


@pytest.mark.parametrize("codec", ["ape", "wavpack", "wma", *tracks.CODECS])
def test_an_id3_tag_in_front_of_any_container_is_skipped(codec, tmp_path):
    data = silent_ape() if codec == "ape" else tagged.audio(codec)
    (tmp_path / "plain").write_bytes(data)
    (tmp_path / "tagged").write_bytes(tagged.id3([*tagged.TITLE, (b"APIC", bytes(9000))]) + data)
    samples, audio = read(tmp_path / "tagged")
    assert (len(samples) / audio.sample_rate, audio.warnings) == (pytest.approx(1, abs=0.1), [])
    np.testing.assert_array_equal(samples, read(tmp_path / "plain")[0])


def test_a_wma_that_ffmpeg_rejects_gets_one_message_and_no_traceback(tmp_path, capfd):
    data = bytearray(tagged.audio("wma"))
    data[46:54] = (1 << 62).to_bytes(8, "little")  # the first header object's size
    (tmp_path / "a.wma").write_bytes(data)
    with pytest.raises(AudioError, match=r"a\.wma: its WMA header cannot be read"):
        read(tmp_path / "a.wma")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("suffix", ["mov", "mkv", "mp4", "avi", "mpg", "m2ts", "flv"])
def test_a_video_is_found_and_its_sound_is_read(suffix, tmp_path):
    with av.open(tmp_path / f"clip.{suffix}", "w") as video:
        pictures = video.add_stream(
            "flv" if suffix == "flv" else "mpeg2video", 25, width=32, height=32
        )
        tracks.encode(video, "libmp3lame", CLICKS)
        for _ in range(100):
            video.mux(pictures.encode(av.VideoFrame(32, 32, "yuv420p")))
    samples, audio = read(*find_audio([tmp_path]))
    assert (len(samples) / audio.sample_rate, audio.warnings) == (pytest.approx(4, abs=0.1), [])


def test_a_tag_that_is_not_utf_8_does_not_keep_a_file_from_being_read(tmp_path):
    path = tracks.write(tmp_path / "a.flac", CLICKS, codec="flac")
    data = path.read_bytes()
    assert b"encoder=Lavf" in data
    path.write_bytes(data.replace(b"encoder=Lavf", b"encoder=Caf\xe9"))
    assert len(read(path)[0]) == len(CLICKS)


@pytest.mark.parametrize("stated", [0, 40_000, 2**64 - 1])
def test_an_rf64_file_whose_recorder_did_not_finish_is_read_to_its_end(stated, tmp_path):
    clicks = tracks.click_track(seconds=1)[0]
    data = (path := tracks.write(tmp_path / "a.wav", clicks, codec="rf64")).read_bytes()
    path.write_bytes(data[:28] + stated.to_bytes(8, "little") + data[36:])
    with open_audio(path) as audio:
        np.testing.assert_allclose(np.concatenate(list(audio.blocks())), clicks, atol=1e-4)
    assert audio.warnings == []


@pytest.mark.parametrize(
    ("codec", "rate", "channels"), [("ogg", 48_000, 2), ("ogg", 44_100, 1), ("opus", 44_100, 1)]
)
def test_each_link_of_a_chained_ogg_is_read_with_its_own_settings(codec, rate, channels, tmp_path):
    other = tracks.click_track(rate=rate)[0][:, :channels].copy()
    first = tracks.write(tmp_path / "a", CLICKS, codec=codec).read_bytes()
    second = tracks.write(tmp_path / "a", other, rate, codec).read_bytes()
    (tmp_path / "a").write_bytes(first + second + first)
    samples, audio = read(tmp_path / "a")
    assert (samples.shape, audio.warnings) == ((12 * audio.sample_rate, 2), [])
    for link in np.split(samples, 3):
        assert last_click(link, audio.sample_rate) == pytest.approx(TIMES[-1], abs=0.0005)


def test_a_chained_ogg_is_read_past_a_broken_link_and_up_to_a_cut(tmp_path):
    link = tracks.write(tmp_path / "a", NOISY, codec="ogg").read_bytes()
    (tmp_path / "a").write_bytes(link + link[:100] + link + link[: len(link) // 2])
    samples, audio = read(tmp_path / "a")
    assert 9 < len(samples) / audio.sample_rate < 10.5
    assert [text.split(":")[0] for text in audio.warnings] == [
        "the file is damaged",
        "the file is truncated",
    ]


def write_video(path, sounds, default=0, delay=0.0):
    with av.open(path, "w") as video:
        pictures = video.add_stream("mpeg4", 5, width=32, height=32)
        streams = [video.add_stream("aac", tracks.RATE, layout="stereo") for _ in sounds]
        for number, stream in enumerate(streams):
            stream.disposition = av.stream.Disposition.default.value * (number == default)
        for stream, samples in zip(streams, sounds, strict=True):
            frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), "flt", "stereo")
            frame.sample_rate, frame.pts = tracks.RATE, round(delay * tracks.RATE)
            video.mux(stream.encode(frame) + stream.encode())
        for _ in range(20):
            video.mux(pictures.encode(av.VideoFrame(32, 32, "yuv420p")))
    return path


@pytest.mark.parametrize("suffix", ["mkv", "mp4"])
def test_a_videos_default_sound_track_is_read(suffix, tmp_path):
    samples, _ = read(write_video(tmp_path / f"a.{suffix}", [0 * CLICKS, CLICKS], default=1))
    assert np.abs(samples).max() > 0.4


@pytest.mark.parametrize("suffix", ["mkv", "mp4"])
@pytest.mark.parametrize("delay", [0, 0.3])
def test_sound_that_starts_after_the_picture_is_on_the_videos_clock(suffix, delay, tmp_path):
    samples, audio = read(write_video(tmp_path / f"a.{suffix}", [CLICKS], delay=delay))
    first_click = np.argmax(np.abs(samples[:, 0]) > 0.25) / audio.sample_rate
    assert (first_click, audio.warnings) == (pytest.approx(TIMES[0] + delay, abs=0.002), [])
