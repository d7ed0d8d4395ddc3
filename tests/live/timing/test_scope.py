import numpy as np
import pytest

from harness.simulation import timed_beats, timed_stop
from stratum_live.events import Beat
from stratum_live.io.outputs.output import TimedEvent
from stratum_live.live.sources import Block
from stratum_live.live.timing.scope import SECONDS, Scope


def test_beats_are_predicted_through_bar_and_phrase_until_they_stop():
    scope = Scope()
    scope.add(None, [TimedEvent(Beat(9, 120, 2, 3, 0.9, bar_in_phrase=4), at=100, phrase_bars=4)])
    assert [
        (each.at, each.event.beat_in_bar, each.event.bar_in_phrase)
        for each in scope.beats(99, 101.2)
    ] == [(100, 2, 4), (100.5, 3, 4), (101, 1, 1)]
    assert len(scope.beats(0, np.inf)) == 1 + 2 * SECONDS
    scope.add(None, [timed_stop(100.1)])
    assert len(scope.beats(0, np.inf)) == 1


def test_only_the_last_seconds_are_kept_and_corrupt_samples_stay_in_range():
    scope = Scope()
    scope.peaks(0)
    samples = np.array([[0.1], [-0.5], [np.nan], [np.inf]], np.float32).repeat(80, axis=0)
    for timed in timed_beats(500, bpm=1500):
        scope.add(Block(samples, 8000, timed.at), [timed])
    times, peaks = np.array(scope.peaks(0)).T
    assert times[-1] - times[0] == pytest.approx(SECONDS, abs=0.02)
    assert timed.at - scope.beats(0, timed.at)[0].at == pytest.approx(SECONDS, abs=0.05)
    assert peaks[-4:] == pytest.approx([0.1, 0.5, 0, 1])
    assert len(scope.peaks(times[-3])) == 2
