"""Salsa, son and cha-cha-chá, in which the bass and piano play each chord before its bar line.

In all other material a new bass note marks the downbeat. Here only the percussion does.
"""

from random import Random

from training.material.composing import arranging
from training.material.composing.harmony import Song, compose, nearest_pitch, voicing
from training.material.composing.score import (
    Audio,
    Clip,
    Note,
    Part,
    Timing,
    bars_needed,
    drifting_periods,
    excerpt_timing,
)
from training.material.sound import effects
from training.material.sound.renderer import Renderer
from training.material.sound.synthesiser import Patch

# Two bars of eighths, starting on the clave's three-stroke side. "x" is accented and "o" is soft.
# For each part: the share of songs that have it, its General MIDI drums, and its patterns.
_PERCUSSION = {
    "clave": (0.75, (75, 75, 76, 37), "x..x..x...x.x... x..x...x..x.x..."),
    "bell": (0.7, (56, 56, 67), "x.oox.oox.oox.oo x.oox.oox.o.x.oo x.o.x.oox.oox.o. x.o.x.o."),
    "slap": (0.9, (62, 62, 60), "ooxooo.. ooxooo.. ..x..... o.xoo..."),
    "open conga": (0.9, (63, 63, 64), "......xx ......xx ...xx.xx......xx ......x."),
    "shell": (0.4, (37, 42, 77), "x.xx.x.xx.x.xx.x"),
    "shaker": (0.5, (70, 69, 73), "x.oox.oo xo"),
    "kick": (0.2, (36,), "...x.... ...x..x."),
}
_BASS_ONSETS = ((1.5, 3), (1.5, 3), (1.5, 3), (1.5, 3, 5.5, 7), (0, 1.5, 3, 5.5, 7))
_PIANO_ONSETS = (
    (0, 1, 1.5, 2.5, 3.5, 4.5, 5.5, 6.5, 7.5),
    (0.5, 1.5, 2.5, 3.5, 4, 5, 5.5, 6.5, 7.5),
    (0, 0.5, 1.5, 2.5, 3.5, 4.5, 5.5, 6.5, 7),
)


def render_latin(renderer: Renderer, rng: Random) -> Clip:
    bpm = rng.uniform(150, 215) if rng.random() < 0.8 else rng.uniform(110, 150)
    song = compose(rng, rng.choice(("pop", "jazz", "country")), bars_needed(bpm, 4), 4, 0.55)
    drift = rng.choice((0, 0.004, 0.01))
    timing = excerpt_timing(rng, drifting_periods(rng, bpm, 4 * len(song.bars), drift), 4)
    drums = Part("drums", 0, _percussion(rng, song))
    bass, piano = _anticipated_bass(rng, song), _montuno(rng, song)
    if rng.random() < 0.4:
        audio = _on_synthesisers(renderer, rng, timing, drums, {"bass": bass, "chords": piano})
    else:
        parts = [drums, Part("bass", rng.choice((32, 33, 35)), bass)]
        parts.append(Part("chords", rng.choice((0, 0, 1, 4, 25)), piano))
        for role, program in (("voice", 0), ("lead", rng.choice((56, 57, 61, 73)))):
            if rng.random() < 0.5:
                parts.append(Part(role, program, arranging.melody(rng, song, 66, 2, 1.4, 0.4)))
        audio = renderer.render_mix(parts, timing, rng, rng.uniform(0.001, 0.009))
    return timing.clip(audio, renderer.rate, f"latin-{rng.randrange(25)}", "generated", song.key)


def _percussion(rng: Random, song: Song) -> list[Note]:
    notes, first_side = [], rng.choice((0, 8))
    for share, drums, patterns in _PERCUSSION.values():
        if rng.random() < share:
            drum, pattern = rng.choice(drums), rng.choice(patterns.split())
            accent = rng.uniform(80, 120)
            for eighth in range(8 * len(song.bars)):
                if (mark := pattern[(eighth + first_side) % len(pattern)]) != ".":
                    notes.append(Note(eighth / 2, 0.3, drum, accent * (1 if mark == "x" else 0.7)))
    return notes


def _anticipated_bass(rng: Random, song: Song) -> list[Note]:
    """The tumbao: its note on beat four is the root of the next bar, and is tied over."""
    onsets, fifth = rng.choice(_BASS_ONSETS), rng.choice((0, 0, 7))
    notes = []
    for _, start, gap in arranging.looped(song, list(onsets), 8 if onsets[-1] > 4 else 4):
        is_early = start % 4 == 3
        root = song.chord_at(start + is_early).root
        pitch = nearest_pitch(36, [(root + fifth * (start % 4 == 1.5)) % 12])
        notes.append(Note(start, min(gap, rng.uniform(1.2, 2.5)), pitch, rng.uniform(92, 108)))
    return notes


def _montuno(rng: Random, song: Song) -> list[Note]:
    """Syncopated chords, which change on the bar line or an eighth before it."""
    centre, ahead = rng.randint(58, 72), rng.choice((0, 0.5))
    is_broken, length = rng.random() < 0.5, rng.uniform(0.4, 0.95)
    notes = []
    for index, start, gap in arranging.looped(song, list(rng.choice(_PIANO_ONSETS)), 8):
        pitches = voicing(song.chord_at(start + ahead), centre)
        if is_broken:
            pitches = pitches[1:] if index % 2 else [pitches[0], pitches[0] + 12]
        notes += [Note(start, gap * length, pitch, rng.uniform(80, 100)) for pitch in pitches]
    return notes


def _on_synthesisers(
    renderer: Renderer, rng: Random, timing: Timing, drums: Part, lines: dict[str, list[Note]]
) -> Audio:
    drums.notes = timing.perform(drums.notes, rng)
    stems = renderer.play([drums], rng, 0)
    beat = float(timing.beat_times[1] - timing.beat_times[0])
    for role, notes in lines.items():
        patch = Patch("bass" if role == "bass" else "pluck", renderer.rate, rng, 0, beat)
        stems[role] = patch.play(timing.perform(notes, rng))
    return effects.master(renderer.balance(stems, rng), renderer.rate, rng)
