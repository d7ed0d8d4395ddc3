import numpy as np
import torch

from stratum_live.dsp.frontend.pitch import NOTES
from stratum_live.dsp.harmony.evidence import gather_harmony
from stratum_live.dsp.harmony.model import CHORD_ROW, KEY_ROW, NO_CHORD, STEP_FRAMES
from stratum_live.dsp.weights import load_weights
from training.harmony.augment import draw_crop
from training.harmony.examples import Example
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


def test_augmentation_transposes_the_labels_with_the_notes():
    roots, tones = np.zeros((100, NOTES), np.float16), np.zeros((100, 12), bool)
    key = np.zeros(24, np.float32)
    silence = Example("", "", roots.copy(), np.full(100, NO_CHORD), tones.copy(), key.copy())
    roots[:, 9] = tones[:, 9] = key[21] = 1  # A minor, below the range of any added melody
    example, rng = Example("", "", roots, np.full(100, 21), tones, key), np.random.default_rng(0)
    crops = [draw_crop(lambda: example, lambda: silence, 50, rng) for _ in range(40)]
    for crop in (crop for crop in crops if crop.keys.any(axis=1).all()):
        root = crop.notes[:, :16].sum(axis=0).argmax() % 12
        assert set(crop.chords) == set(crop.keys.argmax(axis=1)) == {12 + root}
        assert set(crop.tones.argmax(axis=1)) == {root}
    assert len({crop.chords[0] for crop in crops}) > 6
