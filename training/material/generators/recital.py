"""Drumless pieces made of phrases, with changing textures and expressive timing."""

from random import Random

import numpy as np

from training.material.composing import arranging, phrases
from training.material.composing.harmony import Song, compose
from training.material.composing.phrases import MelodyStyle
from training.material.composing.score import Clip, Note, bars_needed, draw_tempo
from training.material.generators.classical import (
    accompaniment,
    draw_ensemble,
    render_ensemble,
    scale_runs,
)
from training.material.sound.renderer import Renderer

_TEXTURES = {
    "broken": 4, "chorale": 1.5, "oom-pah": 2, "repeated": 2.5, "counterpoint": 2,
    "tutti": 3, "voices": 4, "held": 2.5, "unison": 0.7,
}  # fmt: skip


def render_recital(renderer: Renderer, rng: Random) -> Clip:
    ensemble, meter = draw_ensemble(rng), rng.choice((2, 3, 3, 3, 4, 4, 4, 4, 4))
    compound = meter != 3 and rng.random() < (0.4 if meter == 2 else 0.08)
    bpm = draw_tempo(rng, 50, 115 if compound else 195 if meter == 3 else 165)
    division = 3 if compound else 4 if bpm < rng.uniform(95, 150) else 2
    song = compose(rng, "classical", bars_needed(bpm, meter), meter, 0.35)
    song = phrases.vary_harmonic_rhythm(
        rng, song, 0.5 if bpm < 100 and meter > 2 else 0.12, 0.25 * (bpm > 110)
    )
    melody_style = MelodyStyle(
        division, rng.uniform(0.25, 1), rng.uniform(0, 0.15), 0, rng.uniform(0.6, 1.3)
    )
    lines: list[list[Note]] = [[], [], []]
    bar, main = 0, rng.choices(list(_TEXTURES), list(_TEXTURES.values()), k=2)
    while bar < len(song.bars):
        bars = rng.choice((2, 4, 4, 8, 8, 16))
        written = _passage(rng, song, rng.choice(main), melody_style)
        resting = rng.choice((None,) * 7 + (0, 1, 2))
        for voice, (line, notes) in enumerate(zip(lines, written, strict=True)):
            if voice != resting:
                line += phrases.notes_between(notes, bar * meter, (bar + bars) * meter)
        bar += bars
    if ensemble == "piano" and rng.random() < 0.6:
        lines[:2] = (phrases.apply_sustain_pedal(song, line) for line in lines[:2])
    clip = render_ensemble(renderer, rng, song, ensemble, lines, bpm, _expressive_timing(rng, song))
    clip.group = f"{ensemble}-{main[0]}-{meter}"
    return clip


def _passage(rng: Random, song: Song, texture: str, melody_style: MelodyStyle) -> list[list[Note]]:
    """Bass, inner voices and tune."""
    top = rng.randint(68, 80)
    running = texture not in ("tutti", "unison") and rng.random() < 0.25
    tune = (
        scale_runs(rng, song, melody_style.division, top)
        if running
        else phrases.motif_melody(rng, song, top, melody_style)
    )
    sparse_style = MelodyStyle(
        melody_style.division,
        melody_style.density * rng.uniform(0.1, 0.7),
        0.1,
        0,
        melody_style.legato,
    )
    if texture == "tutti":
        chords = [note for note in tune if note.start % 1 == 0 or note.length > 0.4]
        inner = phrases.harmonise(song, tune, 4) + phrases.harmonise(song, chords, 12)
        return [phrases.to_bass_line(rng, song, chords, 45), inner, tune]
    if texture == "unison":
        return [[n._replace(pitch=n.pitch - down) for n in tune] for down in (24, 12, 0)]
    bass = phrases.to_bass_line(rng, song, phrases.motif_melody(rng, song, 48, sparse_style), 45)
    if texture == "voices":
        inner = phrases.motif_melody(rng, song, 64, melody_style) + phrases.motif_melody(
            rng, song, 57, sparse_style
        )
        return [bass, inner, tune]
    if texture == "held":
        return [bass, arranging.pad(song, 60), tune]
    plain_bass, inner = accompaniment(rng, song, texture, melody_style.division)
    return [rng.choice((bass, plain_bass)), inner, tune]


def _expressive_timing(rng: Random, song: Song) -> np.ndarray:
    """A factor on each beat's length: a fixed bias for each position in the bar, plus noise."""
    depth = rng.random() ** 2
    bias_by_beat = [rng.gauss(0, 0.045 * depth) for _ in range(song.meter)] * len(song.bars)
    return np.exp([bias + rng.gauss(0, 0.03 * depth) for bias in bias_by_beat])
