"""The true beats of a DJ's move must be where its sound is, or the move teaches wrong answers."""

from random import Random

import numpy as np
import pytest

from benchmarks import moves
from training.deck import Scene
from training.material.composing.score import RATE


def clicks(period):
    """A click on each beat, twice as loud on a downbeat, and one downbeat at the move."""
    counts = np.arange(-int(moves.BEFORE / period), int(30 / period))
    beats, audio = moves.BEFORE + period * counts, np.zeros(60 * RATE, np.float32)
    for beat, count in zip(beats, counts, strict=True):
        audio[round(beat * RATE) :][:20] = 0.4 if count % 4 else 0.8
    return Scene(audio, beats, beats[counts % 4 == 0])


@pytest.mark.parametrize("move", moves.MOVES.values(), ids=list(moves.MOVES))
def test_the_true_beats_and_downbeats_of_a_move_are_on_its_clicks(move):
    scene = move(clicks(0.48), clicks(0.52), Random(0))
    peaks = np.array([scene.audio[round(beat * RATE) :][:15].max() for beat in scene.beats])
    assert np.count_nonzero(scene.beats > moves.BEFORE) > 20
    assert peaks.min() > 0.39
    assert scene.beats[peaks > 0.7] == pytest.approx(scene.downbeats)


def test_lock_time_runs_to_the_first_of_four_beats_in_a_row():
    wanted = moves.SCORED_FROM + moves.WINDOW + 0.5 * np.arange(12)
    assert moves.lock_seconds(wanted, np.delete(wanted, [0, 3])) == pytest.approx(2.0)
    assert moves.lock_seconds(wanted, wanted + 0.25) == pytest.approx(5.5)
