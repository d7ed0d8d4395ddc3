"""Model labels for the recordings, from a network that hears them without augmentation."""

from itertools import groupby, pairwise

import numpy as np
from scipy.special import softmax

from stratum_live.chords import ALL_CHORDS
from stratum_live.dsp.compiled import Floats
from stratum_live.dsp.frontend.pitch import PITCH_FPS
from stratum_live.dsp.harmony.chords import find_chords
from stratum_live.dsp.harmony.evidence import gather_harmony
from stratum_live.dsp.harmony.model import CHORD_ROW, KEY_ROW
from training.harmony.examples import Example, first_frame

# The least probability at which a chord is kept, and a track's key.
_SURE_CHORD, _SURE_KEY = 0.5, 0.4
# An excerpt that gives its track's key less than this probability is in another key.
_POSSIBLE_KEY = 0.1
_KEY_SHARPNESS = 2.0


def label_recordings(recordings: list[Example], weights: dict[str, Floats]) -> list[Example]:
    """Label them in place, and return those that have any label.

    "No chord" is never a label, as the network's doubts about real music must not be reinforced.
    """
    for _, group in groupby(recordings, lambda example: example.group):
        excerpts, key_odds = list(group), []
        for excerpt in excerpts:
            evidence = gather_harmony(excerpt.notes, weights)
            _label_chords(excerpt, evidence.chords)
            odds = evidence.key_features[:, KEY_ROW:CHORD_ROW].reshape(len(evidence.tonal), -1)
            key_odds.append(evidence.tonal @ odds / (evidence.tonal.sum() + 10))
        track_odds = np.mean(key_odds, axis=0)
        for excerpt, odds in zip(excerpts, key_odds, strict=True):
            is_possible = softmax(odds)[track_odds.argmax()] > _POSSIBLE_KEY
            if is_possible and softmax(track_odds).max() > _SURE_KEY:
                excerpt.key = softmax(_KEY_SHARPNESS * track_odds)
    return [each for each in recordings if each.key.any() or (each.chords >= 0).any()]


def _label_chords(example: Example, log_probabilities: Floats) -> None:
    changes = find_chords(log_probabilities, len(log_probabilities) / PITCH_FPS, (), ())
    frames = [*(first_frame(change.time) for change in changes), len(log_probabilities)]
    for change, (first, end) in zip(changes, pairwise(frames), strict=True):
        if change.chord and change.confidence > _SURE_CHORD:
            example.chords[first:end] = ALL_CHORDS.index(change.chord)
