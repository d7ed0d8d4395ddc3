from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stratum_live.dsp.compiled import allocate
from stratum_live.dsp.live.tracker.line_fit import LineFit, add_beat
from stratum_live.dsp.whole.grid import fit_grid, share_on_grid
from stratum_live.dsp.whole.grid.decoded import DecodedBeats, local_periods, nearest_frames

pytestmark = pytest.mark.slow


def played(bpm, seed, count):
    """Beats 2 ms out, one in twenty of them 25 ms."""
    rng, truth = np.random.default_rng(seed), 1 + np.arange(count) * 60 / bpm
    return truth, truth + rng.normal(0, 0.002, count) + 0.025 * (rng.random(count) < 0.05)


def decoded(heard, kicks=None):
    """Beats as they were heard, in music with a kick at each of `kicks`."""
    frames = round(50 * heard[-1]) + 50
    activation, bands = np.zeros(frames, np.float32), np.full((frames, 64), 0.01, np.float32)
    activation[nearest_frames(heard, frames)] = 1
    bands[
        nearest_frames((heard if kicks is None else kicks)[:, None] + [0, 0.02, 0.04], frames), :3
    ] = 1
    return DecodedBeats(heard, np.ones(len(heard)), local_periods(heard), activation, bands)


def fitted(heard, kicks=None):
    return fit_grid(decoded(heard, kicks), [(heard[0] - 0.1, heard[-1] + 0.1)])


@given(st.floats(60, 200), st.integers(0, 99))
def test_jitter_strays_and_a_missed_beat_leave_a_constant_grid(bpm, seed):
    truth, heard = played(bpm, seed, 400)
    grid = fitted(np.delete(heard, 150))
    assert list(grid.tempi) == [0]
    assert grid.beats == pytest.approx(truth, abs=0.005)


@given(st.floats(60, 160), st.integers(0, 9))
def test_the_live_line_finds_the_tempo_through_jitter_and_strays(bpm, seed):
    line = allocate(LineFit)
    line.period = 1
    for time in played(bpm, seed, 70)[1]:
        add_beat(line, time, 1.0, 1.01 * 60 / bpm)
    assert 60 / line.period == pytest.approx(bpm, abs=0.05)


@pytest.mark.parametrize("passage", [slice(110), slice(100, 180), slice(240, None)])
@pytest.mark.parametrize("slip", [0.25, 0.5])
def test_a_passage_heard_off_the_beat_leaves_a_constant_grid(slip, passage):
    truth, heard = played(120, 0, 300)
    heard[passage] += 0.5 * slip
    grid = fit_grid(decoded(heard, kicks=truth), [(0.9, truth[-1] + 0.1)])
    assert grid.beats == pytest.approx(truth, abs=0.005)


@pytest.mark.parametrize(("bass", "firsts"), [(1, [0, 80]), (0.1, [0])])
def test_in_even_eighths_only_a_thin_passage_is_taken_to_be_heard_off_the_beat(bass, firsts):
    eighths = 1 + np.arange(400) / 4
    beats = decoded(np.r_[eighths[:160:2], eighths[161::2]], kicks=eighths)
    beats.bands[: 50 * 41] *= bass
    assert list(fit_grid(beats, [(0.9, eighths[-1] + 0.1)]).tempi) == firsts


@given(st.floats(70, 180), st.floats(0.15, 0.85), st.integers(24, 276), st.integers(0, 99))
def test_music_that_resumes_late_is_followed_at_one_tempo(bpm, late, cut, seed):
    truth, heard = played(bpm, seed, 300)
    for times in (truth, heard):
        times[cut:] += late * 60 / bpm
    grid = fitted(heard)
    assert grid.beats == pytest.approx(truth, abs=0.005)
    assert (list(grid.tempi), grid.restarts, len(set(grid.tempi.values()))) == ([0, cut], (cut,), 1)


@given(st.lists(st.integers(110, 150), min_size=2, max_size=5, unique=True), st.integers(0, 99))
def test_each_track_of_a_mix_gets_its_tempo_and_the_longest_is_the_main_one(tempi, seed):
    counts = [200] + [80] * (len(tempi) - 1)
    truth = np.cumsum(np.repeat(60 / np.roll(tempi, seed), np.roll(counts, seed)))
    grid = fitted(truth + np.random.default_rng(seed).normal(0, 0.002, len(truth)))
    assert (grid.bpm, list(grid.tempi.values())) == (tempi[0], np.roll(tempi, seed).tolist())
    assert grid.beats == pytest.approx(truth, abs=0.025)


@pytest.mark.parametrize("tempi", [(120, 160), (160, 120), (120, 180), (100, 125)])
def test_two_tempi_that_share_some_beats_are_not_taken_for_one(tempi):
    truth = np.cumsum(np.repeat(60 / np.array(tempi), (60, 80)))
    assert list(fitted(truth).tempi.values()) == list(tempi)


def softened(heard, passage, seed):
    """As a voice or strings are heard: up to 35 ms out, and several in a row alike."""
    count = len(heard[passage])
    slips = np.random.default_rng(seed).uniform(-0.025, 0.035, count // 4 + 2)
    heard[passage] += np.interp(np.arange(count) / 4, np.arange(len(slips)), slips)


@given(st.integers(0, 99))
def test_a_sequenced_song_that_is_half_soft_sounds_has_one_tempo(seed):
    truth = 1 + np.arange(120) * 60 / 111
    softened(heard := truth.copy(), slice(50, 100), seed)
    assert fitted(heard).tempi == {0: pytest.approx(111, abs=0.05)}


@pytest.mark.parametrize("seed", range(12))  # about one in a hundred is followed beat by beat
def test_a_soft_track_that_follows_in_step_and_a_little_faster_has_its_own_tempo(seed):
    truth = np.cumsum(np.repeat([60 / 126, 60 / 130], 64))
    softened(heard := truth.copy(), slice(64, None), seed)
    assert list(fitted(heard).tempi.values()) == pytest.approx([126, 130], abs=0.4)


def test_a_track_whose_every_other_beat_is_faint_keeps_the_decoders_tempo():
    truth = np.cumsum(np.repeat([60 / 124, 60 / 140], 64))
    strengths = np.r_[np.ones(64), np.resize([1, 0.2], 64)]
    grid = fit_grid(replace(decoded(truth), strengths=strengths), [(0.4, truth[-1] + 0.1)])
    assert list(grid.tempi.values()) == [124, 140]


def test_a_slide_between_two_steady_tempi_is_followed():
    truth = np.cumsum(60 / np.r_[[120] * 200, np.linspace(120, 132, 64), [132] * 100])
    grid = fitted(truth)
    tempi = list(grid.tempi.values())
    assert (grid.bpm, tempi[0], tempi[-1], grid.restarts) == (120, 120, 132, ())
    assert grid.beats == pytest.approx(truth, abs=0.03)


def test_a_change_of_tempo_near_the_end_is_not_swallowed():
    heard = np.cumsum([0.5] * 400 + [0.495] * 40)
    assert fitted(heard).beats == pytest.approx(heard, abs=0.012)


def test_a_loose_intro_takes_the_tempo_of_the_song():
    truth, heard = played(125, 0, 300)
    heard[:40] += 0.15 * np.sin(np.arange(40) / 4)
    strengths = np.r_[np.full(40, 0.7), np.ones(260)]
    grid = fit_grid(replace(decoded(heard), strengths=strengths), [(0.9, truth[-1] + 0.1)])
    assert (grid.tempi, grid.beats) == ({0: 125}, pytest.approx(truth, abs=0.005))


@given(st.integers(0, 999), st.integers(3, 300), st.floats(0, 0.05))
def test_any_wandering_beats_give_a_grid_that_rises_and_stays_near_them(seed, count, wander):
    rng = np.random.default_rng(seed)
    heard = 1 + np.cumsum(0.5 * np.exp(np.cumsum(rng.normal(0, wander / 5, count))))
    grid = fitted(heard)
    assert np.diff(grid.beats).min() > 0.2
    assert share_on_grid(grid, decoded(heard)) > 0.9


@given(st.integers(0, 9999))
def test_any_patchwork_gives_a_grid_whose_tempi_rebuild_its_beats(seed):
    rng, gaps, strengths = np.random.default_rng(seed), [], []
    for _ in range(rng.integers(1, 7)):
        count, period = (
            rng.integers(3, 70),
            rng.choice([0.5, 0.5, 0.25, 0.375, rng.uniform(0.3, 1)]),
        )
        wander = np.cumsum(rng.normal(0, rng.choice([0, 0, 0.01]), count))
        gaps += [period * rng.choice([1, 0.8, 1.25, 1.5]), *(period * np.exp(wander))]
        strengths += [*rng.uniform(*rng.choice([(0.9, 1.1), (0, 1), (0, 0.1)]), count + 1)]
    heard = np.cumsum(gaps) + rng.normal(0, rng.choice([0.001, 0.008]), len(gaps))
    grid = fit_grid(replace(decoded(heard), strengths=np.array(strengths)), [(0, heard[-1] + 0.1)])
    runs = zip(pairwise([*grid.tempi, len(grid.beats)]), grid.tempi.values(), strict=True)
    rebuilt = [
        grid.beats[first] + n * 60 / bpm for (first, stop), bpm in runs for n in range(stop - first)
    ]
    assert rebuilt == pytest.approx(grid.beats, abs=1e-6)
    assert np.diff(grid.beats).min() > 0.09
    assert np.diff([0, *grid.restarts, len(grid.beats)]).min() >= 2


def test_the_share_on_the_grid_counts_the_beats_that_it_leaves():
    truth, heard = played(120, 0, 300)
    heard[:90] += 0.25
    assert share_on_grid(fitted(heard, truth), decoded(heard)) == pytest.approx(0.7, abs=0.01)
