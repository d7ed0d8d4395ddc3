"""A generated rhythm section, over programmed drums or a recorded drummer's MIDI take."""

import csv
import io
import tarfile
from functools import cache
from pathlib import Path
from random import Random
from typing import NamedTuple

from training.material.composing import arranging
from training.material.composing.harmony import Song, compose
from training.material.composing.score import Clip, Note, Part, bars_needed, draw_tempo
from training.material.composing.smf import read_midi
from training.material.generators.styles import MINOR_SHARES, add_fills, add_lead_and_render
from training.material.sound.drums import CRASH, HAT, KICK, OPEN_HAT, RIDE, RIM, SNARE
from training.material.sound.renderer import Renderer


class Genre(NamedTuple):
    """Drum patterns are in sixteenths, with alternatives split by spaces."""

    weight: float
    idiom: str
    slowest: int
    fastest: int
    kicks: str
    snares: str = "....x..."
    cymbals: str = "x. x. x. x... x.o."


_ROCK_KICKS = """x.......x.x..... x.....x.x....... x.x.....x.x..... x.....x...x..... x.......
    x.......x.x.....x.x....x..x..... x..x..x...x..... x...x... x.....x.x.....x...x...x.x......."""
_FUNK_KICKS = """x..x..x...x..x.. x.x.......xx.... x......xx.x..... x..x....x.x.....
    x.........x..... x.x....x..x..x.. x.......x..x..x."""
GENRES = {
    "rock": Genre(5, "rock", 84, 165, _ROCK_KICKS),
    "metal": Genre(5, "rock", 80, 185, _ROCK_KICKS + " x x x. x.xx x.xx", cymbals="x. x... x..."),
    "thrash": Genre(1.5, "rock", 88, 122, "x... x..x.x.. x...xx.. x", "..x.", "x."),
    "punk": Genre(1.5, "rock", 150, 205, "x.......x.x..... x....... x.x.....", cymbals="x. x..."),
    "reggae": Genre(6, "pop", 62, 98, "....x... ....x... x. x... x......x", cymbals="x. xo xoox"),
    "ska": Genre(1.5, "pop", 104, 165, "....x... x... x.......", cymbals="x. ..x. o.x."),
    "funk": Genre(3, "funk", 84, 118, _FUNK_KICKS, "....x..o.o..x..o ....x... ....x.....o.x..."),
    "disco": Genre(3, "funk", 104, 134, "x...", cymbals="xo x. ..x. xoxx"),
    "pop": Genre(4, "pop", 66, 132, f"{_ROCK_KICKS} {_FUNK_KICKS}", cymbals="x. xo x... ...."),
    "country": Genre(3, "country", 76, 170, "x....... x.....x.x.......", "....x... o.o.x.o."),
    "blues": Genre(4, "blues", 56, 150, "x....... x... x.....x.", cymbals="x. x. x... x...x.x."),
    "jazz": Genre(3, "jazz", 90, 215, "o... o.............o.", ".... ......o.........", "x...x.x."),
}
# The genre that accompanies each of the Groove MIDI Dataset's styles.
_TAKE_GENRES = {
    **dict.fromkeys(("funk", "soul", "hiphop", "afrobeat", "neworleans"), "funk"),
    **dict.fromkeys(("pop", "gospel", "latin", "highlife"), "pop"),
    **{name: name for name in ("rock", "punk", "reggae", "country", "blues", "jazz")},
    "dance": "disco",
}
# Below these tempos a genre is labelled at twice the written tempo, as its players count it:
# reggae's off-beat chords, and thrash's snare, then fall on beats two and four.
_DOUBLE_TIME_BELOW_BPM = {"reggae": 90, "one-drop": 90, "thrash": 116}
_STRUMS = ("x...x.x...x.x.x.", "x.", "x...x.xxx.x.x.xx", "x.....x.....x...", "x...", "x...x.x.")


class _Take(NamedTuple):
    name: str
    style: str
    bpm: float
    midi: bytes


def render_band(renderer: Renderer, rng: Random) -> Clip:
    (name,) = rng.choices(list(GENRES), [genre.weight for genre in GENRES.values()])
    genre = GENRES[name]
    bpm = draw_tempo(rng, genre.slowest, genre.fastest)
    song = compose(rng, genre.idiom, bars_needed(bpm, 4), 4, MINOR_SHARES.get(genre.idiom, 0.3))
    shuffled = name in ("blues", "jazz") or (name in ("rock", "country") and rng.random() < 0.15)
    parts = [_drum_part(rng, song, name), *_rhythm_section(rng, song, name, bpm)]
    if shuffled:
        _shuffle(parts)
    division = 3 if shuffled else 4
    if name != "jazz":
        add_fills(rng, song, parts, division)
    swing = rng.uniform(0.54, 0.67) if name in ("reggae", "funk") and rng.random() < 0.5 else 0.5
    clip = add_lead_and_render(renderer, rng, song, parts, genre.idiom, bpm, division, swing)
    clip.group, clip.package = f"{name}-{rng.randrange(10)}", "generated"
    return apply_double_time(clip, name, bpm)


def render_drummer(renderer: Renderer, rng: Random) -> Clip:
    """A take from the Groove MIDI Dataset, alone, with a bass, or with a band."""
    if renderer.groove_midi is None:
        return render_band(renderer, rng)
    take = rng.choice(_takes(renderer.groove_midi))
    name, bpm = _TAKE_GENRES[take.style], take.bpm * rng.uniform(0.92, 1.08)
    idiom, bars = GENRES[name].idiom, bars_needed(bpm, 4)
    hits = [note for part in read_midi(take.midi).parts for note in part.notes]
    span = int(max(note.start for note in hits) - 2) // 8 * 8
    first = 8 * rng.randint(0, max(span - 4 * bars, 0) // 8)
    # The dataset has its own numbers for the hi-hat's edge and the floor tom's rim.
    remap = {22: HAT, 26: OPEN_HAT, 58: 43}
    notes = [
        Note(start + repeat_start - first, 0.2, remap.get(pitch, pitch), min(velocity * 1.15, 127))
        for repeat_start in range(0, first + 4 * bars, span)
        for start, _, pitch, velocity in hits
        if start < span - 0.1 and -0.1 < start + repeat_start - first < 4 * bars
    ]
    song = compose(rng, idiom, bars, 4, MINOR_SHARES.get(idiom, 0.3))
    (size,) = rng.choices((0, 1, 9), (0.12, 0.1, 0.78))
    section = _rhythm_section(
        rng, song, "metal" if name == "rock" and rng.random() < 0.3 else name, bpm
    )
    places = [note.start % 1 for note in notes]
    shuffled = sum(0.59 < at < 0.71 for at in places) > sum(0.43 < at < 0.55 for at in places)
    if shuffled:
        _shuffle(section)
    parts = [Part("drums", rng.choice((0, 8, 16, 32)), notes), *section[:size]]
    clip = add_lead_and_render(renderer, rng, song, parts, idiom, bpm, 3 if shuffled else 4)
    clip.group, clip.package = take.name, "groove-midi"
    return apply_double_time(clip, name, bpm)


def apply_double_time(clip: Clip, genre: str, bpm: float) -> Clip:
    if bpm < _DOUBLE_TIME_BELOW_BPM.get(genre, 0):
        clip.double_tempo()
    return clip


@cache
def _takes(path: Path) -> list[_Take]:
    """The longer takes in 4/4 whose written tempo is the one that a listener would tap."""
    with tarfile.open(path) as archive:
        files = {m.name: file.read() for m in archive if (file := archive.extractfile(m))}
    takes = []
    for row in csv.DictReader(io.StringIO(files["groove/info.csv"].decode())):
        style, bpm = row["style"].partition("/")[0], float(row["bpm"])
        if style not in _TAKE_GENRES or row["time_signature"] != "4-4" or "half" in row["style"]:
            continue
        genre = GENRES[_TAKE_GENRES[style]]
        long_enough = row["beat_type"] == "beat" and float(row["duration"]) * bpm / 60 > 30
        if long_enough and 0.85 * genre.slowest <= bpm <= min(1.08 * genre.fastest, 200):
            takes.append(_Take(row["id"], style, bpm, files["groove/" + row["midi_filename"]]))
    return takes


def drum_pattern_notes(pattern: str, drum: int, first_beat: int, beats: int) -> list[Note]:
    """A pattern repeated: "x" is a full stroke and "o" a soft one."""
    marks = ((step, pattern[step % len(pattern)]) for step in range(4 * beats))
    return [
        Note(first_beat + step / 4, 0.2, drum, 105 if mark == "x" else 62)
        for step, mark in marks
        if mark != "."
    ]


def _drum_part(rng: Random, song: Song, name: str) -> Part:
    genre, notes = GENRES[name], []
    snare = RIM if rng.random() < (0.55 if name == "reggae" else 0.08) else SNARE
    for section in sorted(set(song.sections)):
        span = 4 * song.sections.index(section), 4 * song.sections.count(section)
        cymbal = RIDE if name == "jazz" or rng.random() < 0.2 else HAT
        if name in ("metal", "thrash", "punk", "rock") and rng.random() < 0.45:
            cymbal = rng.choice((OPEN_HAT, OPEN_HAT, CRASH))
        notes += drum_pattern_notes(rng.choice(genre.kicks.split()), KICK, *span)
        notes += drum_pattern_notes(rng.choice(genre.snares.split()), snare, *span)
        notes += drum_pattern_notes(rng.choice(genre.cymbals.split()), cymbal, *span)
        if name == "disco" and rng.random() < 0.7:
            notes += drum_pattern_notes("..x.", OPEN_HAT, *span)
        if name == "jazz":
            notes += drum_pattern_notes("....x...", 44, *span)
    return Part("drums", rng.choice((0, 32, 40) if name == "jazz" else (0, 8, 16)), notes)


def _rhythm_section(rng: Random, song: Song, name: str, bpm: float) -> list[Part]:
    """The pitched parts, with the bass first."""
    division = 4 if bpm < rng.uniform(95, 135) and name not in ("blues", "jazz") else 2
    span = rng.choice((4, 8))
    figure = sorted({0.0, *arranging.rhythm(rng, span, division, rng.uniform(0.4, 0.95), 0.9)})
    bass = Part("bass", rng.choice((33, 33, 34, 35, 36)))
    bass.notes = arranging.riff(rng, song, figure, span, 36, rng.uniform(0.1, 0.7))
    parts = [bass]

    def comp(role: str, programs: tuple[int, ...], onsets: list[float], longest: float) -> None:
        program = rng.choice(programs)
        strum = rng.uniform(0.008, 0.025) if 24 <= program < 28 else 0
        beats = 8 if onsets[-1] >= 4 else 4
        parts.append(
            Part(role, program, arranging.comping(rng, song, onsets, beats, longest, strum))
        )

    def bar_of(*patterns: str) -> list[float]:
        return arranging.pattern_onsets((rng.choice(patterns) * 16)[:16])

    if name in ("metal", "thrash", "punk") or (name == "rock" and rng.random() < 0.7):
        if rng.random() < 0.5:
            figure, span = bar_of("x.", "x.", "x.xx" if division == 4 else "x..."), 4
        guitar_riff = arranging.riff(rng, song, figure, span, 45, rng.uniform(0, 0.5))
        parts.append(Part("guitar", rng.choice((29, 30, 30)), arranging.power_chords(guitar_riff)))
        if rng.random() < 0.7:
            bass.notes = [note._replace(pitch=note.pitch - 12) for note in guitar_riff]
    elif name in ("reggae", "ska"):
        comp("chords", (27, 27, 28, 0), bar_of("..x.", "..x.", "..xx", "..x...xx"), 0.17)
        if rng.random() < 0.6:
            comp("extra", (16, 17, 7), bar_of(".xxx", ".x.x", "..x."), 0.15)
        if rng.random() < 0.25:
            bass.notes = [note for note in bass.notes if note.start % 4]
    elif name in ("funk", "disco"):
        comp("chords", (27, 28, 7, 4), arranging.rhythm(rng, span, 4, 0.6, 1.3), 0.18)
        if name == "disco" and rng.random() < 0.5:
            bass.notes = arranging.riff(rng, song, bar_of("x.", "x.xx"), 4, 34, 0)
            bass.notes = [n._replace(pitch=n.pitch + 12 * (n.start % 1 > 0)) for n in bass.notes]
    elif name == "jazz":
        bass.program, bass.notes = 32, arranging.walking_bass(rng, song)
        comp("chords", (0, 0, 26, 4), arranging.rhythm(rng, 8, 2, 0.25, 1.7), rng.uniform(0.4, 1.5))
    elif name == "blues":
        if rng.random() < 0.5:
            bass.notes = arranging.walking_bass(rng, song)
        comp("chords", (25, 26, 27, 0, 18), bar_of("x.", "x.", "..x.", "x...", "....x..."), 0.45)
    elif name == "country":
        roots = arranging.riff(rng, song, [0, 2], 4, 40, 0)
        bass.notes = [n._replace(pitch=n.pitch - 5 * (n.start % 4 > 0), length=1.5) for n in roots]
        comp("chords", (25, 25, 24, 27), bar_of("....x...", "....x.x.", *_STRUMS), 1)
    else:
        comp("chords", (25, 25, 27, 0, 4), bar_of(*_STRUMS), 2)
    if name in ("pop", "country", "rock") and rng.random() < 0.4:
        picked = arranging.arpeggio(rng, song, division, 57, 2.5)
        parts.append(Part("chords", rng.choice((0, 25, 27, 105)), picked))
    if rng.random() < (0.6 if name in ("pop", "disco") else 0.2):
        parts.append(Part("extra", rng.choice((18, 48, 49, 50, 52, 89)), arranging.pad(song, 66)))
    return parts


def _shuffle(parts: list[Part]) -> None:
    """Swing the eighths, and drop the sixteenths between them."""
    for part in parts:
        part.notes = [
            note._replace(start=note.start + (round(2 * note.start) % 2) / 6)
            for note in part.notes
            if abs(2 * note.start - round(2 * note.start)) < 0.25
        ]
