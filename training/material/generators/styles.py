"""Band music: an accompaniment or a rhythm section, with a singer or a soloist."""

from random import Random

from training.material.composing import arranging
from training.material.composing.accompaniment import FAMILIES, accompany
from training.material.composing.harmony import Song, compose
from training.material.composing.score import (
    Clip,
    Note,
    Part,
    bars_needed,
    draw_tempo,
    drifting_periods,
    excerpt_timing,
)
from training.material.sound.drums import CRASH, KICK, SNARE, TOM
from training.material.sound.renderer import Renderer

MINOR_SHARES = {"pop": 0.4, "rock": 0.5, "country": 0.08, "blues": 0.25, "funk": 0.6}
# General MIDI programs that can stand in for each other.
_SUBSTITUTES = {
    "drums": (0, 0, 8, 16, 24, 25, 32),
    "bass": (32, 33, 33, 34, 35, 36, 38, 39),
    "chords": (0, 1, 2, 4, 5, 7, 16, 17, 18, 24, 25, 25, 26, 27, 27, 28, 105),
    "extra": (16, 18, 21, 48, 49, 50, 52, 53, 61, 62, 89, 90),
    "guitar": (29, 30, 27),
}
_SOLOISTS = {
    "jazz": (0, 0, 11, 26, 56, 57, 59, 65, 66, 66, 71),
    "blues": (0, 18, 22, 22, 25, 26, 27, 29, 29, 66),
    "rock": (18, 27, 29, 29, 30, 30, 81),
    "country": (0, 21, 22, 25, 27, 40, 105, 110),
}
_OTHER_SOLOISTS = (0, 4, 24, 27, 29, 40, 48, 56, 61, 65, 73, 80, 81)


def render_style(renderer: Renderer, rng: Random) -> Clip:
    (family,) = rng.choices(list(FAMILIES.values()), [f.weight for f in FAMILIES.values()])
    style = rng.choice(family.styles.split())
    bpm, meter = draw_tempo(rng, family.slowest, family.fastest), family.meter
    song = compose(
        rng, family.idiom, bars_needed(bpm, meter), meter, MINOR_SHARES.get(family.idiom, 0.3)
    )
    parts = accompany(style, family, song, rng)
    for part in parts:
        if rng.random() < 0.3:
            part.program = rng.choice(_SUBSTITUTES[part.role])
    if meter == 4 and family.idiom in ("rock", "pop", "funk", "blues"):
        add_fills(rng, song, parts, family.division)
    clip = add_lead_and_render(renderer, rng, song, parts, family.idiom, bpm, family.division)
    clip.group, clip.package = style, "mma"
    return clip


def add_lead_and_render(
    renderer: Renderer,
    rng: Random,
    song: Song,
    parts: list[Part],
    idiom: str,
    bpm: float,
    division: int,
    swing: float = 0.5,
) -> Clip:
    """Add a lead to the backing, drop parts at random, and render. `swing` is of sixteenths."""
    if song.meter == 4 and division != 3 and rng.random() < 0.25:
        barlines = set(range(rng.choice((4, 8)), 4 * len(song.bars), 8))
        for part in parts:
            if part.role != "drums":
                part.notes = arranging.anticipate(part.notes, barlines)
    drums = [part for part in parts if part.role == "drums"]
    pitched = [part for part in parts if part.role != "drums"]
    chance = rng.random()
    if drums and (chance < 0.03 or not pitched):
        parts, pitched = drums, []
    else:
        if chance < (0.27 if idiom in ("blues", "country", "jazz") else 0.12):
            parts = pitched
        elif drums and chance > 0.85:
            _mute_random_bars(rng, song, rng.choice((drums, parts[1:] or drums)))
        parts = parts + _lead_parts(rng, song, idiom, bpm, division)
    live = rng.random() < (0.55 if idiom in ("pop", "funk") else 0.85)
    drift = rng.uniform(0.003, 0.02) if live else 0.0
    periods = drifting_periods(rng, bpm, len(song.bars) * song.meter, drift)
    timing = excerpt_timing(rng, periods, song.meter)
    if division != 3:
        timing.swing, timing.swing_unit = swing, 0.5
    elif idiom in ("jazz", "blues") and bpm > 90:
        timing.swing = rng.uniform(0.42, 0.55) - 0.04 * (bpm > 165)  # bends the triplets
    jitter = rng.uniform(0.003, 0.014) if live else rng.uniform(0, 0.004)
    audio = renderer.render_mix(parts, timing, rng, jitter)
    if not pitched:
        return timing.clip(audio, renderer.rate, "", "", None, [])
    backing = [note for part in pitched for note in part.notes]
    return timing.clip(audio, renderer.rate, "", "", song.key, played_chords(song, backing))


def played_chords(song: Song, backing: list[Note]) -> list[tuple[float, str]]:
    """The song's chord labels, with "X" (unknown) in each bar in which the backing rests."""
    played = {
        bar
        for note in backing
        for bar in range(
            int((note.start + 0.1) // song.meter), int((note.start + note.length) // song.meter) + 1
        )
    }
    return [(at, label if at // song.meter in played else "X") for at, label in song.chord_labels()]


def add_fills(rng: Random, song: Song, parts: list[Part], division: int) -> None:
    """Lead into each section with a drum fill, and open it with a crash."""
    drums = next((part for part in parts if part.role == "drums"), None)
    if drums is None:
        return
    for bar in range(len(song.bars)):
        if not song.ends_section(bar) and (bar % 4 != 3 or rng.random() < 0.7):
            continue
        line, beats = (bar + 1) * song.meter, rng.choice((0, 1, 1, 2, 2, 4))
        drums.notes = [
            note
            for note in drums.notes
            if note.pitch == KICK or not line - beats - 0.05 < note.start < line - 0.05
        ]
        for onset in arranging.rhythm(rng, beats, 3 if division == 3 else 4, 1, 1) if beats else []:
            drum = rng.choice((SNARE, (48, 47, TOM, 43)[int(4 * onset / beats)]))
            drums.notes.append(Note(line - beats + onset, 0.2, drum, rng.uniform(70, 110)))
        drums.notes.append(Note(line, 2, CRASH, rng.uniform(80, 115)))


def _lead_parts(rng: Random, song: Song, idiom: str, bpm: float, division: int) -> list[Part]:
    if division != 3:
        division = 4 if bpm < rng.uniform(85, 125) else 2
    parts = []
    sung = rng.random() < (0.2 if idiom == "jazz" else 0.72)
    if sung:
        tune = arranging.melody(rng, song, rng.randint(52, 72), division, rng.uniform(0.7, 1.4))
        parts.append(Part("voice", 0, _swung(tune, rng) if division == 3 else tune))
    if rng.random() < (0.3 if sung else 0.85):
        solo = arranging.melody(
            rng, song, rng.randint(62, 77), division, rng.uniform(0.8, 1.6), 0.55 if sung else 0.1
        )
        program = rng.choice(_SOLOISTS.get(idiom, _OTHER_SOLOISTS))
        parts.append(Part("lead", program, _swung(solo, rng) if division == 3 else solo))
    if idiom in ("rock", "pop", "funk") and rng.random() < 0.3:
        onsets = arranging.rhythm(rng, 2 * song.meter, division, 0.55, 1.1)
        hook = arranging.riff(rng, song, onsets, 2 * song.meter, rng.randint(48, 68), 0.7)
        parts.append(Part("extra", rng.choice(_SUBSTITUTES["chords"]), hook))
    return parts


def _swung(notes: list[Note], rng: Random) -> list[Note]:
    """Drop most middle notes of triplets, which leaves swung eighths."""
    return [note for note in notes if abs(note.start % 1 - 1 / 3) > 0.01 or rng.random() < 0.25]


def _mute_random_bars(rng: Random, song: Song, parts: list[Part]) -> None:
    first = 2 * rng.randrange(len(song.bars) // 2) * song.meter - 0.1
    last = first + rng.choice((1, 2, 4, 8)) * song.meter
    for part in parts:
        part.notes = [note for note in part.notes if not first < note.start < last]
