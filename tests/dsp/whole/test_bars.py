"""Bars from a song's repeats, on rendered songs in which one passage stresses the wrong beat."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

from harness.arrangements import Band, f_measure
from harness.signals import RATE
from stratum_live import analyze
from stratum_live.dsp.pulse.bar_states import BAR_STATES, METER_OF, PLACE_OF
from stratum_live.dsp.whole import bar_decoder, bars, repeats
from stratum_live.dsp.whole.bar_decoder import decode_count


def misleading_song(seed, accent, cut):
    """The bridge stresses beat `accent + 1`, and the first chorus loses its last `cut` beats."""
    band = Band(seed)
    verse = band.part(8, "kick snare hat bass voice")
    chorus = band.part(8, "kick snare ride bass pad lead")
    bridge = band.part(12, "kick snare hat bass pad", accent)
    return band.play([verse, chorus._replace(beats=32 - cut), verse, bridge, chorus, verse])


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "accent", "cut"), [(0, 2, 0), (1, 1, 0), (2, 2, 2), (3, 2, 1)])
def test_only_a_real_odd_bar_is_made_and_it_is_named(seed, accent, cut):
    song = misleading_song(seed, accent, cut)
    result = analyze(song.samples, RATE)
    assert result.downbeats[: len(song.downbeats)] == pytest.approx(song.downbeats, abs=0.02)
    assert result.phrases == pytest.approx(song.phrases, abs=0.02)
    time = "{}:{:02}".format(*divmod(round(song.downbeats[15]), 60))
    named = [warning for warning in result.warnings if "bar" in warning]
    assert named == [f"an odd bar of {4 - cut} beats at {time}"] * (cut > 0)


@pytest.mark.slow
def test_without_the_repeats_those_accents_do_mislead(monkeypatch):
    monkeypatch.setattr(repeats, "_MIN_LEAD", 9)
    monkeypatch.setattr(bar_decoder, "_STEADY_ODD_BAR_COST", 24)
    song = misleading_song(0, 2, 0)
    assert f_measure(analyze(song.samples, RATE).downbeats, song.downbeats) < 85


def evidence_for(places):
    """Clear evidence for these places in a bar of four."""
    return 3.0 * ((METER_OF == 4) & (np.array(places)[:, None] % 4 == PLACE_OF))


def links(count, *passages):
    """Each passage is its first beat, its repeat's first beat, and its length."""
    matrix = np.zeros((count, count))
    for first, second, length in passages:
        matrix[first + np.arange(length), second + np.arange(length)] = 1
    return csr_array(matrix + matrix.T)


def counted(places, *passages):
    steady = np.ones(len(places), bool)
    return PLACE_OF[decode_count(evidence_for(places), links(len(places), *passages), steady)]


def test_an_odd_bar_near_the_end_is_made_only_if_a_repeat_bears_it_out():
    places = np.r_[np.arange(130), np.arange(32)] % 4
    assert counted(places).tolist() == (np.arange(162) % 4).tolist()
    assert counted(places, (0, 130, 32)).tolist() == places.tolist()


def test_a_long_misleading_passage_is_overruled_by_a_repeat_across_it():
    places = np.r_[np.arange(200), 2 + np.arange(96), np.arange(32)]
    assert counted(places, (0, 296, 32)).tolist() == (np.arange(328) % 4).tolist()


def test_a_misleading_passage_and_its_repeat_do_not_bear_each_other_out():
    places = np.r_[np.arange(64), 2 + np.arange(48), np.arange(64), 2 + np.arange(48), range(64)]
    assert counted(places, (64, 176, 48)).tolist() == (np.arange(288) % 4).tolist()


def test_two_songs_that_share_a_grid_but_no_passage_keep_their_own_counts():
    places = np.r_[np.arange(201), np.arange(200)] % 4
    assert counted(places).tolist() == places.tolist()


@given(st.integers(0, 999), st.integers(1, 90))
def test_any_evidence_gives_bars_that_count_up_from_one(seed, count):
    rng = np.random.default_rng(seed)
    likelihood = rng.normal(0, 6, (count, BAR_STATES))
    pairs = np.triu(rng.random((count, count)) < 0.02, 1) * 1.0
    places = PLACE_OF[decode_count(likelihood, csr_array(pairs + pairs.T), rng.random(count) < 0.3)]
    assert ((places[1:] == 0) | (np.diff(places) == 1)).all()


@pytest.mark.slow
def test_comparing_in_blocks_changes_nothing(monkeypatch):
    found = []
    monkeypatch.setattr(
        bars, "find_repeats", lambda *x: found.append(x) or repeats.find_repeats(*x)
    )
    analyze(misleading_song(0, 0, 0).samples, RATE)
    monkeypatch.setattr(repeats, "_MAX_LAG", 100)
    at_once = repeats.find_repeats(*found[0]).toarray()
    monkeypatch.setattr(repeats, "_BLOCK_BEATS", 37)
    assert repeats.find_repeats(*found[0]).toarray() == pytest.approx(at_once, abs=1e-4)
    assert at_once[8:24, 72:88].diagonal().min() > 0.3  # the first two verses
