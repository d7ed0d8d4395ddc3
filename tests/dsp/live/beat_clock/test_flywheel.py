"""The flywheel reaches any grid near its tempo quickly, and without a stumble."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from stratum_live.dsp.arrays import wrapped
from stratum_live.dsp.compiled import allocate
from stratum_live.dsp.live.beat_clock.flywheel import Flywheel, advance, steer


def beats_toward(old_period, beat, period, count):
    flywheel, beats = allocate(Flywheel), [-old_period, 0.0]
    flywheel.meter, flywheel.last_gap = 4, old_period
    for _ in range(count):
        steer(flywheel, beat, period, 1)
        advance(flywheel)
        beats.append(flywheel.last_beat)
    return np.array(beats)


@given(st.floats(0.3, 1), st.floats(0, 1), st.floats(0.8, 1.25))
def test_no_gap_differs_much_from_the_last_on_the_way_to_another_grid(period, phase, ratio):
    beats = beats_toward(period * ratio, phase * period, period, 12)
    assert np.abs(np.diff(np.log(np.diff(beats)))).max() < np.log(1.131)
    assert abs(wrapped(beats[-1] - phase * period, period)) < 0.002


@given(st.floats(0.3, 1), st.floats(-0.49, 0.49))
def test_a_phase_error_is_made_up_in_four_beats_and_hardly_overshot(period, phase):
    beats = beats_toward(period, phase * period, period, 8)[2:]
    left = np.sign(phase) * (phase * period + period * np.arange(1, 9) - beats)
    assert left.min() > -0.025 * period
    assert left[3] < 0.005


@given(st.floats(0.3, 0.6), st.floats(0, 1))
def test_a_distant_tempo_is_taken_at_once(period, phase):
    gaps = np.diff(beats_toward(1.6 * period, phase * period, period, 6))[1:]
    assert np.abs(gaps / period - 1).max() < 0.3
