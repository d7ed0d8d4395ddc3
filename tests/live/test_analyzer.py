import numpy as np
import pytest

from harness import signals
from harness.signals import RATE
from stratum_live.live.analyzer import ShowAnalyzer
from tests.listening import assert_on, times_in

TRUTH = signals.grid(112, 44)
SONG = signals.song(TRUTH, 44)


@pytest.mark.parametrize("lead", [0, 0.4, 2])
def test_a_change_of_lead_drops_no_beat_and_moves_none(lead):
    analyzer = ShowAnalyzer(RATE, lead=0.2)
    events = analyzer.process(SONG[: 20 * RATE])
    analyzer.set_lead(lead)
    events += analyzer.process(SONG[20 * RATE : 40 * RATE])
    assert_on(events, TRUTH, 10, 39, within=0.004)
    assert times_in(events)[-1] > 40 + lead - 60 / 112


@pytest.mark.parametrize("nudge", [-0.45, -0.15, 0.15, 0.3, 0.45, 0.9])
@pytest.mark.parametrize("moment", [20.0, 20.15, 20.3])
def test_a_nudge_that_is_absorbed_drops_no_beat_and_repeats_none(nudge, moment):
    analyzer, split = ShowAnalyzer(RATE), round(moment * RATE)
    analyzer.nudge(nudge)
    before = times_in(analyzer.process(SONG[:split]), 10)
    assert (analyzer.absorb_nudge(), analyzer.nudged) == (nudge, 0)
    after = times_in(analyzer.process(SONG[split : 25 * RATE])) + nudge
    assert np.diff(np.r_[before, after]) == pytest.approx(60 / 112, abs=0.004)
