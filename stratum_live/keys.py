"""Musical keys and their notations."""

import re
from dataclasses import dataclass
from typing import Literal, Self

from stratum_live.errors import FormatError

Mode = Literal["major", "minor"]

_TONICS = {
    "major": ("C", "Db", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B"),
    "minor": ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "G#", "A", "Bb", "B"),
}
_LETTERS = {"c": 0, "d": 2, "e": 4, "f": 5, "g": 7, "a": 9, "b": 11}
_ACCIDENTALS = {"": 0, "#": 1, "\N{MUSIC SHARP SIGN}": 1, "b": -1, "\N{MUSIC FLAT SIGN}": -1}
_MUSICAL = re.compile(rf"([a-g])([{''.join(_ACCIDENTALS)}]?)[\s:_-]*(major|maj|minor|min|m|)")


@dataclass(frozen=True, slots=True)
class Key:
    """A key. `tonic` is a pitch class, with C as 0; `str(key)` is like "F# minor"."""

    tonic: int
    mode: Mode

    def __str__(self) -> str:
        return f"{_TONICS[self.mode][self.tonic]} {self.mode}"

    @property
    def short(self) -> str:
        """As tags hold it: "F#m", "C"."""
        return _TONICS[self.mode][self.tonic] + ("m" if self.mode == "minor" else "")

    @property
    def wheel(self) -> str:
        """On the DJ wheel, where C major is "8B"."""
        return f"{(self._fifths + 7) % 12 + 1}{'A' if self.mode == 'minor' else 'B'}"

    @property
    def open_key(self) -> str:
        """In Open Key notation, where C major is "1d"."""
        return f"{self._fifths + 1}{'m' if self.mode == 'minor' else 'd'}"

    @property
    def _fifths(self) -> int:
        return 7 * (self.tonic + (3 if self.mode == "minor" else 0)) % 12

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read any of the four notations."""
        plain = text.strip().lower()
        if match := _MUSICAL.fullmatch(plain):
            letter, accidental, mode = match.groups()
            tonic = (_LETTERS[letter] + _ACCIDENTALS[accidental]) % 12
            return cls(tonic, "minor" if mode in ("minor", "min", "m") else "major")
        for key in ALL_KEYS:
            if plain.lstrip("0") in (key.wheel.lower(), key.open_key):
                return cls(key.tonic, key.mode)
        raise FormatError(f"{text!r} is not a key: write it like 'F# minor', 'F#m', '11A' or '4m'")


_MODES: tuple[Mode, ...] = ("major", "minor")
# The order in which the kernels number keys.
ALL_KEYS = tuple(Key(tonic, mode) for mode in _MODES for tonic in range(12))
