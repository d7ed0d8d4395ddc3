"""An override lasts for its song, and no longer."""

from functools import cache

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from harness import signals
from harness.signals import RATE, grid
from tests.listening import Playback, assert_on, beats_in, times_in

pytestmark = pytest.mark.slow

CUT = 20


@cache
def song(bpm, seconds):
    return signals.song(grid(bpm, seconds), seconds)


def two_songs(old, new, gap, hiss=0.0):
    samples = np.r_[song(old, CUT), signals.noise(gap, hiss), song(new, 14)]
    return samples, grid(new, 14) + CUT + gap


def call(name, *arguments):
    return st.tuples(st.just(name), *arguments)


CONTROLS = st.one_of(
    *map(call, ("tap", "double", "halve", "mark_downbeat", "mark_phrase", "relearn")),
    call("set_tempo", st.floats(40, 240)),
    call("hold", st.booleans()),
    call("nudge", st.floats(-1, 1)),
    call("set_tempo_range", st.floats(40, 100), st.floats(101, 240)),
    call("taps", st.floats(0.2, 1.6), st.integers(2, 6)),
)


@given(
    st.lists(st.tuples(st.floats(0, 4), CONTROLS), max_size=12),
    st.sampled_from([96, 116, 128, 140]),
    st.sampled_from([104, 128, 134]),
    st.sampled_from([(3, 0.0), (8, 0.0), (4, 0.002)]),
)
@example([(8.0, ("mark_downbeat",))], 96, 104, (4, 0.002))
@example([(5.0, ("double",))], 128, 134, (4, 0.002))
def test_after_any_controls_a_gap_and_a_new_song_the_beat_is_right(controls, old, new, gap):
    samples, truth = two_songs(old, new, *gap)
    playback, start = Playback(samples, until=0), CUT + gap[0]
    analyzer = playback.analyzer
    for wait, (name, *arguments) in controls:
        playback.play(min(analyzer.time + wait, start))
        if name == "taps":
            times = analyzer.time + arguments[0] * np.arange(arguments[1])
            playback.tap(times[times <= start])
        else:
            getattr(analyzer, name)(*arguments)
    analyzer.hold(False)
    analyzer.nudge(-analyzer.nudged)
    analyzer.set_tempo_range(55, 215)
    playback.play(start + 14)
    assert np.all(np.diff(times_in(playback.events)) > 0)
    assert all(1 <= b.beat_in_bar <= b.beats_per_bar for b in beats_in(playback.events))
    assert_on(playback.events, truth, start + 8)
    assert analyzer.overrides == ()


OVERRIDES = {
    "doubled": lambda playback: playback.analyzer.double(),
    "halved": lambda playback: playback.analyzer.halve(),
    "beat_one": lambda playback: playback.analyzer.mark_downbeat(),
    "phrase": lambda playback: playback.analyzer.mark_phrase(),
    "typed": lambda playback: playback.analyzer.set_tempo(77),
    "tapped": lambda playback: playback.tap(12 + 0.62 * np.arange(5)),
}


@pytest.mark.parametrize("override", OVERRIDES)
@pytest.mark.parametrize("gap", [0, 1, 3])
def test_an_override_ends_with_its_song_and_leaves_no_trace(override, gap):
    samples, truth = two_songs(116, 134, gap)
    playback, alone = Playback(samples, until=12), Playback(samples, until=CUT + gap + 8)
    OVERRIDES[override](playback)
    playback.play(CUT)
    assert playback.analyzer.overrides == (override,)
    playback.play(CUT + gap + 8)
    assert playback.analyzer.overrides == ()
    events = playback.play(40)
    assert_on(events, truth, CUT + gap + 8.2)
    assert list(times_in(events)) == list(times_in(alone.play(40)))


@pytest.mark.parametrize("override", ["doubled", "halved", "beat_one", "typed", "tapped"])
def test_an_override_outlasts_a_stop_a_fill_and_a_breakdown(override):
    plan = [(10, "KBHC"), (1, ""), (4, "KBHC"), (1, "H"), (4, "KBHC"), (8, "C"), (6, "KBHC")]
    playback = Playback(signals.club_track(116, plan)[0], until=12)
    OVERRIDES[override](playback)
    playback.play(70)
    assert playback.analyzer.overrides == (override,)


@pytest.mark.parametrize("hiss", [0, 0.002])
@pytest.mark.parametrize("bpm", [64, 100])
def test_a_tempo_tapped_before_the_music_gives_way_to_it(bpm, hiss):
    playback = Playback(np.r_[signals.noise(8, hiss), song(128, 14)], until=1)
    playback.tap(1 + 60 / bpm * np.arange(6))
    assert_on(playback.play(22), grid(128, 14) + 8, 14)


def test_an_override_ends_when_its_beats_have_coasted_out():
    playback = Playback(np.zeros(10 * RATE), until=1, coast_bars=2)
    playback.analyzer.set_tempo(120)
    assert len(beats_in(playback.play(10))) == 8
    assert (playback.analyzer.overrides, playback.analyzer.bpm) == ((), None)


def test_beat_one_in_the_first_second_of_a_song_does_not_revive_the_last_songs_override():
    playback = Playback(np.r_[np.zeros(8 * RATE), song(128, 14)], until=1)
    playback.tap([1, 1.6, 2.2])
    playback.play(8.5)
    assert playback.analyzer.mark_downbeat()
    assert_on(playback.play(22), grid(128, 14) + 8, 14)


def test_an_override_for_the_new_song_stands_though_the_old_song_had_one():
    playback = Playback(two_songs(116, 134, 3)[0], until=12)
    playback.analyzer.mark_downbeat()
    playback.play(CUT + 3.5)
    playback.analyzer.set_tempo(67)
    playback.play(CUT + 16)
    assert playback.analyzer.overrides == ("typed",)
    assert playback.analyzer.bpm == pytest.approx(67, abs=0.1)


def test_a_typed_tempo_is_not_pulled_to_a_cross_rhythm_near_it():
    playback = Playback(song(120, CUT), until=8)
    playback.analyzer.set_tempo(77)
    playback.play(CUT)
    assert {beat.bpm for beat in beats_in(playback.events, 9)} == {77}
