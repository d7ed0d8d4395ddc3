"""What goes wrong with the grids of other analysers, each with a signal that shows it."""

import numpy as np
import pytest

from harness import signals
from harness.signals import RATE, errors, grid, mix, subdivide
from stratum_live import analyze
from stratum_live.options.analysis import TEMPO_METHODS

pytestmark = pytest.mark.slow


def assert_grid(result, truth, within=0.01):
    """But for the very last beat, which may be silent, or ring on into one more."""
    beats = np.array(result.beats)
    assert beats[: len(truth) - 1] == pytest.approx(truth[:-1], abs=within)
    assert len(beats) <= len(truth) + 1


@pytest.mark.parametrize(
    ("bpm", "play"),
    [
        (174.0, signals.drum_and_bass),
        (174.0, signals.song),
        (141.8, signals.song),
        (93.37, signals.backbeat),
    ],
)
def test_five_minutes_give_the_exact_tempo_and_one_grid(bpm, play):
    truth = grid(bpm, 300)
    result = analyze(play(truth, 300), RATE)
    assert result.bpm == bpm
    assert len(result.segments) == 1
    assert_grid(result, truth)


@pytest.mark.parametrize("method", ["network", "signal"])
@pytest.mark.parametrize("start", [0, 0.11, 3.3])
@pytest.mark.parametrize("bpm", [100, 128])
def test_the_first_beat_is_where_the_music_starts(start, bpm, method):
    truth = grid(bpm, 30, start)
    result = analyze(signals.song(truth, 30), RATE, method=method)
    assert_grid(result, truth, within=0.003)
    assert result.downbeats[0] == result.beats[0]


def test_no_beats_run_on_into_the_silence_after_the_music():
    truth = grid(120, 20)
    assert_grid(analyze(signals.four_on_the_floor(truth, 30), RATE), truth)


@pytest.mark.parametrize("tempo_method", TEMPO_METHODS)
def test_each_tempo_method_finds_a_plain_song(tempo_method):
    result = analyze(signals.song(grid(123.4, 20), 20), RATE, tempo_method=tempo_method)
    assert result.bpm == 123.4
    assert result.bpm_candidates[0].bpm == 123.4
    assert len(result.bpm_candidates) > 1


def test_a_tempo_is_not_rounded_where_that_would_drift():
    assert analyze(signals.song(grid(127.97, 120), 120), RATE).bpm == 127.97


def test_a_breakdown_does_not_break_the_grid():
    truth = grid(126, 120)
    samples = signals.song(truth, 120)
    samples[40 * RATE : 70 * RATE] = signals.tremolo_pad(30, 8, 2)
    result = analyze(samples, RATE)
    assert_grid(result, truth)
    assert result.downbeats == result.beats[::4]


def test_a_mix_gets_a_segment_for_each_tempo():
    first = 0.25 + np.arange(96) * 60 / 120
    truth = np.r_[first, grid(132, 100, start=first[-1] + 0.5)]
    result = analyze(signals.four_on_the_floor(truth, 100), RATE)
    assert_grid(result, truth, within=0.015)
    long = [segment for segment in result.segments if segment.beats > 8]
    assert [segment.bpm for segment in long] == pytest.approx([120, 132], abs=0.05)
    assert "the tempo is not constant" in result.warnings


@pytest.mark.parametrize("late", [0.25, 0.4, 0.5, 0.75])
def test_an_edit_that_resumes_late_moves_the_grid_and_the_bars(late):
    half = grid(120, 16, start=0)
    samples = np.r_[
        signals.song(half, 16), np.zeros(round(late * RATE / 2)), signals.song(half, 16)
    ]
    truth, result = np.r_[half, half + 16 + late / 2], analyze(samples, RATE)
    assert_grid(result, truth)
    assert result.downbeats[:16] == pytest.approx(truth[::4], abs=0.01)
    assert [segment.bpm for segment in result.segments] == [120, 120]
    assert "the beat shifts at 0:16" in result.warnings


def test_a_long_intro_on_the_off_beat_is_no_edit():
    truth = grid(124, 80)
    off_beats, stab = subdivide(truth, 2)[1::2], 2 * signals.chord((45, 57, 64), 0.2, decay=0.06)
    samples = mix(80, (signals.hat(), off_beats), (stab, off_beats), (signals.kick(), truth[48:]))
    result = analyze(samples + mix(80, (signals.snare(), truth[49::2])), RATE)
    assert set(np.round(np.diff(result.beats), 2)) == {0.48}
    assert np.abs(errors(result.beats[:-1], truth)).max() < 0.01


def test_the_tempo_of_a_file_with_two_is_the_one_that_lasts_longer():
    parts = [(124, 20 * 60 / 124 * 2), (140, 30)]
    samples = np.concatenate([signals.song(grid(bpm, s, start=0), s) for bpm, s in parts])
    result = analyze(samples, RATE)
    assert (result.bpm, [segment.bpm for segment in result.segments]) == (140, [124, 140])


def test_a_slow_ending_is_followed():
    truth = 0.25 + np.cumsum(0.5 / np.r_[np.ones(60), np.linspace(1, 0.75, 16)])
    result = analyze(signals.four_on_the_floor(truth, truth[-1] + 0.5), RATE)
    assert np.abs(errors(truth[:-4], result.beats)).max() < 0.07
    assert (result.bpm, result.warnings[0]) == (120, "the tempo is not constant")


def test_a_slow_ending_that_is_too_short_to_follow_is_mentioned():
    truth = 0.25 + np.cumsum(0.5 / np.r_[np.ones(60), np.linspace(0.92, 0.86, 4)])
    result = analyze(signals.four_on_the_floor(truth, truth[-1] + 0.3), RATE)
    assert len(result.segments) == 1
    assert result.warnings[0].startswith("the tempo may slow down from 0:3")


@pytest.mark.parametrize(("pause", "runs_on"), [(4, True), (30, False)])
def test_the_grid_runs_through_a_stop_but_not_up_to_a_hidden_track(pause, runs_on):
    half = grid(120, 16, start=0)
    song = signals.song(half, 16)
    result = analyze(np.r_[song, np.zeros(pause * RATE), song], RATE)
    beats = np.array(result.beats)
    assert ((beats > 16.6) & (beats < 15.9 + pause)).any() == runs_on
    assert np.abs(errors(np.r_[half, half + 16 + pause][::4], result.downbeats)).max() < 0.01
    rebuilt = [s.start + n * 60 / s.bpm for s in result.segments for n in range(s.beats)]
    assert rebuilt == pytest.approx(result.beats, abs=0.001)
    assert not any("odd bar" in warning for warning in result.warnings)


def test_a_dc_offset_is_no_sound():
    truth = grid(120, 15, start=5)
    plain, offset = (analyze(signals.song(truth, 20) + dc, RATE) for dc in (0, 0.01))
    assert offset.silences == plain.silences
    assert len(offset.silences) == 2
    assert offset.beats == pytest.approx(plain.beats, abs=0.002)


def test_a_minute_without_a_beat_changes_neither_the_bars_nor_the_confidence():
    truth = grid(126, 20, start=0)
    song, pad = signals.song(truth, 20), 0.3 * signals.chord((57, 60, 64), 60.1)
    alone, late = analyze(song, RATE), analyze(np.r_[pad, song], RATE)
    assert np.array(late.downbeats[-len(alone.downbeats) :]) - 60.1 == pytest.approx(
        alone.downbeats, abs=0.005
    )
    assert len(late.segments) == 1
    assert late.grid_confidence == pytest.approx(alone.grid_confidence, abs=0.1)
    assert late.bpm_confidence == pytest.approx(alone.bpm_confidence, abs=0.1)


def test_the_confidence_falls_when_the_grid_leaves_the_beats(monkeypatch):
    half = signals.song(grid(120, 16, start=0), 16)
    edited, sure = np.r_[half, np.zeros(RATE // 4), half], analyze(half, RATE).grid_confidence
    for cost in ("FREE_COST", "NEW_LINE_COST"):  # so that one line must serve
        monkeypatch.setattr(f"stratum_live.dsp.whole.grid.costs.{cost}", 1e6)
    result = analyze(edited, RATE)
    assert (sure > 0.8, result.grid_confidence < 0.2) == (True, True)
    assert "the beat is unclear: check the grid" in result.warnings


@pytest.mark.parametrize("bpm", [70, 77.5, 85, 92.5, 100])
def test_a_loop_of_one_bar_has_its_tempo(bpm):
    beats = np.arange(5) * 60 / bpm
    result = analyze(signals.backbeat(beats, beats[-1]), RATE)
    assert min(abs(result.bpm / octave - bpm) for octave in (1, 2)) < 0.2


def test_moments_that_sound_like_music_make_no_tempo():
    """As in speech, where a few syllables now and then fall evenly."""
    samples = signals.crowd(40) / 4
    for start, bpm in ((3, 100), (14, 131), (25, 117), (36, 90)):
        samples += signals.backbeat(grid(bpm, start + 1.5, start), 40)
    assert analyze(samples, RATE).bpm is None


def test_a_drifting_drummer_is_followed_and_the_segments_are_the_beats():
    gaps = 0.55 * (1 + 0.04 * np.sin(np.arange(100) / 9))
    truth = np.cumsum(gaps)
    result = analyze(signals.backbeat(truth, truth[-1] + 0.3), RATE)
    assert_grid(result, truth, within=0.02)
    rebuilt = [s.start + n * 60 / s.bpm for s in result.segments for n in range(s.beats)]
    assert rebuilt == pytest.approx(result.beats, abs=0.001)
    assert result.grid_stability < 0.8


def test_a_waltz_is_in_three():
    truth = grid(132, 30)
    result = analyze(signals.waltz(truth, 30), RATE)
    assert result.time_signature == "3/4"
    assert np.abs(errors(result.downbeats[:-1], truth[::3])).max() < 0.01


@pytest.mark.parametrize(("beats_a_chord", "signature"), [(2, "6/8"), (4, "4/4")])
def test_a_jig_is_in_six_eight_and_a_slow_blues_is_not(beats_a_chord, signature):
    truth = grid(100, 30)
    drums = signals.backbeat(truth, 30, hats=False)
    eighths = mix(30, (signals.chord((76,), 0.15, decay=0.05), subdivide(truth, 3)))
    result = analyze(drums + eighths + signals.harmony(truth, 30, meter=beats_a_chord), RATE)
    assert (result.bpm, result.time_signature) == (100, signature)


@pytest.mark.parametrize(("limits", "bpm"), [((150, 190), 174), ((70, 100), 87)])
def test_a_range_chooses_the_octave(limits, bpm):
    samples = signals.drum_and_bass(grid(174, 30), 30)
    assert analyze(samples, RATE, min_bpm=limits[0], max_bpm=limits[1]).bpm == bpm


@pytest.mark.parametrize(("limits", "bpm"), [((50, 100), 57), ((120, 240), 228)])
def test_a_range_that_moves_the_octave_leaves_the_result_sure(limits, bpm):
    samples = signals.song(grid(114, 30), 30)
    result = analyze(samples, RATE, min_bpm=limits[0], max_bpm=limits[1])
    assert result.bpm == pytest.approx(bpm, abs=0.01)
    assert min(result.bpm_confidence, result.grid_confidence) > 0.75


@pytest.mark.parametrize("method", ["network", "signal"])
def test_noise_and_a_held_chord_have_no_beat(method):
    for samples in (signals.noise(20), signals.chord((57, 60, 64), 20)):
        result = analyze(samples, RATE, method=method)
        assert (result.bpm, result.beats, result.bpm_confidence) == (None, (), None)


@pytest.mark.parametrize("seconds", [1.1, 1.6, 2.2, 3, 4])
def test_a_short_loop_gives_its_tempo_or_none(seconds):
    result = analyze(signals.song(grid(128, seconds, 0), seconds), RATE)
    assert result.bpm == pytest.approx(128, abs=0.5) or (result.bpm is None and seconds < 3)


def test_a_clear_song_is_marked_surer_than_a_ragged_one():
    ragged = np.cumsum(np.random.default_rng(0).uniform(0.35, 0.65, 60))
    clear, vague = (analyze(signals.song(t, 30), RATE) for t in (grid(124, 30), ragged))
    assert min(clear.bpm_confidence, clear.grid_confidence) > 0.85
    assert vague.grid_confidence < 0.6
