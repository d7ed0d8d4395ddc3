"""Drumless pieces for piano, strings, winds and guitar, played with rubato and dynamics."""

from random import Random

import numpy as np

from training.material.composing import arranging
from training.material.composing.harmony import Song, compose, nearest_pitch
from training.material.composing.score import (
    Clip,
    Note,
    Part,
    Times,
    bars_needed,
    draw_tempo,
    drifting_periods,
    excerpt_timing,
)
from training.material.sound import effects
from training.material.sound.renderer import Renderer, draw_tuning

# General MIDI programs for the bass, the inner voices and the tune.
_ENSEMBLES = {
    "piano": (0, 0, 0),
    "violin-and-piano": (0, 0, 40),
    "quartet": (42, 41, 40),
    "strings": (48, 48, 48),
    "orchestra": (48, 48, 73),
    "pizzicato": (45, 45, 68),
    "winds": (70, 71, 68),
    "brass": (58, 60, 56),
    "harpsichord": (6, 6, 6),
    "baroque": (42, 6, 40),
    "guitar": (24, 24, 24),
    "harp": (46, 46, 73),
}
_ENSEMBLE_WEIGHTS = (7, 2, 4, 4, 3, 1, 1.5, 0.7, 1.5, 2, 2, 0.7)
_TEXTURES = ("broken", "broken", "chorale", "oom-pah", "repeated", "counterpoint")


def draw_ensemble(rng: Random) -> str:
    return rng.choices(list(_ENSEMBLES), _ENSEMBLE_WEIGHTS)[0]


def render_classical(renderer: Renderer, rng: Random) -> Clip:
    ensemble = draw_ensemble(rng)
    meter, texture = rng.choice((2, 3, 3, 4, 4, 4)), rng.choice(_TEXTURES)
    compound = meter == 2 and rng.random() < 0.5
    fastest = 112 if compound or texture == "chorale" else 176 if meter == 3 else 152
    bpm = draw_tempo(rng, 52, fastest)
    division = 3 if compound else 4 if bpm < rng.uniform(70, 140) else 2
    song = compose(
        rng, rng.choice(("classical",) * 4 + ("pop",)), bars_needed(bpm, meter), meter, 0.35
    )
    bass, inner = accompaniment(rng, song, texture, division)
    if rng.random() < 0.35:
        tune = scale_runs(rng, song, division, 74)
    else:
        tune = arranging.melody(
            rng, song, rng.randint(69, 79), division, rng.uniform(0.3, 0.9), 0.05
        )
    clip = render_ensemble(renderer, rng, song, ensemble, [bass, inner, tune], bpm)
    clip.group = f"{ensemble}-{texture}"
    return clip


def render_ensemble(
    renderer: Renderer,
    rng: Random,
    song: Song,
    ensemble: str,
    lines: list[list[Note]],
    bpm: float,
    beat_stretch: Times | float = 1.0,
) -> Clip:
    """Render with rubato, dynamics and a hall's reverb.

    `lines` are the bass, the inner voices and the tune. `beat_stretch` scales each beat's length.
    """
    programs, tune = _ENSEMBLES[ensemble], lines[-1]
    parts = [
        Part(role, program, notes)
        for role, program, notes in zip(("bass", "chords", "lead"), programs, lines, strict=True)
    ]
    if ensemble == "orchestra":
        parts.append(Part("lead", 48, [note._replace(pitch=note.pitch - 12) for note in tune]))
        parts.append(Part("extra", 60, arranging.pad(song, 58)))
    elif rng.random() < 0.08:
        parts[2].role = "voice"
    timing = excerpt_timing(rng, _rubato(rng, bpm, song) * beat_stretch, song.meter)
    dynamics, jitter = _dynamics(rng, song), rng.uniform(0.005, 0.016)
    for part in parts:
        shaped = [
            n._replace(velocity=n.velocity * dynamics[int(n.start) % len(dynamics)])
            for n in part.notes
        ]
        part.notes = timing.perform(shaped, rng, jitter)
    stems = renderer.play(parts, rng, draw_tuning(rng))
    mix = [
        effects.normalise_rms(stem, rng.gauss(-2 * (role != "lead"), 2.5))
        for role, stem in stems.items()
    ]
    audio = effects.master(mix, renderer.rate, rng, hall=True)
    return timing.clip(audio, renderer.rate, ensemble, "generated", song.key)


def accompaniment(
    rng: Random, song: Song, texture: str, division: int
) -> tuple[list[Note], list[Note]]:
    meter = song.meter
    every_beat = [float(beat) for beat in range(meter)]
    bass = arranging.riff(rng, song, [0.0, 2.0] if meter == 4 else [0.0], meter, 43, 0.3)
    walking = [note._replace(pitch=note.pitch + 12) for note in arranging.walking_bass(rng, song)]
    if texture == "broken":
        return bass, arranging.arpeggio(rng, song, division, 53, rng.choice((1, 1, 2.5)))
    if texture == "chorale":
        held = rng.random() < 0.4
        return walking, arranging.pad(song, 60) if held else arranging.comping(
            rng, song, every_beat, meter, 1
        )
    if texture == "counterpoint":
        return walking, scale_runs(rng, song, 3 if division == 3 else 2, 60)
    if texture == "repeated":
        pulse = [step / 3 for step in range(3)] if division == 3 else [0, 0.5]
        return arranging.riff(rng, song, every_beat, meter, 43, 0), arranging.comping(
            rng, song, pulse, 1, 0.35
        )
    if meter == 2:
        after = [1 / 3, 2 / 3] if division == 3 else [0.5]
        return arranging.riff(rng, song, every_beat, 2, 43, 0.6), arranging.comping(
            rng, song, after, 1, 0.3
        )
    return bass, arranging.comping(rng, song, [1, 2] if meter == 3 else [1, 3], meter, 0.6)


def scale_runs(rng: Random, song: Song, division: int, centre: int) -> list[Note]:
    """Scales and turns that touch a note of the chord on each beat."""
    figures = [rng.choices((-2, 2, -4, 4), (4, 4, 1, 1), k=division) for _ in range(2)]
    figures += [[2] * division, [-2] * division]
    notes, pitch = [], centre
    for beat in range(len(song.bars) * song.meter):
        pitch = nearest_pitch(pitch + (centre - pitch) * 0.3, song.chord_at(beat).tones)
        if rng.random() < (0.45 if beat % song.meter == 0 else 0.15):
            notes.append(Note(beat, 0.95, pitch, 95))
            continue
        for step, move in enumerate(rng.choice(figures)):
            notes.append(Note(beat + step / division, 1 / division, pitch, 82 + 10 * (step == 0)))
            pitch = nearest_pitch(pitch + move * 0.85, song.scale_at(beat))
    return notes


def _rubato(rng: Random, bpm: float, song: Song) -> Times:
    """Beat lengths that drift, and slow down at the end of each four-bar phrase."""
    count, phrase = len(song.bars) * song.meter, 4 * song.meter
    rubato_depth = rng.random() ** 1.5
    place = (np.arange(count) % phrase + 1) / phrase
    ritardando = 1 + rubato_depth * (0.25 * place**8 + 0.2 * (place - 0.5) ** 2)
    periods: Times = drifting_periods(rng, bpm, count, 0.012 + 0.04 * rubato_depth) * ritardando
    return periods


def _dynamics(rng: Random, song: Song) -> list[float]:
    """A factor on velocity for each beat: crescendos, diminuendos and an accented downbeat."""
    beats = np.arange(len(song.bars) * song.meter)
    marks = beats[:: 2 * song.meter]
    swell = np.interp(beats, marks, [rng.uniform(0.55, 1.1) for _ in marks])
    return list(swell * (1 + rng.uniform(0, 0.15) * (beats % song.meter == 0)))
