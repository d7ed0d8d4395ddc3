import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.simulation import Clock, timed_beats
from stratum_live.live.timing.position import Playhead


def test_it_moves_evenly_and_waits_when_the_beats_stop():
    clock = Clock()
    playhead = Playhead(clock)
    playhead.add(timed_beats(3))
    assert playhead.position() is None
    clock.now = 1001.625
    position = playhead.position()
    assert (position.beats, position.phase, position.beat_in_bar) == (1.25, 0.25, 2)
    clock.now = 2000
    assert 2.99 < playhead.position().beats < 3


@given(st.lists(st.tuples(st.floats(0, 0.8), st.floats(-0.3, 0.3), st.floats(40, 240)), min_size=2))
def test_it_never_runs_backwards_however_beats_are_announced(steps):
    clock = Clock()
    playhead, seen = Playhead(clock), []
    playhead.add(timed_beats(1, start=clock.now))
    for wait, notice, bpm in steps:
        playhead.add(timed_beats(1, bpm, start=clock.now + notice))
        for _ in range(5):
            seen.append(playhead.position())
            clock.now += wait / 5
    assert np.diff([each.beats for each in seen]).min() >= 0
    assert all(0 <= each.phase < 1 for each in seen)
    assert [each.beats % 1 for each in seen] == pytest.approx([each.phase for each in seen])
