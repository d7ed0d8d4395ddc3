import numpy as np
import pytest

from stratum_live.dsp.frontend.mixing import Mixer
from stratum_live.options.analysis import CHANNEL_MODES

A, B, C = np.random.default_rng(0).normal(0, 0.1, (3, 40_000)).astype(np.float32)


def mix(mode, *channels):
    mixer = Mixer(mode, len(channels))
    chunks = np.split(np.stack(channels), 5, axis=1)
    return np.concatenate([mixer.mix(chunk.copy()) for chunk in chunks])


def likeness(mixed, source):
    return abs(np.corrcoef(mixed, source)[0, 1])


@pytest.mark.parametrize("mode", CHANNEL_MODES)
@pytest.mark.parametrize("gain", [1, -1, -0.8, 0])
def test_no_mode_cancels_stereo(mode, gain):
    mixed = mix(mode, gain * A, A)
    assert likeness(mixed, A) > 0.99
    assert mixed.std() > 0.49 * A.std()


def test_wide_stereo_is_plainly_averaged():
    np.testing.assert_allclose(mix("mono", A, B - 0.3 * A), (0.7 * A + B) / 2, atol=1e-6)


def test_a_side_that_turns_over_midway_is_followed():
    right = np.concatenate([A[:16_000], -A[16_000:]])
    assert likeness(mix("mono", A, right)[-8000:], A[-8000:]) > 0.99


def test_each_mode_picks_its_own_channels():
    surround = (A, A, B, 0 * A, 2 * C, 0 * A)
    assert likeness(mix("mid-side", *surround), A) > 0.99
    assert likeness(mix("centre", *surround), B) > 0.8
    assert likeness(mix("dominant", *surround), C) > 0.99
    assert likeness(mix("mono", *surround), 2 * A + B + 2 * C) > 0.99
