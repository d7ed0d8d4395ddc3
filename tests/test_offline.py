import inspect

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stratum_live import analyze
from stratum_live.errors import AudioError, SettingError
from stratum_live.offline import analyze_blocks
from stratum_live.options.analysis import CHANNEL_MODES, AnalysisOptions, OptionKeywords
from tests import tracks

RATE = 22_050
CLICKS, TIMES = tracks.click_track(124, seconds=14, rate=RATE, start=3.3)


@pytest.fixture(scope="module")
def plain():
    return analyze(CLICKS, RATE)


def test_times_refer_to_the_untrimmed_recording(plain):
    assert (plain.duration, plain.sample_rate, plain.channels) == (14, RATE, 2)
    assert plain.beats == pytest.approx(TIMES, abs=0.005)
    assert (plain.silences[0].start, plain.silences[0].end) == (0, pytest.approx(3.3, abs=0.011))
    assert plain.gain_db == pytest.approx(-14 - plain.loudness_lufs)
    assert (plain.onsets, plain.curves) == (None, None)


@settings(max_examples=5)
@given(st.lists(st.integers(0, len(CLICKS)), max_size=30))
def test_block_sizes_do_not_matter(plain, cuts):
    assert analyze_blocks(np.split(CLICKS, sorted(cuts)), RATE) == plain


@pytest.mark.parametrize("mode", CHANNEL_MODES)
def test_out_of_phase_stereo_does_not_cancel(plain, mode):
    assert analyze(CLICKS * [1, -1], RATE, channel_mode=mode).beats == pytest.approx(
        plain.beats, abs=0.001
    )


def test_integer_pcm_is_read_at_its_own_full_scale(plain):
    found = analyze((CLICKS * 32768).astype(np.int16), RATE)
    assert found.beats == pytest.approx(plain.beats, abs=0.001)
    assert found.peak_db == pytest.approx(plain.peak_db, abs=0.01)


def test_onsets_are_finer_than_a_frame():
    onsets = analyze(CLICKS, RATE, onsets=True).onsets
    assert [onset.time for onset in onsets] == pytest.approx(TIMES, abs=0.003)


def test_invalid_samples_are_counted_and_spoil_nothing(plain):
    samples = CLICKS.copy()
    samples[1000:1003, 0] = np.nan, np.inf, -1e30
    found = analyze(samples, RATE)
    assert (found.beats, found.loudness_lufs) == (plain.beats, plain.loudness_lufs)
    assert "3 invalid samples" in found.warnings[-1]


@pytest.mark.parametrize("frames", [0, 1, 500, 5 * RATE])
def test_silence_of_any_length_has_no_beat_key_or_level(frames):
    found = analyze(np.zeros(frames), RATE, onsets=True, curves=True)
    assert (found.bpm, found.beats, found.key, found.loudness_lufs) == (None, (), None, None)
    assert (found.onsets, found.warnings) == ((), ("the recording is silent",))


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: analyze(CLICKS.T, RATE), AudioError, "transpose"),
        (lambda: analyze("song.wav", RATE), AudioError, "samples must be"),
        (lambda: analyze(np.broadcast_to(0.0, 13 * 3600 * 8000), 8000), AudioError, "12 hours"),
        (lambda: analyze_blocks([CLICKS, CLICKS[:, 0]], RATE), AudioError, "channels"),
        (lambda: analyze(CLICKS, 0), SettingError, "sample_rate"),
        (lambda: analyze(CLICKS, RATE, tempo_method="guess"), SettingError, "comb"),
        (lambda: analyze(CLICKS, RATE, min_bpm=150, max_bpm=100), SettingError, "min_bpm"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, error, cause):
    with pytest.raises(error, match=cause):
        call()


def test_the_typed_keywords_are_the_options():
    assert inspect.get_annotations(OptionKeywords) == {
        f.name: f.type for f in attrs.fields(AnalysisOptions)
    }
