import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stratum_live.dsp.network import layout
from stratum_live.dsp.timebase import DELAY, FPS
from training.clips import SPECTRA_PER_FRAME, StoredFeatures, resample_features
from training.targets import bar_position_classes, targets_for


@given(st.floats(0.8, 1.25))
def test_a_stretched_clip_has_the_magnitudes_of_the_times_that_it_maps_to(speed):
    row_times = (np.arange(500) + 1) / FPS / SPECTRA_PER_FRAME - DELAY
    roots = np.outer(1 + row_times, [1, 2]).astype(np.float16)
    stored = StoredFeatures(roots, np.full((125, 3, 12), 3, np.float16))
    bands, chroma = resample_features(stored, lambda times: 0.5 + speed * times, 100)
    clip_times = 0.5 + speed * ((np.arange(100) + 1) / FPS - DELAY)
    assert bands == pytest.approx(np.outer(1 + clip_times, [1, 2]) ** 2, rel=2e-3)
    assert chroma.shape[1:] == (3, 12)
    assert np.all(chroma == 9)


def test_targets_peak_at_each_frames_own_phase_and_tempo():
    slow, fast = 60 / layout.TEMPO_CLASS_BPM[[10, 20]]
    beats = np.cumsum([0, slow, slow, fast, fast])
    times = np.array([0.25 * slow, 1.99 * slow, 2 * slow + 0.75 * fast])
    values = targets_for(times, beats, bar_position_classes(np.array([1, 2, 3, 4, 1]))).values
    assert values[:, layout.PHASE : layout.PLACE].argmax(1).tolist() == [3, 0, 9]
    assert values[:, layout.TEMPO :].argmax(1).tolist() == [10, 10, 20]
