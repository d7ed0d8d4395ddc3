"""Evidence for each key from steps of notes: profiles, and a small network.

Every layer of the network is a convolution around the circle of pitch classes, so transposing the
music transposes the answer.
"""

from functools import cache

import numpy as np

from stratum_live.dsp.compiled import Floats
from stratum_live.dsp.frontend.pitch import NOTES
from stratum_live.dsp.key.chroma import BATCH_STEPS, OCTAVES
from stratum_live.dsp.weights import load_weights

KEYS = 24
CHANNELS = 24
# The second layer also sees the mean of this many earlier steps, which is about the last chord.
CONTEXT_STEPS = 6
# The outputs for each pitch class: a major key on it, a minor key, and any tonal content.
OUTPUTS = 3
# Mean log odds above which music is tonal. Lower gives fewer songs no key, and more drum solos one.
TONAL_ODDS = 0.5


def score_keys(notes: Floats, profile: str) -> tuple[Floats, Floats]:
    """Each step's log odds for the 24 keys, and its log odds of being tonal at all."""
    weights = load_weights("key_profiles")
    network_share, minor_bias = weights[f"{profile}_mix"]
    evidence, tonal = run_network(notes)
    evidence *= network_share
    evidence += notes @ profile_matrix(weights[profile])
    evidence[:, 12:] += minor_bias
    return evidence, tonal


def profile_matrix(profiles: Floats) -> Floats:
    """From a major and a minor profile for each octave, `(2, OCTAVES, 12)`, to `(NOTES, KEYS)`."""
    keys = [np.roll(mode, tonic, axis=1) for mode in profiles for tonic in range(12)]
    return np.reshape(keys, (KEYS, NOTES)).T


def run_network(notes: Floats) -> tuple[Floats, Floats]:
    """The network's own log odds for the keys, and for tonal content."""
    (first, first_bias), (second, second_bias), (last, last_bias) = _dense_layers()
    outputs = np.empty((len(notes), 12, OUTPUTS), np.float32)
    before = np.zeros((CONTEXT_STEPS, 12 * CHANNELS), np.float32)
    for start in range(0, len(notes), BATCH_STEPS):
        batch = notes[start : start + BATCH_STEPS].reshape(-1, OCTAVES, 12).transpose(0, 2, 1)
        count = len(batch)
        chords = np.maximum(batch.reshape(count, NOTES) @ first + first_bias, 0)
        history = np.concatenate([before, chords])
        before = history[count:]
        context = np.mean([history[back : back + count] for back in range(CONTEXT_STEPS)], axis=0)
        pair = np.concatenate([part.reshape(count, 12, -1) for part in (chords, context)], axis=2)
        hidden = np.maximum(pair.reshape(count, -1) @ second + second_bias, 0)
        outputs[start : start + count] = (hidden @ last + last_bias).reshape(count, 12, OUTPUTS)
    return np.concatenate([outputs[:, :, 0], outputs[:, :, 1]], axis=1), outputs[:, :, 2].mean(1)


@cache
def _dense_layers() -> list[tuple[Floats, Floats]]:
    """Each convolution, stored as (interval, input, output), spread out into one matrix."""
    weights = load_weights("key_network")
    intervals = (np.arange(12)[:, None] - np.arange(12)) % 12
    layers = []
    for name in ("first", "second", "last"):
        matrix = weights[name][intervals].transpose(0, 2, 1, 3)
        bias = np.tile(weights[f"{name}_bias"], 12)
        layers.append((matrix.reshape(-1, len(bias)), bias))
    return layers
