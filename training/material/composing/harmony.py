"""Chord progressions in a known key."""

from dataclasses import dataclass
from random import Random
from typing import NamedTuple

NOTE_NAMES = ["C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B"]
_FLAT_NAMES = ["C", "Db", "D", "Eb", "E", "F", "Gb", "G", "Ab", "A", "Bb", "B"]
_DEGREES = {"I": 0, "II": 2, "III": 4, "IV": 5, "V": 7, "VI": 9, "VII": 11}
# Each quality as MMA spells it: its name in Harte's notation, and its semitones above the root.
_QUALITIES = {
    "": ("maj", (0, 4, 7)),
    "m": ("min", (0, 3, 7)),
    "7": ("7", (0, 4, 7, 10)),
    "m7": ("min7", (0, 3, 7, 10)),
    "M7": ("maj7", (0, 4, 7, 11)),
    "6": ("maj6", (0, 4, 7, 9)),
    "add9": ("maj(9)", (0, 4, 7, 2)),
    "m9": ("min9", (0, 3, 7, 10, 2)),
    "m7b5": ("hdim7", (0, 3, 6, 10)),
    "dim": ("dim", (0, 3, 6)),
    "sus4": ("sus4", (0, 5, 7)),
}
_HARTE_BASSES = {0: "", 3: "/b3", 4: "/3", 7: "/5"}
_EXTENSIONS = {"": ("7", "7", "M7", "6", "add9", "add9"), "m": ("m7", "m7", "m9")}

# Bars are split by spaces and half bars by commas. Lower case is minor; ":" adds a quality.
_PROGRESSIONS = {
    ("pop", False): """I V vi IV|I vi IV V|I IV V IV|I IV I V|I I IV IV|I I IV V|I iii IV V
        |IV V I vi|I ii IV I|I V IV IV|I vi ii V|ii V I I|IV I V I|I IV vi V|I,V vi,IV I,V IV
        |I I ii ii|I,IV I I,IV V|I V vi iii IV I IV V|IV IV I I IV IV V V|vi IV I V I IV V I
        |I III:7 vi IV I V I I|I I:7 IV iv I V I V|I IV I IV|I ii I ii|IV,V I IV,V I
        |ii IV I V:sus4,V|I V ii IV|I I V V IV IV I I|I ii iii ii|vi V I IV ii V I I""",
    ("pop", True): """i bVI bIII bVII|i bVII bVI bVII|i iv i v|i i iv iv|i bVII bVI V|i iv V:7 i
        |i i bVI bVII|i bIII bVII iv|i iv bVII bIII bVI iv V V|i v i v|i IV i IV|i i i bVII
        |bVI bVII i i|i,bVII i i,bVII bVI|i bVI iv V|iv v i i|i i v v|i bVI i bVI|i v bVI iv
        |i iv i iv|i bVII i bVII|iv i V i|i bIII IV i|i i bVI V""",
    ("rock", False): """I bVII IV I|I I IV I|I IV V IV|I,bVII IV I,bVII IV|I I bVII IV|I V IV I
        |I bIII IV I|I I I IV,V|I V vi IV|I IV I V|V IV I I|I I I I IV IV I I|I,IV V,IV|I II IV I
        |I vi IV V|IV IV I I IV IV V V|I I V IV""",
    ("rock", True): """i i bVI bVII|i i bIII IV|i bVII bVI bVII|i i i bII|i i i bIII,bVII
        |i bVI bIII bVII|i i iv i|i i i i bVI bVI v v|i,bIII iv i,bIII bVII|i i i i|i bVI i V""",
    ("country", False): """I I IV IV I I V V|I I IV I I I V I|I I V V V V I I|I IV V I|IV I V I
        |I I:7 IV IV I V:7 I I|I I IV IV V V I I|I V IV I|I I II:7 V I IV I,V I|I vi IV V
        |IV IV I I V V I I|I I I V I IV V I""",
    ("country", True): "i i iv iv i i V:7 V:7|i i bVII bVII i i V:7 i|i iv V:7 i|i bIII bVII i",
    ("blues", False): """I:7 I:7 I:7 I:7 IV:7 IV:7 I:7 I:7 V:7 IV:7 I:7 V:7
        |I:7 IV:7 I:7 I:7 IV:7 IV:7 I:7 I:7 V:7 IV:7 I:7,IV:7 I:7,V:7|I I I I:7 IV IV I I V V I I
        |I:7 V:7 IV:7 IV:7 I:7 V:7 I:7 V:7|I:7 I:7 I:7 I:7""",
    ("blues", True): """i i i i iv iv i i bVI:7 V:7 i V:7|i iv i i iv iv i i v iv i i
        |i:m7 i:m7 i:m7 i:m7""",
    ("jazz", False): """ii:m7 V:7 I:M7 I:6|I:M7,vi:m7 ii:m7,V:7 iii:m7,VI:7 ii:m7,V:7
        |I:M7 VI:7 ii:m7 V:7|I:6 I:7 IV:M7 iv iii:m7 VI:7 ii:m7,V:7 I:6
        |I:M7 I:M7 II:7 II:7 ii:m7 V:7 I:6 ii:m7,V:7|I:M7 vii:m7b5,III:7 vi:m7 v:m7,I:7 IV:M7
        bVII:7 I:M7 V:7|III:7 III:7 VI:7 VI:7 II:7 V:7 I:6 I:6|I:M7 IV:7 iii:m7,VI:7 ii:m7,V:7
        |I:7 IV:7 I:7 I:7 IV:7 IV:7 I:7 VI:7 ii:m7 V:7 I:7,VI:7 ii:m7,V:7""",
    ("jazz", True): """ii:m7b5 V:7 i:m7 i:m7|i:m7 i:m7 iv:m7 iv:m7 ii:m7b5 V:7 i:m7 V:7
        |iv:m7 bVII:7 bIII:M7 bVI:M7 ii:m7b5 V:7 i i|i:m7 i:m7 i:m7 i:m7|i:m7 bVI:7,V:7""",
    ("funk", False): """I:7 I:7 I:7 I:7|I:7 I:7 IV:7 IV:7|I:M7 IV:M7|I:M7 vi:m7 ii:m7 V:7
        |IV:M7 iii:m7 ii:m7 I:M7|I:M7 ii:m7|ii:m7 V:7 I:M7 I:M7|I I IV V|I vi IV V""",
    ("funk", True): """i:m7 i:m7 i:m7 i:m7|i:m7 IV:7|i:m7 i:m7 iv:m7 iv:m7|i:m7 iv:m7,v:m7
        |i:m7 bVII bVI:M7 v:m7|i:m7 v:m7|bVI:M7 v:m7 i:m7 i:m7|i i i bVI,V|i i bVI bVII|i i""",
    ("dance", False): """I V vi IV|IV V vi I|IV I V vi|IV V vi iii|I iii vi IV|ii IV I V|I I vi IV
        |IV vi V I|I,V vi,IV|IV,V vi,I|IV:M7 V iii:m7 vi:m7 IV:M7 V I I|I ii vi IV|I bVII IV I""",
    ("dance", True): """i bVI bIII bVII|i bVII bVI bVII|bVI bVII i i|bVI bVII i v|i bIII bVII bVI
        |i bVI iv v|bVI iv i bVII|i v bVI bVII|iv bVI i bVII|i i bVI iv|i,bVI bIII,bVII|i i i i
        |i bIII bVI iv|bVI,bVII i|i i bVI,bIII bVII|i i i bII|i bVII v bVI|i iv bVI V""",
    ("deep", False): """I:M7 IV:M7|ii:m9 I:M7|IV:M7 iii:m7 ii:m7 I:M7|I:M7 iii:m7 vi:m9 IV:M7
        |ii:m7 iii:m7 IV:M7 I:add9|I:M7 I:M7 bVII:M7 bVII:M7""",
    ("deep", True): """i:m9 i:m9 iv:m9 iv:m9|i:m7 v:m7|i:m7,bVII bVI:M7,v:m7|iv:m7 v:m7 i:m9 i:m9
        |i:m7 i:m7 bIII:M7 iv:m7|i:m9 i:m9 bvii:m9 bvii:m9|bVI:M7 v:m7 i:m7 bVII|i:m7 ii:m7""",
    ("classical", False): """I V:7 V:7 I I IV I,V:7 I|I IV V I vi ii V:7 I|I,V I ii,V I
        |I vi ii V I II:7 V V|I V vi iii IV I ii,V I|I I IV I vii:dim I ii V
        |I IV vii:dim iii vi ii V:7 I|I III:7 vi IV I V:7 I I|V V:7 I I II:7 V V:7 I""",
    ("classical", True): """i V:7 V:7 i i iv i,V:7 i|i iv bVII bIII bVI ii:dim V i|i,V i iv,V i
        |i V i bVII bIII bVII i,V i|i bVI iv V|i v iv V|i I:7 iv vii:dim i ii:dim V V""",
}
# For random progressions in major and in minor: how often each chord is drawn.
_CHORD_WEIGHTS = {
    False: {"I": 5, "IV": 6, "V": 6, "vi": 4, "ii": 3, "iii": 2, "bVII": 1.5, "II": 1, "iv": 0.8,
            "III": 0.7, "VI": 0.6, "bVI": 0.6, "bIII": 0.5, "v": 0.4},
    True: {"i": 5, "bVI": 5, "bVII": 5, "iv": 4, "bIII": 4, "v": 2, "V": 2, "IV": 1.5, "bII": 0.5,
           "ii": 0.4},
}  # fmt: skip
# The idioms whose songs may get random progressions, inversions and added notes.
_VARIED_IDIOMS = ("pop", "rock", "country", "dance")


class Chord(NamedTuple):
    root: int
    quality: str
    inversion: int = 0  # semitones from the root up to the bass note

    @property
    def tones(self) -> list[int]:
        return [(self.root + interval) % 12 for interval in _QUALITIES[self.quality][1]]

    @property
    def bass(self) -> int:
        return (self.root + self.inversion) % 12

    @property
    def name(self) -> str:
        """As MMA spells it."""
        slash = f"/{_FLAT_NAMES[self.bass]}" if self.inversion else ""
        return _FLAT_NAMES[self.root] + self.quality + slash

    @property
    def harte(self) -> str:
        quality = _QUALITIES[self.quality][0]
        return f"{NOTE_NAMES[self.root]}:{quality}{_HARTE_BASSES[self.inversion]}"


@dataclass
class Song:
    """A key, two chords for each bar (often the same), and the section that each bar is in."""

    tonic: int
    minor: bool
    meter: int
    bars: list[tuple[Chord, Chord]]
    sections: list[int]
    bluesy: bool

    @property
    def key(self) -> str:
        return f"{NOTE_NAMES[self.tonic]} {'minor' if self.minor else 'major'}"

    def chord_at(self, beat: float) -> Chord:
        bar, place = divmod(max(beat, 0) / self.meter, 1)
        return self.bars[int(bar) % len(self.bars)][place >= 0.5]

    def chord_labels(self) -> list[tuple[float, str]]:
        """The first beat of each half bar, and its chord in Harte's notation."""
        chords = [chord for bar in self.bars for chord in bar]
        return [(half * self.meter / 2, chord.harte) for half, chord in enumerate(chords)]

    def scale_at(self, beat: float) -> list[int]:
        """The key's pitch classes, altered to fit a chord that is outside the key."""
        steps = (0, 2, 3, 5, 7, 8, 10) if self.minor else (0, 2, 4, 5, 7, 9, 11)
        scale = {(self.tonic + step) % 12 for step in steps}
        tones = set(self.chord_at(beat).tones)
        clashes = {(tone + side) % 12 for tone in tones - scale for side in (-1, 1)}
        return sorted(scale - (clashes - {self.tonic}) | tones)

    def ends_section(self, bar: int) -> bool:
        return self.sections[bar] != self.sections[(bar + 1) % len(self.sections)]


def compose(rng: Random, idiom: str, bar_count: int, meter: int, minor_share: float) -> Song:
    """Sections that alternate between two progressions of an idiom."""
    tonic, minor = rng.randrange(12), rng.random() < minor_share
    choices = _PROGRESSIONS[idiom, minor].split("|")
    verse = rng.choice(choices)
    chorus = verse if idiom == "blues" or rng.random() < 0.4 else rng.choice(choices)
    if idiom in _VARIED_IDIOMS and rng.random() < 0.4:
        chorus = _random_progression(rng, minor)
    variation = rng.choice((0, 0, 0.3, 0.6)) if idiom in _VARIED_IDIOMS else 0
    chords = {
        symbol: _varied(rng, _chord(symbol, tonic), variation)
        for symbol in f"{verse} {chorus}".replace(",", " ").split()
    }
    bars_per_chord = 2 if idiom in ("pop", "rock") and bar_count > 22 and rng.random() < 0.3 else 1
    bars: list[tuple[Chord, Chord]] = []
    sections: list[int] = []
    while len(bars) < bar_count:
        section = sections[-1] + 1 if sections else 0
        cycle = []
        for bar in (chorus if section % 2 else verse).split():
            halves = [chords[symbol] for symbol in bar.split(",")]
            cycle += [(halves[0], halves[-1] if meter % 2 == 0 else halves[0])] * bars_per_chord
        cycle *= max(8 // len(cycle), 1)
        bars += cycle
        sections += [section] * len(cycle)
    bluesy = idiom == "blues" or (idiom in ("rock", "funk") and rng.random() < 0.3)
    return Song(tonic, minor, meter, bars[:bar_count], sections[:bar_count], bluesy)


def nearest_pitch(pitch: float, classes: list[int]) -> int:
    """The pitch closest to `pitch` that is in one of the pitch classes."""
    options = (tone + 12 * round((pitch - tone) / 12) for tone in classes)
    return min(options, key=lambda option: abs(option - pitch))


def voicing(chord: Chord, centre: int) -> list[int]:
    return sorted(nearest_pitch(centre, [tone]) for tone in chord.tones)


def _random_progression(rng: Random, minor: bool) -> str:
    """Four or eight bars, so that a model cannot learn all progressions by heart."""
    weights, split_share = _CHORD_WEIGHTS[minor], rng.choice((0, 0.25, 0.6))
    return " ".join(
        ",".join(rng.choices(list(weights), list(weights.values()), k=1 + split))
        for split in [rng.random() < split_share for _ in range(rng.choice((4, 8)))]
    )


def _varied(rng: Random, chord: Chord, chance: float) -> Chord:
    """With this chance, invert a plain triad or add a note to it."""
    if chord.quality not in _EXTENSIONS or rng.random() >= chance:
        return chord
    if rng.random() < 0.35:
        return chord._replace(inversion=rng.choice(_QUALITIES[chord.quality][1][1:]))
    return chord._replace(quality=rng.choice(_EXTENSIONS[chord.quality]))


def _chord(symbol: str, tonic: int) -> Chord:
    numeral, _, quality = symbol.partition(":")
    degree = numeral.removeprefix("b")
    root = tonic + _DEGREES[degree.upper()] - (degree != numeral)
    return Chord(root % 12, quality or ("m" if degree.islower() else ""))
