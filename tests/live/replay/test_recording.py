import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from harness import signals
from harness.replay import replay
from stratum_live.errors import SettingError
from stratum_live.live import recording
from stratum_live.live.controls.table import Command
from stratum_live.live.replay.presses import parse_presses, read_presses
from stratum_live.live.show_file import read_settings

SONG = 0.5 * signals.song(signals.grid(124, 24), 24)


def saved(state_folder):
    (folder,) = state_folder.rglob("recording-*")
    presses = (folder / "presses.txt").read_text()
    return folder / "input.flac", presses, read_settings(folder / "show.toml")


def test_a_recording_runs_the_same_show_again(state_folder):
    settings = {"osc": '9000,name=Bühne "1" links', "midi": "Sequencer,multiple=2", "min_bpm": 80}
    first = replay(SONG, "8 nudge 20\n12.5 tempo 128\n22 save_recording", **settings)
    audio, presses, settings = saved(state_folder)
    second = replay(audio, presses, **settings)
    assert presses == "8.0000 nudge 20\n12.5000 tempo 128\n"
    for read in (lambda trace: trace.osc("/stratum/beat")[0], lambda trace: trace.times(b"\xf8")):
        before, again = read(first), read(second)
        assert again[again < 21] == pytest.approx(before[before < 21], abs=1e-4)


def test_only_the_last_minutes_are_saved_with_the_overrides_that_stand(state_folder, monkeypatch):
    monkeypatch.setattr(recording, "SECONDS", 5)
    stereo = np.c_[SONG, 8 * SONG]
    replay(stereo, "1 range 100 200\n2 nudge -30\n3 mute\n4 mute\n18 double\n20 save_recording")
    audio, presses, _ = saved(state_folder)
    samples, rate = soundfile.read(audio)
    assert samples.shape == pytest.approx((5 * rate, 2), abs=rate / 30)
    assert samples[:, 1] == pytest.approx(8 * samples[:, 0], abs=1e-5)
    times, commands = zip(*parse_presses(presses), strict=True)
    assert list(map(str, commands)) == ["range 100 200", "nudge -30", "double"]
    assert times == pytest.approx([0, 0, 3], abs=0.07)


def test_nothing_is_written_without_the_press_or_without_audio(state_folder):
    trace = replay(SONG[: signals.RATE], "0 save_recording")
    assert "nothing has been heard yet (refused)" in [words for *_, words in trace.log]
    assert not state_folder.exists()


def test_a_folder_that_cannot_be_written_is_named_and_the_show_goes_on(tmp_path):
    (tmp_path / "file").touch()
    actions = [(0, lambda show: setattr(show.recordings, "folder", tmp_path / "file"))]
    trace = replay(SONG[: 8 * signals.RATE], "1 save_recording", osc="9000", actions=actions)
    assert any(f"cannot be saved in {tmp_path / 'file'}" in words for *_, words in trace.log)
    assert trace.osc("/stratum/beat")[0][-1] > 7


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_presses_file_may_have_comments_and_come_from_windows(tmp_path, encoding):
    text = "# the chorus\r\n\r\n12.5\tTempo 128  # too slow\r\n3 hold\r\n"
    (tmp_path / "presses.txt").write_bytes(text.encode(encoding))
    wanted = [(12.5, Command("tempo", (128,))), (3, Command("hold"))]
    assert read_presses(tmp_path / "presses.txt") == wanted


@pytest.mark.parametrize(
    "line",
    [
        "tap",
        "12",
        "-1 tap",
        "nan tap",
        "1,5 tap",
        "1 tpa",
        "1 tempo",
        "1 tempo 900",
        "1 hold while down",
    ],
)
def test_a_bad_line_is_named(line):
    with pytest.raises(SettingError, match=r"^the presses, line 2") as caught:
        parse_presses(f"0 tap\n{line}")
    assert repr(line) in str(caught.value)


@given(st.text())
def test_any_text_gives_presses_or_a_setting_error(text):
    try:
        assert all(press.time >= 0 for press in parse_presses(text))
    except SettingError as error:
        assert ", line " in str(error)


@given(st.lists(st.tuples(st.integers(1, 400), st.sampled_from([1, 2, 4])), min_size=1))
def test_the_recorder_keeps_the_last_frames_of_blocks_of_any_shape(shapes):
    recorder, frames = recording.Recorder(), 0
    for length, channels in shapes:
        numbers = np.arange(frames, frames := frames + length, dtype=np.float32)
        recorder.add_audio(np.tile(numbers[:, None], channels), 2)
    kept = np.concatenate(recorder.take(frames / 2).parts)
    assert kept.shape[1] == (2 if any(channels == 2 for _, channels in shapes) else 1)
    for channel in kept.T:
        assert channel.tolist() == list(range(frames))[-2 * recording.SECONDS :]


@pytest.mark.parametrize("corrupt", [np.nan, np.inf, -1e30])
def test_a_corrupt_sample_is_saved_as_zero_and_leaves_the_rest_as_it_was(tmp_path, corrupt):
    recorder = recording.Recorder()
    recorder.add_audio(np.float32([[0.5], [corrupt], [-0.25]]), 8000)
    folder = recorder.take(1.0).write(tmp_path, {})
    assert soundfile.read(folder / "input.flac")[0].tolist() == [0.5, 0, -0.25]
