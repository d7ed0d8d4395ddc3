import numpy as np
import pytest

from harness import signals
from stratum_live import analyze
from stratum_live.dsp.harmony.chords import find_chords
from tests.tonal import ATONAL, PROGRESSION, evidence_of, pitch_of, play, progression_names

pytestmark = pytest.mark.slow


def chords_of(samples):
    """Without beats."""
    return find_chords(evidence_of(pitch_of(samples)).chords, len(samples) / signals.RATE, (), ())


@pytest.mark.parametrize("semitones", [-5, -2, -0.4, 0, 0.4, 1, 3.4, 6])
def test_transposing_transposes_the_chords_and_detuning_changes_none(semitones):
    found = chords_of(play(PROGRESSION + semitones, 12))
    assert [str(change.chord) for change in found] == 2 * progression_names(round(semitones))
    assert [change.time for change in found] == pytest.approx(range(0, 24, 2), abs=0.2)
    assert min(change.confidence for change in found) > 0.5


@pytest.mark.parametrize("sound", ATONAL)
def test_there_are_no_chords_without_tonal_content(sound):
    assert chords_of(ATONAL[sound]()) == ()


def test_chords_change_on_the_beats_and_stop_in_a_drum_break():
    music = np.r_[play(PROGRESSION, 6), np.zeros(8 * signals.RATE), play(PROGRESSION, 6)]
    found = analyze(music + signals.backbeat(signals.grid(120, 32, start=0), 32), signals.RATE)
    names = progression_names(0)
    assert [str(change.chord) for change in found.chords] == [*names, "None", *names]
    times = [change.time for change in found.chords]
    assert times[0] == 0
    assert set(times[1:]) <= set(found.beats)
    assert times == pytest.approx([*range(0, 14, 2), *range(20, 32, 2)], abs=0.05)
