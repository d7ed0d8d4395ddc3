import numpy as np
import pytest

from harness import signals
from tests.tonal import cadence, key_of, pitch_of


def mains(hertz, length):
    phase = 2 * np.pi * hertz * np.arange(length) / signals.RATE
    return sum(np.sin(order * phase + order**2) / order for order in range(1, 8)).astype("f4")


@pytest.mark.parametrize("hertz", [50, 49.95, 60, 60.02])
def test_hum_leaves_a_tenth_of_the_peaks_that_a_note_beside_it_does(hertz):
    hum, note = (
        pitch_of(mains(hz, 15 * signals.RATE))[100:-4].sum() for hz in (hertz, hertz - 1.3)
    )
    assert hum < 0.1 * note


@pytest.mark.parametrize("hertz", [50, 60])
@pytest.mark.parametrize("name", ["Ab major", "F minor"])
def test_hum_as_loud_as_the_music_changes_neither_key_nor_tuning(name, hertz):
    music = cadence(name, 8)
    hum = mains(hertz, len(music))
    found = key_of(music + hum * music.std() / hum.std())
    assert str(found.key) == name
    assert found.tuning_hz == pytest.approx(440, abs=1)
