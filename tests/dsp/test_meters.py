"""Bars of 3, 4, 5 and 7, and changes between them, in a file and live."""

import numpy as np
import pytest

from harness import signals
from harness.signals import RATE, mix
from stratum_live import analyze
from tests.listening import beats_in, listen

CHORDS = ((38, 62, 65, 69), (46, 62, 65, 70), (41, 60, 65, 69), (48, 60, 64, 67))


def counted(bpm, meters):
    places = np.concatenate([np.arange(meter) + 1 for meter in meters])
    return 0.3 + np.arange(len(places)) * 60 / bpm, places


def band(beats, places):
    """A kick on the odd beats and a snare on the even, under a new chord in each bar."""
    seconds, lines = beats[-1] + 0.3, beats[places == 1]
    chords = [
        (signals.chord(CHORDS[bar % 4], end - start, decay=2), [start])
        for bar, (start, end) in enumerate(zip(lines, [*lines[1:], seconds], strict=True))
    ]
    odd = places % 2 == 1
    return mix(seconds, (signals.kick(), beats[odd]), (signals.snare(), beats[~odd]), *chords)


def places_heard(samples, beats, first):
    heard = beats_in(listen(samples), beats[first] - 0.1)[: len(beats) - first]
    assert [beat.time for beat in heard] == pytest.approx(beats[first:], abs=0.03)
    return [beat.beat_in_bar for beat in heard]


@pytest.mark.parametrize(("meter", "bpm"), [(3, 112), (5, 126), (7, 144)])
def test_each_meter_is_counted(meter, bpm):
    beats, places = counted(bpm, [meter] * 14)
    samples = band(beats, places)
    found = analyze(samples, RATE)
    assert found.time_signature == f"{meter}/4"
    assert found.downbeats == pytest.approx(beats[places == 1], abs=0.02)
    assert places_heard(samples, beats, 6 * meter) == places[6 * meter :].tolist()


@pytest.mark.parametrize(("old", "new"), [(4, 3), (3, 4)])
def test_the_meter_may_change(old, new):
    beats, places = counted(118, [old] * 12 + [new] * 12)
    samples, settled = band(beats, places), 12 * old + 6 * new
    assert analyze(samples, RATE).downbeats == pytest.approx(beats[places == 1], abs=0.02)
    assert places_heard(samples, beats, settled) == places[settled:].tolist()


@pytest.mark.parametrize("bpm", [96, 138])
def test_a_bass_note_alone_marks_a_waltz(bpm):
    beats, places = counted(bpm, [3] * 18)
    bass = signals.chord((40,), 0.3, decay=0.2)
    samples = mix(beats[-1] + 0.3, (signals.kick(), beats), (bass, beats[places == 1]))
    assert analyze(samples, RATE).time_signature == "3/4"
    assert places_heard(samples, beats, 24) == places[24:].tolist()
