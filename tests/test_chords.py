from itertools import pairwise

import mir_eval
import numpy as np
import pytest

from stratum_live import Chord, Key
from stratum_live.chords import ALL_CHORDS, spell_in_key
from stratum_live.errors import FormatError
from stratum_live.keys import ALL_KEYS


def notes_of(chord):
    root, intervals, _ = mir_eval.chord.encode(chord.harte)
    return set((root + np.flatnonzero(intervals)) % 12)


def test_every_notation_names_the_same_three_notes():
    for chord in ALL_CHORDS:
        third = 3 if chord.quality == "minor" else 4
        assert notes_of(chord) == {(chord.root + up) % 12 for up in (0, third, 7)}
        names = {str(chord), chord.harte, *(spell_in_key(chord, key) for key in ALL_KEYS)}
        assert {Chord.parse(name) for name in names} == {chord}


def test_neighbouring_hues_share_two_notes():
    circle = sorted(ALL_CHORDS, key=lambda chord: chord.hue)
    assert [chord.hue for chord in circle] == [step / 24 for step in range(24)]
    assert [str(chord) for chord in circle[:5]] == ["C", "Em", "G", "Bm", "D"]
    assert {len(notes_of(a) & notes_of(b)) for a, b in pairwise([*circle, circle[0]])} == {2}


@pytest.mark.parametrize(
    ("key", "names"),
    [
        ("C major", "Bb Eb Ab F#m C#m"),
        ("E major", "G#m C#m F# G# D#m"),
        ("F minor", "Db Gb Ab Bbm Ebm"),
        ("F# major", "F# C# D#m A#m G#m"),
        ("Eb minor", "Ebm Gb Db Abm Bb"),
    ],
)
def test_a_chord_is_spelled_to_suit_its_key(key, names):
    spelled = [spell_in_key(Chord.parse(name), Key.parse(key)) for name in names.split()]
    assert spelled == names.split()


@pytest.mark.parametrize("text", ["", "H", "A7", "8A", "N"])
def test_other_text_is_no_chord(text):
    with pytest.raises(FormatError, match="is not a chord"):
        Chord.parse(text)
