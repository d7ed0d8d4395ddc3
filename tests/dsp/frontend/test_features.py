import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness import signals
from stratum_live.dsp.frontend.attack import snap_to_attack
from stratum_live.dsp.frontend.features import FeatureExtractor
from stratum_live.dsp.frontend.pitch import LOWEST_NOTE
from stratum_live.dsp.frontend.spectrum import BAND_HZ
from stratum_live.dsp.timebase import frame_time

RATES = st.integers(8000, 192_000)


def features_of(samples, rate):
    extractor = FeatureExtractor(rate)
    extractor.push(samples)
    return extractor.finish()


def tone(hz, rate):
    return 0.5 * np.sin(2 * np.pi * hz * np.arange(rate) / rate)


@given(RATES, st.integers(40, 100))
def test_a_note_lands_in_its_band_and_pitch_bin_at_any_rate(rate, note):
    hz = 440 * 2 ** ((note - 69) / 12)
    features = features_of(tone(hz, rate), rate)
    assert abs(features.bands[25].argmax() - np.interp(hz, BAND_HZ, np.arange(64))) < 1
    assert np.sqrt(np.sum(features.bands[25] ** 2)) == pytest.approx(0.5 * 1.5**0.5, rel=0.05)
    assert features.pitch[8].argmax() == 3 * (note - LOWEST_NOTE) + 1


@pytest.mark.parametrize("rate", [32000, 44100, 96000])
def test_sound_above_the_bands_does_not_fold_into_them(rate):
    assert features_of(tone(11_000, rate), rate).bands[25].max() < 0.005


@given(RATES, st.floats(0.3, 0.7))
def test_the_delay_is_accounted_for_at_any_rate(rate, time):
    features = features_of(signals.mix(1, (signals.click(rate), [time]), rate=rate), rate)
    power = np.sum(features.bands**2, axis=1)
    middle = frame_time(np.average(np.arange(len(power)), weights=power))
    assert middle == pytest.approx(time + 0.0025, abs=0.003)
    attack = snap_to_attack(features.attacks, len(features.attacks), time + 0.01)
    assert attack == pytest.approx(time, abs=0.0015)
