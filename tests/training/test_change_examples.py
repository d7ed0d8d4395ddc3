"""The song-change classifier's scenes and labels, whose truth is known by construction."""

from random import Random
from types import SimpleNamespace

import numpy as np
import pytest

from stratum_live.dsp.live.change.classifier import CUT, INTERRUPTION, SAME_SONG
from training.change_examples import Moment, right_class
from training.deck import Scene
from training.material.composing.score import RATE
from training.material.sound.drums import Kit
from training.scenes import drum_fill

BEATS = np.arange(0, 24, 0.5)
SONG = Scene(np.full(24 * RATE, 0.1, np.float32), BEATS, BEATS[::4])
RIGHT, TRIPLETS = (0.0, 0.5), (0.1, 1 / 3)


@pytest.mark.parametrize("seed", range(4))
def test_a_fill_starts_on_a_bar_line_and_leaves_the_beats_alone(seed, tmp_path):
    rng = Random(seed)
    scene = drum_fill(SONG, SimpleNamespace(kit=lambda: Kit(tmp_path, RATE, rng, 1)), rng)
    changed = np.flatnonzero(scene.audio != SONG.audio) / RATE
    assert np.abs(SONG.downbeats - changed[0]).min() < 0.001
    assert 0.9 < changed[-1] - changed[0] < 4
    assert scene.beats is BEATS


@pytest.mark.parametrize(
    ("cut", "old", "challenger", "running", "wanted"),
    [
        (np.inf, RIGHT, RIGHT, RIGHT, SAME_SONG),
        (np.inf, RIGHT, TRIPLETS, RIGHT, INTERRUPTION),
        (np.inf, RIGHT, TRIPLETS, TRIPLETS, INTERRUPTION),
        (10, TRIPLETS, RIGHT, TRIPLETS, CUT),
    ],
)
def test_the_label_says_which_grid_to_follow(cut, old, challenger, running, wanted):
    scene = Scene(SONG.audio, BEATS, BEATS[::4], cut=cut)
    assert right_class(scene, Moment(12.1, 2.0, old, challenger, running, (12.0, 2.0))) == wanted
