"""A DJ's moves and the gaps of a night: each is followed or ridden out, as it should be."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness import signals
from harness.signals import RATE, grid
from stratum_live import Beat, StreamAnalyzer
from stratum_live.cli.demo_song import render_song
from stratum_live.dsp.compiled import allocate, kernel
from stratum_live.dsp.live.change.classifier import CUT, SAME_SONG
from stratum_live.dsp.live.tracker.self_similarity import SelfSimilarity, update_self_similarity
from stratum_live.dsp.network.beat_features import BEAT_SUMMARY
from tests.listening import Playback, assert_on, beats_in, listen, sections_in, times_in

slow = pytest.mark.slow


def samples_at(seconds):
    return round(seconds * RATE)


def bars_of(bpm, bars):
    """A song that starts on a downbeat and ends before one, and its beats."""
    beats = np.arange(4 * bars) * 60 / bpm
    return signals.song(beats, bars * 240 / bpm), beats


def ones_in(events, start, end=np.inf):
    return [beat.time for beat in beats_in(events, start - 0.1, end) if beat.beat_in_bar == 1]


def backspin(song, seconds=1.0):
    speed = -6 * np.exp(-3 * np.arange(samples_at(seconds)) / RATE)
    return np.interp(len(song) + np.cumsum(speed), np.arange(len(song)), song)


def echo_out(song, bpm):
    last_beat = song[-samples_at(60 / bpm) :]
    return np.concatenate([last_beat * 0.6**repeat for repeat in (1, 2, 3, 4)])


@slow
@pytest.mark.parametrize(("old", "new"), [(124, 140), (140, 108), (100, 126), (150, 134)])
@pytest.mark.parametrize("move", ["backspin", "echo"])
def test_the_next_song_has_its_beats_in_two_bars_and_its_count_in_three(old, new, move):
    (first, _), (second, beats) = bars_of(old, 12), bars_of(new, 10)
    before = np.r_[first, backspin(first) if move == "backspin" else echo_out(first, old)]
    events, beats = listen(np.r_[before, second]), beats + len(before) / RATE
    assert_on(events, beats, beats[8])
    assert ones_in(events, beats[12], beats[-1]) == pytest.approx(beats[12::4], abs=0.03)


@slow
@pytest.mark.parametrize(("old", "new"), [(100, 150), (150, 100)])
def test_a_cut_that_sounds_like_a_cross_rhythm_is_followed_within_eleven_seconds(old, new):
    rate = 48_000
    first, second = np.tile(render_song(old), 3), np.tile(render_song(new), 2)
    beats = len(first) / rate + np.arange(64) * 60 / new
    assert_on(listen(np.r_[first, second], rate), beats, beats[0] + 11)


@slow
@pytest.mark.parametrize("bpm", [110, 128])
def test_a_bar_and_a_half_of_dotted_notes_is_not_followed(bpm):
    song, beats = bars_of(bpm, 20)
    start, end = samples_at(beats[48]), samples_at(beats[54])
    song[start:end] = np.resize(song[start : samples_at(beats[48] + 45 / bpm)], end - start)
    assert_on(listen(song), beats, beats[40])


@slow
def test_a_second_alarm_keeps_the_onset_pattern_from_before_the_first():
    first = signals.four_on_the_floor(grid(96, 20), 20)
    second = signals.four_on_the_floor(grid(128, 3, start=0.1), 3)
    playback = Playback(np.r_[first, second], until=19.5)
    detector = playback.analyzer._predictor.detector
    pattern = detector.cusum.usual.pattern.copy()
    playback.play(20.8)
    kept = detector.challenger.before.sound.pattern
    assert detector.challenger.is_running
    assert kept @ pattern > 0.5 * pattern @ pattern


def with_fill(bpm, step):
    """A song in whose bar from beat 40 the drummer alone plays a hit every `step` beats."""
    song, beats = bars_of(bpm, 16)
    hits = beats[40] + np.arange(0, 3.99, step) * 60 / bpm
    song[samples_at(beats[40]) : samples_at(beats[44])] = 0
    fill = signals.mix(len(song) / RATE, (signals.snare(), hits), (signals.kick(), hits[::3]))
    return song + fill, beats


@slow
@pytest.mark.parametrize("bpm", [104, 140])
@pytest.mark.parametrize("step", [1 / 3, 2 / 3, 3 / 4])
def test_a_bar_of_triplets_or_dotted_eighths_is_a_fill(bpm, step):
    song, beats = with_fill(bpm, step)
    events = listen(song)
    assert_on(events, beats, beats[32], within=0.07)
    assert all(abs(beat.bpm / bpm - 1) < 0.03 for beat in beats_in(events, beats[32]))


@slow
@pytest.mark.parametrize(("bpm", "step"), [(104, 2 / 3), (128, 3 / 4), (140, 2 / 3)])
def test_a_wrong_takeover_is_undone_within_a_bar(bpm, step):
    song, beats = with_fill(bpm, step)
    playback = Playback(song, until=beats[40])
    classifier = playback.analyzer._predictor.models.classifier
    classifier.output_weights[CUT, -1] += 100  # until the takeover, every change is a cut
    while abs(playback.analyzer.bpm / bpm - 1) < 0.1:
        assert playback.analyzer.time < beats[45]
        playback.play(playback.analyzer.time + 0.1)
    classifier.output_weights[SAME_SONG, -1] += 200  # from now on, only the fallback can act
    playback.play(beats[48])
    assert playback.analyzer.bpm == pytest.approx(bpm, abs=0.3)
    playback.play(beats[-1])
    assert_on(playback.events, beats, beats[52], beats[-1])
    assert ones_in(playback.events, beats[52], beats[-1]) == pytest.approx(beats[52::4], abs=0.03)


@slow
@pytest.mark.parametrize("bpm", [110, 128, 144])
@pytest.mark.parametrize("pressed_on", [1, 2, 3])
def test_the_count_follows_a_hot_cue_within_three_bars(bpm, pressed_on):
    song, beats = bars_of(bpm, 14)
    jump = beats[44 + pressed_on]
    events, beats = listen(np.r_[song[: samples_at(jump)], song]), beats + jump
    assert_on(events, beats, jump)
    assert ones_in(events, beats[12], beats[-1]) == pytest.approx(beats[12::4], abs=0.03)


@slow
@pytest.mark.parametrize("push", [-0.2, 0.2])
def test_a_push_on_the_platter_is_followed_within_two_bars_and_keeps_the_count(push):
    (song, beats), start = bars_of(126, 18), 22.9
    time = np.arange(len(song)) / RATE
    position = time + np.interp(time, [start, start + 0.5], [0, push * 60 / 126])
    events, beats = listen(np.interp(position, time, song)), np.interp(beats, position, time)
    assert_on(events, beats, start + 0.5 + 480 / 126)
    assert len(ones_in(events, beats[48], beats[-1])) == len(beats[48::4])
    assert ones_in(events, beats[56], beats[-1]) == pytest.approx(beats[56::4], abs=0.03)


@slow
@pytest.mark.parametrize("move", ["push", "pull", "pitch fader"])
def test_a_move_within_a_song_leaves_the_operators_override_standing(move):
    song = bars_of(126, 24)[0]
    time = np.arange(samples_at(42)) / RATE
    position = {
        "push": time + np.interp(time, [22.9, 23.4], [0, 0.095]),
        "pull": time - np.interp(time, [22.9, 23.4], [0, 0.095]),
        "pitch fader": np.cumsum(np.interp(time, [20, 36], [1, 1.06])) / RATE,
    }[move]
    playback = Playback(np.interp(position * RATE, np.arange(len(song)), song), until=12)
    playback.analyzer.halve()
    playback.play(42)
    assert playback.analyzer.overrides == ("halved",)


@slow
def test_the_bar_is_in_doubt_after_a_hot_cue_and_not_before_or_long_after():
    song, beats = bars_of(128, 14)
    jump = beats[45]
    playback, doubted = Playback(np.r_[song[: samples_at(jump)], song], until=10), []
    for time in np.arange(10, jump + 14, 0.02):
        playback.play(time)
        doubted += [time] * playback.analyzer.bar_in_doubt
    assert jump < doubted[0] <= doubted[-1] < jump + 10


@slow
def test_a_bare_kick_has_its_bar_in_doubt_until_the_operator_marks_it():
    playback = Playback(signals.mix(20, (signals.kick(), grid(124, 20))), until=4)
    assert playback.analyzer.bar_in_doubt
    playback.analyzer.mark_downbeat()
    playback.play(6)
    assert not playback.analyzer.bar_in_doubt


@slow
@pytest.mark.parametrize("between", ["applause", "talk", "crowd"])
def test_a_song_ends_on_a_microphone_as_in_silence(between):
    song = signals.club_track(126, [(10, "KBHC")])[0]
    gap = {"applause": signals.applause, "talk": signals.talk, "crowd": signals.crowd}[between](15)
    end = len(song) / RATE
    playback = Playback(np.r_[song, 0.4 * song.std() / gap.std() * gap, song], until=12)
    playback.analyzer.halve()
    playback.play(end + 10)
    assert playback.analyzer.section == "groove"
    assert sections_in(playback.play(end + 25)) == []
    assert playback.analyzer.overrides == ()


@slow
@pytest.mark.parametrize("seed", range(4))
def test_ten_people_clapping_give_no_beats(seed):
    assert beats_in(listen(0.05 * signals.applause(30, people=10, seed=seed))) == []


@slow
@pytest.mark.parametrize("bpm", [112, 128, 144])
def test_a_late_echo_leaves_the_beats_on_the_first_sound(bpm):
    song, beats = bars_of(bpm, 12)
    echo = np.r_[np.zeros(samples_at(0.15)), song[: -samples_at(0.15)]]
    assert_on(listen(song + 0.7 * echo), beats, 8)


@slow
@pytest.mark.parametrize("bpm", [46, 50])
def test_a_ballad_in_twelve_eight_below_the_range_is_counted_by_its_eighths(bpm):
    beats = grid(bpm, 40)
    eighths = signals.subdivide(beats, 3)
    note = signals.chord([69], 0.3, decay=0.1)
    drums = signals.backbeat(beats, 40, hats=False) + signals.harmony(beats, 40)
    events = listen(drums + signals.mix(40, (signals.hat(), eighths), (note, eighths)))
    assert_on(events, eighths, 15, eighths[-1])


@slow
def test_a_challenger_changes_nothing_by_how_the_blocks_are_cut():
    first, second = bars_of(124, 6)[0], bars_of(140, 4)[0]
    samples, analyzer = np.r_[first, backspin(first), second], StreamAnalyzer(RATE)
    blocks = np.split(samples, np.arange(333, len(samples), 333))
    events = [event for block in blocks for event in analyzer.process(block)]
    assert events == listen(samples)
    assert [event for event in events if isinstance(event, Beat)][-1].bpm == pytest.approx(
        140, 0.01
    )
    assert np.all(np.diff(times_in(events)) > 0)


@kernel
def add_beats(similarity, summaries, meter):
    for summary in summaries:
        update_self_similarity(similarity, summary, meter)


@given(st.integers(0, 2**31), st.sampled_from([3, 4]), st.integers(0, 3), st.integers(3, 8))
def test_self_similarity_finds_by_how_many_beats_a_loop_has_jumped(seed, meter, skipped, since):
    loop = np.random.default_rng(seed).normal(size=(2 * meter, BEAT_SUMMARY)).astype("f4")
    skipped, similarity = skipped % meter, allocate(SelfSimilarity)
    order = np.r_[np.arange(40), 40 + skipped + np.arange(since)]
    add_beats(similarity, loop[order % len(loop)], meter)
    if skipped:
        assert (similarity.shift, similarity.run) == (skipped, since)
        assert similarity.margin > 0.6 * since
    else:
        assert similarity.margin < 0
