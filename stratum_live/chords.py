"""Major and minor triads, and their notations."""

import re
from dataclasses import dataclass
from typing import Self

from stratum_live.errors import FormatError
from stratum_live.keys import ALL_KEYS, Key, Mode

# The line of fifths, without the names that players avoid, such as Cb and E#.
_FIFTHS = ["Gb", "Db", "Ab", "Eb", "Bb", *"FCGDAEB", "F#", "C#", "G#", "D#", "A#"]


@dataclass(frozen=True, slots=True)
class Chord:
    """A triad. `root` is a pitch class, with C as 0; `str(chord)` is like "F#m" or "Bb"."""

    root: int
    quality: Mode

    def __str__(self) -> str:
        return Key(self.root, self.quality).short

    @property
    def harte(self) -> str:
        """In Harte's notation, as .lab and JAMS files hold it: "F#:min", "Bb:maj"."""
        return f"{str(self).removesuffix('m')}:{self.quality[:3]}"

    @property
    def hue(self) -> float:
        """Its place on the circle of fifths, from 0 (C) up to 1.

        Each minor chord lies between the two major chords with which it shares two notes, in the
        order F, Am, C, Em, G.
        """
        is_minor = self.quality == "minor"
        return (14 * (self.root + 3 * is_minor) - is_minor) % 24 / 24

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read "F#m" or "F#:min"."""
        if not re.fullmatch("[A-G][#b]?(m|:min|:maj)?", text):
            raise FormatError(f"{text!r} is not a chord: write it like 'F#m' or 'Bb'")
        key = Key.parse(text)
        return cls(key.tonic, key.mode)


def spell_in_key(chord: Chord, key: Key | None) -> str:
    """The chord's name with the sharp or flat that suits the key: G# in E major, Ab in F minor."""
    if key is None:
        return str(chord)
    is_minor = chord.quality == "minor"
    # On the line of fifths, a key's minor chords lie three steps above its major ones.
    centre = _FIFTHS.index(key.short.removesuffix("m")) + 3 * (is_minor - (key.mode == "minor"))
    places = [i for i, name in enumerate(_FIFTHS) if Key.parse(name).tonic == chord.root]
    return _FIFTHS[min(places, key=lambda place: abs(place - centre - 0.5))] + "m" * is_minor


# The order in which the kernels number chords. The index after the last is "no chord".
ALL_CHORDS = tuple(Chord(key.tonic, key.mode) for key in ALL_KEYS)
