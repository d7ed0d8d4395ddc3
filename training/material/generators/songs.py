"""A singer with a small band: ballads, waltzes, slow 12/8, blues guitar, and bars of 5 and 7."""

from random import Random
from typing import NamedTuple

from training.material.composing import arranging, phrases
from training.material.composing.harmony import Song, compose
from training.material.composing.phrases import MelodyStyle
from training.material.composing.score import (
    Clip,
    Note,
    Part,
    bars_needed,
    drifting_periods,
    excerpt_timing,
)
from training.material.generators.styles import MINOR_SHARES, add_fills
from training.material.sound.drums import HAT, KICK, RIDE, RIM, SNARE
from training.material.sound.renderer import Renderer


class Kind(NamedTuple):
    weight: float
    idioms: str
    slowest: int
    fastest: int
    meter: int
    divisions: tuple[int, ...]
    drummed: float  # the share of songs with drums


KINDS = {
    "ballad": Kind(6, "pop pop country", 54, 82, 4, (2, 4, 4), 0.65),
    "slow-twelve": Kind(2, "pop blues country", 46, 76, 4, (3,), 0.8),
    "folk": Kind(4, "pop country rock", 84, 150, 4, (2,), 0.3),
    "blues": Kind(3, "blues", 76, 175, 4, (3, 3, 2), 0.25),
    "waltz": Kind(4.5, "pop country country classical", 84, 175, 3, (2, 2, 3), 0.55),
    "five": Kind(0.7, "pop rock funk", 100, 180, 5, (2, 2, 3), 0.85),
    "seven": Kind(0.6, "pop rock funk", 100, 190, 7, (2,), 0.85),
}
# The beats that begin a group within the bar, and those on which a snare falls.
_STRONG = {3: [(0,)], 4: [(0, 2)], 5: [(0, 3), (0, 2)], 7: [(0, 2, 4), (0, 4), (0, 3, 5)]}
_SNARES = {3: [(1, 2), (2,), (1,)], 4: [(1, 3)], 5: [(1, 4), (2, 4)], 7: [(1, 3, 5), (1, 3, 6)]}


def render_song(renderer: Renderer, rng: Random) -> Clip:
    (name,) = rng.choices(list(KINDS), [kind.weight for kind in KINDS.values()])
    kind = KINDS[name]
    bpm, meter = rng.uniform(kind.slowest, kind.fastest), kind.meter
    idiom, division = rng.choice(kind.idioms.split()), rng.choice(kind.divisions)
    song = compose(rng, idiom, bars_needed(bpm, meter), meter, MINOR_SHARES.get(idiom, 0.3))
    if idiom != "blues":
        song = phrases.vary_harmonic_rhythm(rng, song, 0.5 * (bpm < 84), 0.3 * (bpm > 110))
    strong = rng.choice(_STRONG[meter])
    # A shuffle is written in eighths and swung; a slow one has all three notes of each beat.
    swings = division == 3 and bpm > 80
    division = 2 if swings else division
    parts = _backing(rng, song, strong, division, idiom == "blues")
    if is_drummed := rng.random() < kind.drummed:
        parts.append(_drums(rng, song, strong, division))
        if meter == 4 and not swings:
            add_fills(rng, song, parts, division)
    if is_drummed or rng.random() < 0.5:
        parts.append(Part("bass", rng.choice((32, 33, 33, 35)), _bass(rng, song, strong, division)))
    melody_style = MelodyStyle(division, rng.uniform(0.45, 0.95), 0.15, rng.uniform(0, 0.45), 0.95)
    if rng.random() < 0.8:
        parts.append(
            Part("voice", 0, phrases.motif_melody(rng, song, rng.randint(52, 70), melody_style))
        )
    if rng.random() < 0.45:
        line = arranging.melody(rng, song, rng.randint(62, 76), division, 1.1, 0.45)
        parts.append(Part("lead", rng.choice((0, 22, 24, 25, 27, 29, 40, 65, 73, 110)), line))
    if idiom != "blues" and rng.random() < 0.4:
        parts.append(Part("extra", rng.choice((18, 48, 49, 52, 89)), arranging.pad(song, 66)))
    drift = rng.uniform(0, 0.012) if is_drummed else rng.uniform(0.005, 0.03)
    timing = excerpt_timing(rng, drifting_periods(rng, bpm, len(song.bars) * meter, drift), meter)
    timing.swing = rng.uniform(0.6, 0.7) if swings else 0.5
    audio = renderer.render_mix(parts, timing, rng, rng.uniform(0.003, 0.015))
    group = f"{name}-{rng.randrange(12)}"
    return timing.clip(audio, renderer.rate, group, "generated", song.key, song.chord_labels())


def _backing(
    rng: Random, song: Song, strong: tuple[int, ...], division: int, is_blues: bool
) -> list[Part]:
    meter, beats = song.meter, [float(beat) for beat in range(song.meter)]
    program = rng.choice((25, 25, 26, 27, 0) if is_blues else (0, 0, 0, 4, 5, 24, 25, 25, 27))
    strum = rng.uniform(0.008, 0.03) * (program >= 24)
    pattern = rng.choice(("picked", "pulse", "strummed", "answered"))
    if pattern == "picked":
        notes = phrases.apply_sustain_pedal(
            song, arranging.arpeggio(rng, song, division, rng.randint(48, 60), 1)
        )
    elif pattern == "pulse":
        step = rng.choice((1, min(division, 3) if division != 4 else 2))
        notes = arranging.comping(rng, song, [i / step for i in range(step)], 1, 1, strum)
    elif pattern == "strummed":
        onsets = phrases.bar_rhythm(rng, meter, MelodyStyle(division, rng.uniform(0.3, 0.9)))
        onsets = [at for at in onsets if at == 0 or at % 1 or rng.random() < 0.85]
        notes = arranging.comping(rng, song, onsets, meter, 2, strum)
    else:
        weak = [beat for beat in beats if beat not in strong]
        notes = arranging.comping(rng, song, weak, meter, rng.uniform(0.3, 1), strum)
    bass_onsets = beats if is_blues else [float(beat) for beat in strong]
    notes += arranging.riff(rng, song, bass_onsets, meter, 45, rng.choice((0, 0.5)))
    return [Part("chords", program, notes)]


def _bass(rng: Random, song: Song, strong: tuple[int, ...], division: int) -> list[Note]:
    if song.bluesy and rng.random() < 0.5:
        return arranging.walking_bass(rng, song)
    step = 1 / 3 if division == 3 else 0.5
    pickups = [(beat - step) % song.meter for beat in strong if rng.random() < 0.4]
    onsets = sorted({*map(float, strong), *pickups})
    return arranging.riff(rng, song, onsets, song.meter, 36, rng.uniform(0, 0.6))


def _drums(rng: Random, song: Song, strong: tuple[int, ...], division: int) -> Part:
    meter, step = song.meter, 1 / 3 if division == 3 else 0.5
    ticks = rng.choice((1, division, division, 2 if division == 4 else division))
    kicks = [*strong, *((beat - step) % meter for beat in strong if rng.random() < 0.4)]
    cymbal, level = rng.choice((HAT, HAT, HAT, RIDE, 70)), rng.uniform(45, 90)
    bar = [Note(at, 0.2, KICK, 100) for at in kicks]
    snare = rng.choice((SNARE, SNARE, RIM))
    bar += [Note(at, 0.2, snare, 100) for at in rng.choice(_SNARES[meter])]
    bar += [
        Note(i / ticks, 0.2, cymbal, level + 15 * (i % ticks == 0)) for i in range(meter * ticks)
    ]
    notes = [n._replace(start=n.start + meter * i) for i in range(len(song.bars)) for n in bar]
    return Part("drums", rng.choice((0, 8, 16, 32, 40)), notes)
