"""This needs PyTorch, which the main suite does not install. `.ci/recipe` runs it."""

import numpy as np
import torch

from stratum_live.dsp.frontend.pitch import NOTES
from stratum_live.dsp.harmony.evidence import gather_harmony
from stratum_live.dsp.harmony.model import CHORD_ROW, KEY_ROW, STEP_FRAMES
from stratum_live.dsp.weights import load_weights
from training.harmony.network import HarmonyNetwork


def test_the_kernel_computes_what_was_trained():
    weights, network = load_weights("harmony"), HarmonyNetwork()
    network.load_state_dict({name: torch.tensor(array.T) for name, array in weights.items()})
    notes = np.random.default_rng(0).random((4, NOTES), np.float32).repeat(20, axis=0) ** 20
    with torch.no_grad():
        logits, evidence = network(torch.tensor(notes[:, None])), gather_harmony(notes, weights)
    chords = logits.look_ahead_chords[:, 0].softmax(1)
    keys = logits.keys.reshape(-1, STEP_FRAMES, 2, 12).mean(1)
    # The tolerances allow for bfloat16 in training.
    np.testing.assert_allclose(np.exp(evidence.chords[: len(chords)]), chords, atol=0.03)
    np.testing.assert_allclose(evidence.key_features[:, KEY_ROW:CHORD_ROW], keys, atol=0.3)
