"""A small jazz group with randomly varied parts: swing, waltzes and ballads."""

from random import Random

from training.material.composing import arranging, phrases
from training.material.composing.harmony import Song, compose, nearest_pitch, voicing
from training.material.composing.phrases import MelodyStyle
from training.material.composing.score import (
    Clip,
    Note,
    Part,
    bars_needed,
    drifting_periods,
    excerpt_timing,
)
from training.material.sound.drums import CRASH, HAT, KICK, RIDE, SNARE
from training.material.sound.renderer import Renderer

_PEDAL_HAT, _BRUSH_SWIRL, _BRUSHES = 44, 40, 40
_SOLOISTS = (0, 0, 0, 11, 26, 56, 57, 59, 64, 65, 66, 66, 71, 73)


def render_jazz(renderer: Renderer, rng: Random) -> Clip:
    (kind,) = rng.choices(("ballad", "medium", "fast", "waltz"), (2.2, 4, 3, 1.5))
    ranges = {"ballad": (54, 86), "medium": (92, 170), "fast": (170, 232), "waltz": (105, 200)}
    bpm, meter = rng.uniform(*ranges[kind]), 3 if kind == "waltz" else 4
    idiom = "blues" if kind != "waltz" and rng.random() < 0.2 else "jazz"
    song = compose(rng, idiom, bars_needed(bpm, meter), meter, 0.3)
    song = phrases.vary_harmonic_rhythm(
        rng, song, 0.6 * (kind == "ballad"), 0.2 * (kind != "ballad")
    )
    walks = rng.random() < {"ballad": 0.2, "waltz": 0.3}.get(kind, 0.75)
    bass = Part("bass", 32, _walking_bass(rng, song) if walks else _two_feel_bass(rng, song))
    chords = Part("chords", rng.choice((0, 0, 0, 0, 4, 11, 17, 26)), _comp(rng, song, bpm))
    lead = Part("lead", rng.choice(_SOLOISTS), _solo(rng, song, bpm))
    if rng.random() < 0.15:
        lead = Part("voice", 0, phrases.motif_melody(rng, song, 62, MelodyStyle(2, 0.5, 0.1, 0.35)))
    late = rng.uniform(0, 0.035) * bpm / 60
    lead.notes = [note._replace(start=note.start + late) for note in lead.notes]
    parts = [bass, chords, lead]
    if rng.random() < 0.15:  # a pianist alone
        bass.program = chords.program = lead.program = 0
    elif rng.random() < 0.85:
        parts.append(_drums(rng, song, brushed=rng.random() < (0.9 if bpm < 90 else 0.3)))
        if rng.random() < 0.2:
            parts.remove(rng.choice((chords, lead)))
    periods = drifting_periods(rng, bpm, len(song.bars) * meter, rng.uniform(0.005, 0.025))
    timing = excerpt_timing(rng, periods, meter)
    is_straight = rng.random() < (0.5 if kind == "ballad" else 0.08)
    timing.swing = 0.5 if is_straight else rng.uniform(0.6, 0.72) - 0.05 * (bpm > 180)
    audio = renderer.render_mix(parts, timing, rng, rng.uniform(0.006, 0.016))
    group = f"{kind}-{rng.randrange(12)}"
    return timing.clip(audio, renderer.rate, group, "generated", song.key, song.chord_labels())


def _walking_bass(rng: Random, song: Song) -> list[Note]:
    notes = []
    for note in arranging.walking_bass(rng, song):
        if rng.random() < 0.2:
            note = note._replace(
                pitch=nearest_pitch(note.pitch + 4, song.chord_at(note.start).tones)
            )
        notes.append(note)
        if rng.random() < 0.08:
            notes.append(Note(note.start + 0.5, 0.4, note.pitch, 70))
    return notes


def _two_feel_bass(rng: Random, song: Song) -> list[Note]:
    rhythm = phrases.motif_melody(rng, song, 40, MelodyStyle(2, rng.uniform(0.05, 0.3), 0.02))
    return phrases.to_bass_line(rng, song, rhythm, 38)


def _comp(rng: Random, song: Song, bpm: float) -> list[Note]:
    beats = len(song.bars) * song.meter
    if rng.random() < 0.2:  # a rhythm guitar, or stride piano
        weak = [1.0, 3.0] if song.meter == 4 else [1.0, 2.0]
        onsets = rng.choice((weak, [float(beat) for beat in range(song.meter)]))
        return arranging.comping(rng, song, onsets, song.meter, 0.6)
    anticipation_chance = rng.uniform(0, 0.3) if bpm < 90 else rng.uniform(0.2, 0.7)
    hits = phrases.motif_melody(
        rng, song, 60, MelodyStyle(2, rng.uniform(0.03, 0.3), 0.15, anticipation_chance)
    )
    longest, notes = rng.choice((0.4, 1, 4) if bpm > 90 else (2, 4)), []
    for hit in phrases.notes_between(hits, 0, beats):
        chord = song.chord_at(hit.start + 0.5)
        ninth = nearest_pitch(66, [(chord.root + rng.choice((2, 2, 9))) % 12])
        for pitch in {*voicing(chord, rng.randint(56, 64))[rng.random() < 0.5 :], ninth}:
            notes.append(Note(hit.start, min(hit.length, longest), pitch, hit.velocity - 15))
    return notes


def _solo(rng: Random, song: Song, bpm: float) -> list[Note]:
    """Runs of eighths or triplets that start and stop anywhere; sixteenths at slow tempos."""
    centre = rng.randint(62, 76)
    if rng.random() < 0.3:
        return phrases.motif_melody(
            rng, song, centre, MelodyStyle(2, rng.uniform(0.3, 0.9), 0.15, 0.35)
        )
    notes, start, pitch, direction = [], rng.randrange(4) / 2, centre, 1
    while start < len(song.bars) * song.meter:
        step = rng.choice((0.25, 0.25, 1 / 3, 1 / 6, 0.5) if bpm < 110 else (0.5,) * 6 + (1 / 3,))
        count = rng.randint(3, 24)
        for i in range(count):
            direction *= -1 if rng.random() < 0.25 + 0.03 * direction * (pitch - centre) else 1
            allowed = song.chord_at(start).tones if start % 1 == 0 else song.scale_at(start)
            pitch = nearest_pitch(pitch + direction * rng.choice((1, 2, 2, 3, 4)), allowed)
            length = step if i < count - 1 else rng.choice((0.3, 1, 2))
            notes.append(Note(start, length, pitch, rng.gauss(88 + 8 * (start % 1 > 0), 10)))
            start += step
        start = round(2 * (start + rng.uniform(0.7, 4))) / 2
    return notes


def _drums(rng: Random, song: Song, brushed: bool) -> Part:
    cymbal = SNARE if brushed and rng.random() < 0.6 else rng.choice((RIDE, RIDE, RIDE, 59, HAT))
    skip_note_chance, comping_chance, pedal_velocity = (
        rng.uniform(0.4, 1),
        rng.uniform(0, 0.3),
        rng.choice((0, 70, 90, 105)),
    )
    notes = []
    for beat in range(len(song.bars) * song.meter):
        is_weak = beat % song.meter % 2 == 1
        notes.append(Note(beat, 0.5, cymbal, rng.gauss(72 + 10 * is_weak, 7)))
        if rng.random() < (skip_note_chance if is_weak else 0.1):
            notes.append(Note(beat + 0.5, 0.3, cymbal, rng.gauss(60, 7)))
        if is_weak and pedal_velocity:
            notes.append(Note(beat, 0.2, _PEDAL_HAT, pedal_velocity))
        if brushed:
            notes.append(Note(beat, 0.9, _BRUSH_SWIRL, 50))
        for offset, chance in ((0, comping_chance / 3), (0.5, comping_chance)):
            if rng.random() < chance:
                drum = rng.choice((SNARE, SNARE, KICK))
                notes.append(Note(beat + offset, 0.2, drum, rng.uniform(35, 95)))
        if beat % (8 * song.meter) == 0 and beat and rng.random() < 0.5:
            notes.append(Note(beat - rng.choice((0, 0.5)), 2, CRASH, 75))
    return Part("drums", _BRUSHES if brushed else 32, notes)
