"""Devices and clocks that misbehave, with the real analyzer under a simulated clock."""

import math
from itertools import pairwise

import numpy as np
import pytest

from harness.music import RATE, groove, off_grid
from harness.simulated_show import SimulatedShow
from harness.simulation import Clock, RecordingPort, midi_output
from stratum_live.events import State
from stratum_live.io.audio.capture import capture_time
from stratum_live.io.outputs.midi_clock import STOP, TICK
from stratum_live.live.sources import Block

MUSIC = groove(48)


def music(start, end):
    return MUSIC[round(start * RATE) : round(end * RATE)]


def assert_on_time(show, since, until, within=0.01):
    """Every beat in that span is handed out once, in good time, and lands on its kick."""
    beats = [
        (now, timed) for now, timed in show.beats if since < timed.at - show.start + 0.25 < until
    ]
    times = np.array([timed.at for _, timed in beats]) - show.start
    assert times == pytest.approx(np.arange(since, until, 0.5), abs=within)
    assert all(now < timed.at for now, timed in beats)
    assert np.diff([timed.event.time for _, timed in show.beats]).min() > 0
    return [timed.event for _, timed in beats]


@pytest.fixture
def show():
    return SimulatedShow(Clock(), RATE)


@pytest.mark.parametrize(
    "driver_times", [lambda now: (0, 0), lambda now: (now, 0), lambda now: (now, now + 89478)]
)
def test_timestamps_that_are_zero_or_in_the_future_leave_beats_on_time(show, driver_times):
    jitter = np.random.default_rng(0)
    show.play(
        music(0, 20),
        arrival=lambda at: at + jitter.exponential(0.003),
        stamp=lambda now: capture_time(now, 512 / RATE, *driver_times(now)),
    )
    assert_on_time(show, 8, 20)
    assert show.timestamper.overruns == 0


@pytest.mark.parametrize("burst", [0.125, 0.5])
def test_audio_in_bursts_longer_than_the_lead_leaves_beats_on_time(show, burst):
    show.play(music(0, 20), size=600, arrival=lambda at: math.ceil(at / burst - 1e-6) * burst)
    assert_on_time(show, 8, 20)
    assert show.timestamper.overruns == 0


def test_extrapolated_beats_count_the_phrase_too():
    show = SimulatedShow(Clock(), RATE, phrase_bars=2)
    show.play(music(0, 20), arrival=lambda at: at + 0.3, stamp=lambda now: now - 0.3)
    bars = [beat.bar_in_phrase for beat in assert_on_time(show, 10, 20) if beat.beat_in_bar == 1]
    assert set(np.abs(np.diff(bars))) == {1}


def test_a_prompt_soundcard_leaves_no_beat_to_be_extrapolated(show):
    show.play(music(0, 20), size=1536, arrival=lambda at: at + 0.02, stamp=lambda now: now - 0.02)
    assert min(timed.at - now for now, timed in show.beats[4:]) > 0.025


@pytest.mark.parametrize("ahead", [(0, 0.3), (0.3, 0)])
def test_another_source_may_have_another_delay(show, ahead):
    show.play(music(0, 12.2), arrival=lambda at: at - ahead[0], stamp=lambda now: now + ahead[0])
    show.timestamper.expect_new_source()
    show.sounded = show.clock.now + ahead[1]
    start = show.sounded - show.start
    show.play(music(start, 24), arrival=lambda at: at - ahead[1], stamp=lambda now: now + ahead[1])
    assert_on_time(show, 8, 23, within=0.02)
    assert show.timestamper.overruns == 0


def test_a_driver_delay_longer_than_the_lead_leaves_beats_on_time(show):
    show.play(music(0, 20), arrival=lambda at: at + 0.15, stamp=lambda now: now - 0.15)
    assert_on_time(show, 8, 20)


@pytest.mark.slow
def test_a_soundcard_100_ppm_fast_does_not_drift_in_an_hour():
    # The cheaper method and a low rate, as it is the clocks that are on trial.
    show = SimulatedShow(Clock(), RATE // 3, method="signal")
    loop = music(0, 16)[::3].copy()
    for _ in range(225):
        show.play(loop, size=1600, speed=1.0001)
    errors = off_grid([timed.at - show.start for _, timed in show.beats], 0.5 / 1.0001)
    assert len(errors) > 7180
    assert np.abs(errors[32:]).max() < 0.01
    assert errors[-64:].mean() == pytest.approx(errors[64:128].mean(), abs=0.001)
    assert show.timestamper.overruns == 0


@pytest.mark.parametrize("reported", [True, False])
@pytest.mark.parametrize(("start", "lost"), [(12.1, 0.2), (12.35, 0.2), (12.2, 0.7)])
def test_lost_audio_is_counted_and_the_phase_is_kept(show, start, lost, reported):
    show.play(music(0, start))
    show.lose(lost)
    show.play(music(start + lost, 20), after_overrun=reported)
    assert_on_time(show, 8, 20)
    assert show.timestamper.overruns == 1
    assert show.timestamper.lost_seconds == pytest.approx(lost, abs=0.0001)


@pytest.mark.parametrize("seed", range(3))
def test_the_grid_keeps_its_place_through_four_short_overruns_a_second(show, seed):
    """As with a buffer of two periods on a slow machine. Each is as short as jitter."""
    chance = np.random.default_rng(seed)
    losses, starts = (
        chance.uniform(0.005, 0.045, 100),
        10 + np.cumsum(chance.uniform(0.1, 0.4, 101)),
    )
    starts, losses = np.round(starts, 3), np.round(losses, 3)
    show.play(music(0, starts[0]))
    for (start, end), lost in zip(pairwise(starts), losses, strict=True):
        show.lose(lost)
        show.play(music(start + lost, end), size=1536, after_overrun=True)
    beats = assert_on_time(show, 8, 33)
    assert [beat.bpm for beat in beats] == pytest.approx([120] * len(beats), abs=0.05)
    assert set(np.diff([beat.beat_in_bar for beat in beats]) % 4) == {1}
    assert show.timestamper.overruns == 100
    assert show.timestamper.lost_seconds == pytest.approx(losses.sum(), abs=0.002)


@pytest.mark.parametrize("lost", [0.6, 1.5])
def test_a_late_timestamp_just_after_an_overrun_does_not_move_the_grid(show, lost):
    show.play(music(0, 12.1))
    show.lose(lost)
    resumed = show.sounded + 0.08
    show.play(music(12.1 + lost, 20), arrival=lambda at: max(at, resumed), after_overrun=True)
    assert_on_time(show, 8, 20)
    assert show.timestamper.overruns == 1
    assert show.timestamper.time == pytest.approx(20, abs=0.0001)


def test_an_overrun_in_jack_that_stalls_the_music_too_loses_nothing(show):
    show.play(music(0, 12.1), shortest_loss=0.18)
    show.lose(0.1)
    show.play(music(12.1, 20), after_overrun=True, overrun_loses_audio=False)
    assert (show.timestamper.overruns, show.timestamper.lost_seconds) == (1, 0)
    assert off_grid(show.beats[-1][1].at - show.start) == pytest.approx(0.1, abs=0.002)


def test_a_backlog_is_analyzed_whole_even_if_it_comes_with_pauses(show):
    show.play(music(0, 12))
    show.clock.now += 3  # The show is held up, while its capture process records on.
    for number, samples in enumerate(music(12, 15).reshape(30, -1), 1):
        show.timestamper.advance(Block(samples, RATE, show.sounded + number / 10), show.clock.now)
        show.timestamper.advance(None, show.clock.now)
    assert (show.timestamper.time, show.timestamper.lost_seconds) == (pytest.approx(15), 0)


def test_the_clock_coasts_while_a_device_is_gone_and_it_may_return_at_another_rate(show):
    show.play(music(0, 16.2))
    show.lose(7.1)
    show.wait_until(show.sounded)
    assert (show.timestamper.analyzer.state, show.timestamper.is_starved) == (State.COASTING, True)
    show.rate = RATE // 2
    show.play(music(23.3, 32)[::2], is_first=True)
    beats = assert_on_time(show, 12, 32, within=0.015)
    assert set(np.diff([beat.beat_in_bar for beat in beats]) % 4) == {1}
    assert (show.timestamper.analyzer.state, show.timestamper.is_starved) == (State.LOCKED, False)
    assert show.timestamper.overruns == 0


def test_a_device_that_stays_away_stops_the_midi_clock_after_whole_beats():
    clock, port = Clock(), RecordingPort()
    show = SimulatedShow(clock, RATE, [midi_output(port, clock)], coast_bars=2)
    show.play(music(0, 12))
    show.wait_until(show.start + 30)
    assert show.beats[-1][1].at - show.start > 15
    assert len(port.times(TICK)) == 24 * len(show.beats)
    assert port.sent[-1][1] == STOP


def test_a_position_polled_at_1_khz_never_runs_backwards_through_a_tempo_change(show):
    seen = []
    for piece in np.concatenate([music(0, 9.8), groove(10.2, bpm=140)]).reshape(-1, RATE // 1000):
        show.play(piece)
        seen += filter(None, [show.playhead.position()])
    steps = np.diff([position.beats for position in seen])
    assert steps.min() >= 0
    assert steps[-2000:].mean() * 60_000 == pytest.approx(140, abs=0.5)
    assert all(0 <= position.phase < 1 for position in seen)
