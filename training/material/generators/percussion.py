"""Percussion alone. Bells, blocks and hand drums have pitches, but make no chord and no key."""

from random import Random

import numpy as np

from training.material.composing import arranging
from training.material.composing.score import (
    RENDER_SECONDS,
    Audio,
    Clip,
    Note,
    Part,
    bars_needed,
    excerpt_timing,
)
from training.material.sound import effects
from training.material.sound.renderer import Renderer

# General MIDI's kicks, snares, toms, cymbals and Latin percussion.
_DRUMS = (
    35,
    36,
    38,
    40,
    41,
    42,
    43,
    45,
    46,
    47,
    48,
    50,
    51,
    53,
    54,
    56,
    56,
    *range(60, 71),
    75,
    76,
)


def render_percussion(renderer: Renderer, rng: Random) -> Clip:
    bpm = rng.uniform(70, 200)
    beats = 4 * bars_needed(bpm, 4)
    timing = excerpt_timing(rng, np.full(beats, 60 / bpm), 4)
    stems = [np.zeros(round(RENDER_SECONDS * renderer.rate), np.float32)]
    sampled = [n for drum in rng.sample(_DRUMS, rng.randint(0, 7)) for n in _loop(rng, beats, drum)]
    if sampled:
        kit = Part("drums", rng.choice((0, 8, 16, 24, 25)), sampled)
        stems.append(effects.normalise_rms(renderer.render_mix([kit], timing, rng, 0.005)))
    for _ in range(rng.randint(0 if sampled else 1, 4)):
        sound, stem = _struck_sound(rng, renderer.rate), np.zeros_like(stems[0])
        for hit in timing.perform(_loop(rng, beats, 0), rng):
            effects.add_at(stem, sound, round(hit.start * renderer.rate), hit.velocity)
        stems.append(effects.normalise_rms(stem, rng.gauss(-3, 4)))
    audio = effects.master(stems, renderer.rate, rng)
    group = f"percussion-{rng.randrange(25)}"
    return timing.clip(audio, renderer.rate, group, "generated", None, [])


def _loop(rng: Random, beats: int, drum: int) -> list[Note]:
    span = rng.choice((2, 4, 8))
    onsets = arranging.rhythm(rng, span, rng.choice((2, 4)), rng.uniform(0.2, 1), rng.random())
    hits = [(onset, rng.uniform(60, 120)) for onset in onsets]
    return [
        Note(first + onset, 0.2, drum, velocity)
        for first in range(0, beats, span)
        for onset, velocity in hits
    ]


def _struck_sound(rng: Random, rate: int) -> Audio:
    """One to four inharmonic partials that die away: sine waves, or a drum machine's squares."""
    time, lowest = effects.sample_times(rate // 2, rate), 60 * 2 ** rng.uniform(0, 5)
    ratios = [1.0, *(rng.uniform(1.2, 3) for _ in range(rng.randint(0, 3)))]
    waves = np.sin(2 * np.pi * lowest * np.outer(ratios, time))
    partials = np.sign(waves) if lowest > 250 and rng.random() < 0.35 else waves
    sound: Audio = (partials.sum(axis=0) * np.exp(-time / rng.uniform(0.015, 0.12))).astype("f4")
    return sound
