import numpy as np
import pytest

from harness import signals
from harness.arrangements import Band
from harness.signals import RATE
from stratum_live import analyze

pytestmark = pytest.mark.slow


def played(style, bpm, instruments):
    band = Band(0, style)
    band.beat = 60 / bpm
    return band.play([band.part(8, instruments)]).samples


def energy(samples):
    return analyze(samples, RATE).energy


def test_a_drone_a_ballad_a_groove_and_a_peak_time_track_rank_in_that_order():
    tracks = (
        signals.chord((57, 60, 64), 15),
        played("pop", 76, "kick pad voice"),
        played("club", 122, "kick hat bass"),
        played("club", 145, "kick snare ride bass stabs arpeggio lead"),
    )
    energies = [energy(track) for track in tracks]
    assert np.diff(energies).min() > 0.7
    assert 1 <= energies[0] < 2.5
    assert 6.5 < energies[-1] <= 10


def test_level_and_a_quiet_intro_do_not_matter():
    track = played("club", 128, "kick snare hat bass pad")
    intro = np.r_[np.zeros(8 * RATE), 0.1 * signals.chord((57, 60, 64), 12), track]
    assert energy(track / 300) == energy(track) == pytest.approx(energy(intro), abs=0.2)


def test_noise_ranks_low_and_silence_has_none():
    assert energy(signals.noise(10, 0.3)) < 3.5
    assert energy(np.zeros(3 * RATE)) is None
