"""The grid of a recorded mix, and of a record on a turntable."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness import signals
from stratum_live import analyze
from stratum_live.dsp.whole.grid import fit_grid
from tests.dsp.whole.test_grid import decoded, fitted

pytestmark = pytest.mark.slow
RATE, LEAD_IN = signals.RATE, 4.0


def interrupted(bpm, count):
    """Beats at 120 BPM, then `count` at `bpm`, and then 120 BPM again on the first line."""
    middle = 40 + np.arange(count) * 60 / bpm
    resumed = np.ceil(2 * middle[-1] + 0.6) / 2
    return np.r_[np.arange(1, 40, 0.5), middle, resumed + np.arange(80) / 2], slice(78, 78 + count)


@pytest.mark.parametrize("bpm", [80, 90, 117, 123, 160])
def test_a_song_between_two_that_share_a_line_keeps_its_beats(bpm):
    truth, _ = interrupted(bpm, 60)
    grid = fitted(truth)
    assert list(grid.tempi.values()) == [120, bpm, 120]
    assert grid.beats == pytest.approx(truth, abs=0.025)


@pytest.mark.parametrize(("bpm", "strength", "bass"), [(160, 1, 0.1), (80, 1, 0.1), (107, 0.5, 1)])
def test_a_breakdown_that_is_heard_at_another_tempo_leaves_one_line(bpm, strength, bass):
    heard, middle = interrupted(bpm, 48)
    beats = decoded(heard)
    beats.strengths[middle] = strength
    beats.bands[50 * 40 - 5 : round(50 * heard[middle.stop]) - 5] *= bass
    assert fit_grid(beats, [(0.9, heard[-1] + 0.1)]).tempi == {0: 120}


@given(st.floats(100, 170), st.floats(45, 120), st.floats(0, 6.3), st.integers(0, 99))
def test_a_turntables_drift_is_followed_smoothly_and_into_a_beatless_intro(bpm, cycle, phase, seed):
    steady = 1 + np.arange(400) * 60 / bpm
    truth = steady + 0.003 * cycle / (2 * np.pi) * np.sin(2 * np.pi * steady / cycle + phase)
    rng = np.random.default_rng(seed)
    heard = truth + rng.normal(0, 0.003, 400) + 0.03 * (rng.random(400) < 0.03)
    beats = decoded(np.delete(heard, [150, 151]))
    beats = replace(beats, strengths=np.r_[np.zeros(4), beats.strengths[4:]])
    grid = fit_grid(beats, [(0.8, truth[-1] + 0.2)])
    assert grid.beats == pytest.approx(truth, abs=0.02)
    assert (grid.restarts, grid.bpm) == ((), pytest.approx(bpm, rel=0.002))
    assert len(grid.tempi) < 30


def on_a_record(intro=None):
    """A song with crackle and hiss 40 dB below it, which start earlier and end later."""
    song = signals.song(signals.grid(120, 16, start=0), 16)
    samples = np.pad(song / song.std(), round(LEAD_IN * RATE))
    if intro is not None:
        samples[RATE : round(LEAD_IN * RATE)] += intro
    rng = np.random.default_rng(0)
    ticks = (rng.random(len(samples)) < 25 / RATE) * rng.laplace(size=len(samples))
    return 0.1 * (samples + 0.007 * (ticks / ticks.std() + rng.normal(size=len(samples))))


def test_surface_noise_gets_no_beats():
    beats = analyze(on_a_record(), RATE).beats
    assert beats[0] == pytest.approx(LEAD_IN, abs=0.02)
    assert beats[-1] < LEAD_IN + 16.1


@pytest.mark.parametrize("kind", ["pad", "hi-hats"])
def test_a_soft_intro_on_a_record_keeps_its_beats(kind):
    time = np.arange(round((LEAD_IN - 1) * RATE)) / RATE
    pad = 0.01 * sum(np.sin(2 * np.pi * hertz * time) for hertz in (330, 440, 523))
    hats = 0.12 * np.random.default_rng(1).normal(size=len(time)) * np.exp(-80 * (time % 0.5))
    assert analyze(on_a_record(pad if kind == "pad" else hats), RATE).beats[0] < 1.1
