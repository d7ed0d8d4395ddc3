"""A tempo range that halves the music's tempo must keep beats one and three, not the backbeat."""

import numpy as np
import pytest

from harness.arrangements import Band, f_measure
from harness.signals import RATE
from stratum_live import Beat, StreamAnalyzer, analyze


@pytest.fixture(params=[0, 1, 2])
def halved(request):
    """A song, its beats one and three, and a range that halves its tempo."""
    band = Band(request.param, "club")
    song = band.play([band.part(16, "kick snare hat bass pad")])
    strong_beats = np.sort(np.r_[song.downbeats, song.downbeats + 2 * band.beat])
    # Starting on beat two invites a tracker to stay on the backbeat.
    start = song.downbeats[0] + 0.9 * band.beat
    return song.samples[round(start * RATE) :], strong_beats[1:] - start, {"max_bpm": 100}


def test_a_file_keeps_beats_one_and_three(halved):
    samples, wanted, limits = halved
    assert f_measure(analyze(samples, RATE, **limits).beats, wanted) > 95


def test_live_beats_settle_on_one_and_three(halved):
    samples, wanted, limits = halved
    events = StreamAnalyzer(RATE, **limits).process(samples)
    beats = np.array([event.time for event in events if isinstance(event, Beat)])
    assert f_measure(beats[(beats > 10) & (beats < wanted[-1] + 0.1)], wanted[wanted > 10]) > 95
