import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stratum_live.live.timing.sample_clock import SampleClock

BLOCK = 0.01


def observe(stamps):
    """The clock after blocks with these stamps, and the seconds that it found missing."""
    clock, missing = SampleClock(BLOCK, stamps[0], shortest_loss=0.05), 0.0
    for count, stamp in enumerate(stamps[1:], 2):
        missing += clock.observe(count * BLOCK + missing, stamp) or 0
    return clock, missing


def on_time(count):
    return 500 + BLOCK * np.arange(1, count + 1)


@given(st.integers(0, 1000), st.floats(0, 0.01))
def test_jitter_does_not_move_the_mapping(seed, jitter):
    delays = np.random.default_rng(seed).exponential(jitter, 500)
    clock, missing = observe(np.maximum.accumulate(on_time(500) + delays))
    assert clock.clock_time(5) == pytest.approx(505, abs=0.002)
    assert missing == 0


@pytest.mark.parametrize("burst", [4, 25, 50])
def test_audio_that_comes_in_bursts_is_not_taken_for_lost(burst):
    clock, missing = observe(np.repeat(on_time(500)[burst - 1 :: burst], burst))
    assert clock.clock_time(5) == pytest.approx(505)
    assert missing == 0


def test_audio_that_was_held_up_is_not_taken_for_lost():
    stamps = on_time(500)
    stamps[200:280] = stamps[280]
    assert observe(stamps)[1] == 0


@given(st.floats(0.06, 0.9))
def test_a_loss_that_no_driver_reports_is_measured(lost):
    stamps = on_time(500)
    stamps[200:] += lost
    clock, missing = observe(stamps)
    assert missing == pytest.approx(lost)
    assert clock.clock_time(0) == pytest.approx(500)


@pytest.mark.parametrize("ppm", [-300, 100])
def test_drift_is_followed(ppm):
    stamps = 500 + BLOCK * np.arange(1, 100_001) / (1 + ppm * 1e-6)
    clock, missing = observe(stamps.tolist())
    assert clock.clock_time(1000) == pytest.approx(stamps[-1], abs=0.0004)
    assert missing == 0


@pytest.mark.parametrize("stretch", [0.96, 1.045, 48000 / 44100])
def test_a_clock_that_is_out_by_percents_is_followed_and_loses_nothing(stretch):
    clock, missing = observe(500 + BLOCK * stretch * np.arange(1, 1001))
    assert clock.clock_time(10.5) == pytest.approx(500 + 10.5 * stretch, abs=0.001)
    assert missing == 0


def test_one_small_slip_moves_the_mapping_and_not_its_rate():
    stamps = on_time(1000)
    stamps[850:] += 0.03
    clock, missing = observe(stamps)
    assert (clock.clock_time(10), clock.stretch, missing) == (pytest.approx(510.03), 1, 0)
