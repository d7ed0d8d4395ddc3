import numpy as np

from stratum_live.dsp.frontend.pitch import NOTES
from stratum_live.dsp.harmony.model import NO_CHORD
from training.harmony.augment import draw_crop
from training.harmony.examples import Example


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
