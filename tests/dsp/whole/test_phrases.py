import numpy as np
import pytest

from harness import signals
from harness.arrangements import Band, f_measure, random_song
from harness.signals import RATE
from stratum_live import analyze

pytestmark = pytest.mark.slow


def test_the_phrases_of_rendered_songs_are_found_to_the_bar():
    scores = []
    for seed in range(500, 504):
        song = random_song(seed)
        found = analyze(song.samples, RATE)
        assert set(found.phrases) <= set(found.downbeats)
        scores.append(f_measure(found.phrases[1:], song.phrases[1:]))
    assert np.mean(scores) >= 85


def test_a_phrase_of_six_bars_moves_those_after_it_at_any_level():
    band = Band(1)
    verse, chorus = band.part(8, "kick hat bass voice"), band.part(8, "kick snare ride bass lead")
    song = band.play([verse, band.part(6, "snare hat pad arpeggio"), chorus, verse])
    for gain in (1, 0.01):
        assert analyze(gain * song.samples, RATE).phrases == pytest.approx(song.phrases, abs=0.02)


@pytest.mark.parametrize("instrument", ["roll", "stabs"])
def test_a_fill_of_a_whole_bar_ends_its_phrase_and_does_not_open_the_next(instrument):
    band = Band(2, "club")
    fill = band.part(1, instrument)
    parts = ("kick snare hat bass", "pad arpeggio hat", "kick snare ride bass lead", "kick hat")
    song = band.play([part for name in parts for part in (band.part(7, name), fill)])
    assert analyze(song.samples, RATE).phrases == pytest.approx(song.phrases[::2], abs=0.02)


@pytest.mark.parametrize("seconds", [6, 70])
def test_a_loop_is_one_phrase(seconds):
    found = analyze(signals.song(signals.grid(124, seconds), seconds), RATE)
    assert found.phrases == found.downbeats[:1] != ()


def test_without_a_beat_there_are_none():
    assert analyze(signals.noise(10), RATE).phrases == ()
