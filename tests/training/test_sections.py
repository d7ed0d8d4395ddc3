"""The labels, the variations and the cache from which the section model is fitted."""

import numpy as np
import pytest

from harness.signals import club_track
from stratum_live.dsp.live.dynamics.section_networks import IS_BREAK, read_weights
from stratum_live.dsp.live.dynamics.sections import BREAK, DROP, GROOVE
from stratum_live.dsp.timebase import DELAY
from stratum_live.dsp.weights import load_weights
from tests.listening import listen, sections_in
from training.material.composing.score import RATE
from training.sections import augment, targets, tracks
from training.sections.examples import examples_of
from training.sections.reference import Kind, Score, find_reference, kind_of
from training.sections.replay import replay

pytestmark = pytest.mark.slow

# A fill in beats 28 to 32, and a break from 48 to 64.
PLAN = [(7, "KBHC"), (1, "HC"), (4, "KBHC"), (4, "HC"), (6, "KBHC")]
AUDIO, BEATS, _ = club_track(128, PLAN, RATE)


@pytest.fixture(scope="module")
def track():
    return tracks.Track("club", False, *tracks.hear(AUDIO), BEATS, np.arange(0, len(BEATS), 4), 1)


def test_a_replay_gives_the_sections_of_the_analyzer(track):
    found = replay(track, read_weights(load_weights("sections"))).new_sections
    assert found[found >= 0].tolist() == [BREAK, DROP, GROOVE]
    heard = [time for _, time in sections_in(listen(AUDIO, rate=RATE))]
    assert track.times[found >= 0] + DELAY == pytest.approx(heard, abs=0.015)


def test_the_reference_has_the_break_and_not_the_fill(track):
    reference = find_reference(track)
    assert kind_of(track, replay(track).punch) == Kind.RHYTHMIC
    assert (reference.breaks, reference.drops) == ([48], [64])
    wanted, _ = targets.beat_targets(track, reference, BEATS - 0.05)
    assert np.flatnonzero(wanted[:, IS_BREAK]).tolist() == list(range(53, 65))


def test_late_answers_miss_and_baseless_ones_are_false(track):
    score = Score()
    score.add(find_reference(track), BEATS[[16, 53]], np.array([BEATS[16], BEATS[64] + 0.2]))
    assert score.verdicts == {
        "breaks caught": [True],
        "breaks false": [True, False],
        "drops caught": [False],
        "drops false": [True, False],
    }


def test_a_fader_changes_the_inputs_and_no_target(track):
    faded = augment.move_fader(track, np.random.default_rng(3))
    plain, varied = (examples_of(track, heard, Kind.RHYTHMIC) for heard in (track, faded))
    assert np.abs(varied.beat_inputs - plain.beat_inputs).max() > 4
    assert np.array_equal(varied.beat_targets, plain.beat_targets)


def test_an_arrangement_is_heard_once_and_is_seeded_by_its_name(tmp_path, monkeypatch):
    (tmp_path / "other").mkdir()
    (first,), (second,) = (
        tracks.arranged_tracks(work, 1) for work in (tmp_path, tmp_path / "other")
    )
    monkeypatch.delattr(tracks, "hear")
    (cached,) = tracks.arranged_tracks(tmp_path, 1)
    assert np.array_equal(first.powers, second.powers)
    assert np.array_equal(first.powers, cached.powers)
