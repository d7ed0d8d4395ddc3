"""Energy, and the sixteen bands."""

import numpy as np
import pytest

from harness import signals
from harness.signals import RATE, club_track, grid
from stratum_live import StreamAnalyzer
from stratum_live.dsp.live.dynamics.equaliser import EDGE_HZ
from stratum_live.live.analyzer import ShowAnalyzer

CLUB = club_track(128, [(12, "KBHC")])[0]
BALLAD = signals.harmony(grid(66, 22), 22) + 0.05 * signals.backbeat(grid(66, 22), 22, hats=False)


def energies(samples):
    """Ten values a second."""
    analyzer, levels = StreamAnalyzer(RATE), []
    for start in range(0, len(samples), RATE // 10):
        analyzer.process(samples[start : start + RATE // 10])
        levels.append(analyzer.levels.energy)
    return np.array(levels)


def test_a_ballad_has_less_than_a_club_track_even_if_it_is_as_loud():
    ballad = BALLAD * CLUB.std() / BALLAD.std()
    assert energies(ballad)[100:].max() < 0.4 < 0.7 < energies(CLUB)[100:].min()
    assert energies(np.r_[CLUB, ballad])[-100:].max() < 0.4


def test_a_verse_has_less_than_its_chorus():
    levels = energies(np.r_[CLUB, CLUB / 2, CLUB])
    verse, chorus = levels[2 * len(levels) // 3 - 5], levels[-5]
    assert verse < chorus - 0.2


@pytest.mark.parametrize("gain", [0.01, 100])
def test_gain_does_not_matter(gain):
    samples = np.r_[BALLAD, CLUB]
    assert energies(gain * samples)[60:] == pytest.approx(energies(samples)[60:], abs=0.02)


def test_it_is_slow_and_falls_to_nothing_in_silence():
    levels = energies(np.r_[np.zeros(RATE), CLUB, np.zeros(20 * RATE)])
    assert levels[5] == 0
    assert levels[-1] < 0.02
    assert np.abs(np.diff(levels)).max() < 0.08
    assert np.ptp(levels[120:220]) < 0.05


@pytest.mark.parametrize("band", range(16))
@pytest.mark.parametrize("gain", [0.01, 0.9])
def test_a_tone_lights_its_own_band(band, gain):
    hz, analyzer = np.sqrt(np.prod(np.r_[EDGE_HZ, 7400][band : band + 2])), ShowAnalyzer(RATE)
    analyzer.process(gain * np.sin(2 * np.pi * hz / RATE * np.arange(RATE)))
    spectrum = analyzer.spectrum()
    assert np.argmax(spectrum.bands) == band
    assert min(spectrum.bands[band], spectrum.level, spectrum.smooth_level) > 0.9
    assert sum(level > 0.3 for level in spectrum.bands) <= 3
    assert hz > 4000 or spectrum.partial_hz == pytest.approx(hz, rel=0.02)


def test_silence_is_dark():
    analyzer = ShowAnalyzer(RATE)
    for samples in ([], np.r_[CLUB[: 2 * RATE], np.zeros(RATE)]):
        analyzer.process(np.array(samples))
        spectrum = analyzer.spectrum()
        assert {*spectrum.bands, spectrum.level, spectrum.partial_hz, spectrum.partial_level} == {0}


def test_the_tempogram_peaks_at_the_tempo():
    analyzer = ShowAnalyzer(RATE)
    analyzer.process(CLUB)
    bpms, strengths = map(np.array, analyzer.tempogram())
    assert bpms[np.where(bpms > 90, strengths, 0).argmax()] == pytest.approx(128, rel=0.01)
