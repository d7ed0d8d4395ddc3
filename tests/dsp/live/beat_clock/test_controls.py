"""The operator's controls: each acts by the next beat, and stands until the song changes."""

from functools import partial

import numpy as np
import pytest

from harness import signals
from harness.signals import RATE, grid, subdivide
from stratum_live import State, StratumError, StreamAnalyzer
from tests import listening
from tests.listening import assert_on, beats_in, times_in

pytestmark = pytest.mark.slow

TRUTH = grid(112, 60)
SONG = signals.song(TRUTH, 60)


Playback = partial(listening.Playback, samples=SONG)


def assert_next_beats_on(events, truth, within=0.02):
    assert_on(events, truth, times_in(events)[0] - 0.05, within=within)


def test_double_acts_at_once_and_lasts():
    playback = Playback()
    assert playback.analyzer.double()
    events = playback.play(60)
    assert times_in(events)[0] < 20.4
    assert_next_beats_on(events, subdivide(TRUTH, 2))


def test_half_keeps_the_downbeat():
    playback = Playback()
    assert playback.analyzer.halve()
    events = playback.play(60)
    assert_next_beats_on(events, TRUTH[::2])
    assert beats_in(events)[0].bpm == pytest.approx(56, abs=0.05)


@pytest.mark.parametrize(
    ("play", "bpm", "limits", "move"),
    [
        (signals.backbeat, 75, (120, 180), "halve"),
        (signals.drum_and_bass, 174, (70, 110), "double"),
    ],
)
def test_the_wrong_octave_is_mended_even_past_the_range(play, bpm, limits, move):
    truth = grid(bpm, 50)
    playback = Playback(samples=play(truth, 50), min_bpm=limits[0], max_bpm=limits[1])
    assert getattr(playback.analyzer, move)()
    tempi = np.array([beat.bpm for beat in beats_in(playback.play(49))])
    assert np.abs(tempi - bpm).max() < 0.01 * bpm


def test_a_tempo_that_cannot_be_tracked_is_refused():
    playback = Playback()
    assert playback.analyzer.halve()
    assert not playback.analyzer.halve()
    assert not StreamAnalyzer(RATE).double()
    assert playback.analyzer.bpm == pytest.approx(56, abs=0.05)


def test_sloppy_taps_on_the_off_beat_move_the_phase_there_and_the_music_mends_the_tempo():
    playback, offbeats = Playback(), subdivide(TRUTH, 2)[1::2]
    for time, slip in zip(offbeats[38:43], (0.01, -0.02, 0.02, 0, 0.015), strict=True):
        playback.play(time + slip)
        playback.analyzer.tap()
    events = playback.play(60)
    assert_next_beats_on(events, offbeats, within=0.07)
    assert_on(events, offbeats, 30, within=0.02)


def test_taps_start_a_clock_in_silence():
    playback = Playback(samples=np.zeros(20 * RATE), until=0)
    for time in (1, 1.5, 2, 2.5):
        playback.play(time)
        playback.analyzer.tap()
    assert times_in(playback.play(10)) == pytest.approx(np.arange(3, 10.1, 0.5), abs=0.001)
    assert playback.analyzer.state == State.COASTING


@pytest.mark.parametrize("slip", [-0.08, 0, 0.1])
def test_beat_one_is_where_the_operator_says(slip):
    playback = Playback(until=TRUTH[41] + slip)
    playback.analyzer.mark_downbeat()
    ones = [
        beat.time for beat in beats_in(playback.play(59), TRUTH[41] + 0.2) if beat.beat_in_bar == 1
    ]
    assert ones == pytest.approx(TRUTH[45::4][: len(ones)], abs=0.01)
    assert len(ones) == 17


@pytest.mark.parametrize("nudge", [-0.02, 0.015])
def test_nudges_add_up_and_stay(nudge):
    playback = Playback()
    playback.analyzer.nudge(nudge)
    playback.analyzer.nudge(nudge)
    assert_next_beats_on(playback.play(60), TRUTH + 2 * nudge, within=0.004)


def change_of_song():
    truth = grid(131, 60, start=25.1)
    return np.r_[SONG[: 25 * RATE], signals.song(truth, 60)[25 * RATE :]], truth


def test_hold_ignores_a_new_song_until_it_is_released():
    samples, truth = change_of_song()
    playback = Playback(samples=samples)
    playback.analyzer.hold()
    assert playback.analyzer.held
    assert_on(playback.play(40), TRUTH, 20.2, 40)
    playback.analyzer.hold(False)
    assert_on(playback.play(60), truth, 44)


def test_hold_outlasts_the_coasting_time():
    playback = Playback(samples=np.r_[SONG[: 20 * RATE], np.zeros(40 * RATE)], coast_bars=1)
    playback.analyzer.hold()
    assert_on(playback.play(60), TRUTH, 20.2)


def test_a_new_song_ends_the_corrections_made_for_the_old():
    samples, truth = change_of_song()
    playback = Playback(samples=samples, until=12)
    playback.analyzer.halve()
    assert_on(playback.play(60), truth, 33)


def test_relearn_drops_every_correction():
    playback = Playback()
    playback.analyzer.halve()
    playback.analyzer.nudge(0.1)
    playback.analyzer.hold()
    playback.play(25)
    playback.analyzer.relearn()
    assert_on(playback.play(60), TRUTH, 29, within=0.01)


@pytest.mark.parametrize("pressed_at", [20, 20.3])
def test_relearn_coasts_until_there_is_an_estimate(pressed_at):
    playback = Playback(until=pressed_at)
    playback.analyzer.relearn()
    events = playback.play(30)
    assert_on(events, TRUTH, pressed_at + 0.2, 30)
    assert all(abs(beat.bpm - 112) < 2 for beat in beats_in(events))
    assert listening.states_in(events) == [State.COASTING, State.LOCKED]


def test_relearn_forgets_an_interruption():
    truth = grid(141, 14) + 26
    talk = SONG[20 * RATE : 26 * RATE] / 4 + SONG.std() * signals.talk(6)
    samples = np.r_[SONG[: 20 * RATE], talk, signals.song(truth - 26, 14)]
    playback = Playback(samples=samples, until=26)
    assert playback.analyzer._predictor.detector.interrupted_frames > 0
    playback.analyzer.relearn()
    assert_on(playback.play(39), truth, 30, 39)


def test_relearn_during_talk_ends_the_beats():
    playback = Playback(samples=np.r_[SONG[: 15 * RATE], SONG.std() * signals.talk(10)], until=20)
    assert playback.analyzer.state == State.COASTING
    playback.analyzer.relearn()
    assert beats_in(playback.play(25)) == []
    assert playback.analyzer.state == State.LISTENING


def test_a_second_relearn_ends_the_beats_if_the_first_took_talk_for_music():
    playback = Playback(samples=np.r_[SONG[: 15 * RATE], SONG.std() * signals.talk(10)], until=15.3)
    playback.analyzer.relearn()
    assert beats_in(playback.play(18))
    playback.analyzer.relearn()
    assert beats_in(playback.play(25)) == []


def test_talk_after_a_song_does_not_start_a_song_at_every_pause():
    playback = Playback(samples=np.r_[SONG[: 15 * RATE], SONG.std() * signals.talk(40)], until=15)
    starts = set()
    for until in np.arange(15.25, 55, 0.25):
        playback.play(until)
        starts.add(float(playback.analyzer._predictor.song_start))
    assert len(starts) <= 3


def test_a_new_range_acts_by_the_next_beat():
    playback = Playback()
    playback.analyzer.set_tempo_range(180, 240)
    assert playback.analyzer.tempo_range == (180, 240)
    assert_next_beats_on(playback.play(60), subdivide(TRUTH, 2))


@pytest.mark.parametrize(
    "gaps", [[0.8], [0.55, 0.55], [0.4, 0.8, 0.55], [0.5, 0.65, 0.45, 0.7], [0.5, 0.01, 0.49]]
)
def test_stray_or_uneven_taps_leave_a_lock_alone(gaps):
    playback = Playback()
    assert min(playback.tap(20.1 + np.cumsum([0, *gaps]))) > 0
    playback.play(30)
    assert playback.analyzer.overrides == ()
    assert playback.events == Playback(until=30).events


def test_it_takes_four_taps_against_a_lock_and_two_without():
    assert Playback().tap(20 + 0.7 * np.arange(5)) == [3, 2, 1, 0, 0]
    assert Playback(samples=np.zeros(9 * RATE), until=1).tap([1, 1.7, 2.4]) == [1, 0, 0]


def test_a_breakdown_is_no_time_for_stray_taps():
    playback = Playback(samples=np.r_[SONG[: 20 * RATE], signals.chord((57, 60, 64), 10)], until=26)
    assert playback.analyzer.state == State.COASTING
    assert playback.tap([26, 26.8]) == [3, 2]


def test_tapping_along_keeps_the_exact_beat():
    playback = Playback()
    playback.tap(TRUTH[40:44] + np.array([0.04, 0.02, 0.0, -0.02]))
    assert playback.analyzer.overrides == ("tapped",)
    assert_next_beats_on(playback.play(40), TRUTH[TRUTH < 40], within=0.004)


@pytest.mark.parametrize("bpm", [84, 100, 135, 160])
@pytest.mark.parametrize("override", ["tapped", "typed"])
def test_a_tempo_against_the_music_runs_evenly_and_is_not_called_locked(bpm, override):
    playback = Playback()
    if override == "typed":
        assert playback.analyzer.set_tempo(bpm)
    else:
        playback.tap(20 + 60 / bpm * np.arange(8))
    beats = beats_in(playback.play(50))
    assert np.diff([beat.time for beat in beats]) == pytest.approx(60 / bpm, abs=0.001)
    assert {beat.bpm for beat in beats} == {bpm}
    assert playback.analyzer.overrides == (override,)
    assert (playback.analyzer.off_beat, playback.analyzer.state) == (True, State.COASTING)


@pytest.mark.parametrize(
    ("bpm", "truth"), [(56, TRUTH[::2]), (111, TRUTH), (224, subdivide(TRUTH, 2))]
)
def test_a_typed_tempo_that_the_music_has_falls_on_its_beats(bpm, truth):
    playback = Playback()
    playback.analyzer.set_tempo(bpm)
    assert_on(playback.play(50), truth, 25, 50, within=0.01)
    assert (playback.analyzer.off_beat, playback.analyzer.state) == (False, State.LOCKED)


def test_a_typed_tempo_starts_a_clock_in_silence():
    playback = Playback(samples=np.zeros(9 * RATE), until=1)
    playback.analyzer.set_tempo(90)
    beats = beats_in(playback.play(5))
    assert [beat.time for beat in beats] == pytest.approx(1 + np.arange(1, 7) * 60 / 90)
    assert [(beat.bar_in_phrase, beat.beat_in_bar) for beat in beats[:5:4]] == [(1, 1), (2, 1)]


@pytest.mark.parametrize("bpm", [0, 39, 241, float("nan"), "120", None])
def test_a_typed_tempo_that_cannot_be_tracked_is_an_error(bpm):
    with pytest.raises(StratumError, match="bpm must"):
        StreamAnalyzer(RATE).set_tempo(bpm)


def test_there_is_no_bar_to_mark_without_beats():
    analyzer = StreamAnalyzer(RATE)
    assert (analyzer.mark_downbeat(), analyzer.mark_phrase()) == (False, False)
    assert analyzer.overrides == ()


def test_each_override_is_named_and_half_undoes_double():
    analyzer = Playback().analyzer
    assert analyzer.double()
    assert analyzer.overrides == ("doubled",)
    assert analyzer.halve()
    assert analyzer.overrides == ()
    assert analyzer.halve()
    assert analyzer.mark_downbeat()
    assert analyzer.mark_phrase()
    analyzer.hold()
    analyzer.nudge(0.01)
    analyzer.set_tempo_range(50, 200)
    assert analyzer.overrides == ("halved", "beat_one", "phrase", "hold", "nudge", "range")
    analyzer.relearn()
    assert analyzer.overrides == ("range",)


def test_held_beats_that_miss_the_music_say_so():
    playback = Playback(samples=change_of_song()[0])
    playback.analyzer.hold()
    playback.play(25)
    assert (playback.analyzer.off_beat, playback.analyzer.state) == (False, State.LOCKED)
    playback.play(30)
    assert (playback.analyzer.off_beat, playback.analyzer.state) == (True, State.COASTING)


@pytest.mark.parametrize("pressed_at", [0, 3])
def test_a_hold_before_the_tempo_has_settled_keeps_the_settled_one(pressed_at):
    playback = Playback(samples=change_of_song()[0], until=pressed_at)
    playback.analyzer.hold()
    events = playback.play(60)
    assert_on(events, TRUTH, 8)
    assert beats_in(events)[-1].bpm == pytest.approx(112, abs=0.03)


def test_relearn_ends_the_beats_when_the_music_is_over():
    playback = Playback(samples=np.r_[SONG[: 15 * RATE], np.zeros(15 * RATE)], until=19)
    playback.analyzer.relearn()
    assert beats_in(playback.play(30)) == []
