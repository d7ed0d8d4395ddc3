"""Minimal patterns: a steady pulse at any tempo, with only one or two cues for the downbeat."""

from random import Random

import numpy as np

from training.material.composing.score import (
    RENDER_SECONDS,
    Audio,
    Clip,
    Note,
    bars_needed,
    excerpt_timing,
)
from training.material.sound import effects
from training.material.sound.drums import CLAP, HAT, KICK, OPEN_HAT, PERCUSSION, RIM, Kit
from training.material.sound.renderer import Renderer
from training.material.sound.synthesiser import Patch


def render_pattern(renderer: Renderer, rng: Random) -> Clip:
    rate, pulse = renderer.rate, rng.choice(("click", "kick", "kick", "distorted"))
    is_hard = pulse == "distorted"
    bpm = rng.uniform(150, 225) if is_hard else rng.uniform(55, 190)
    meter = 4 if is_hard else rng.choice((3, 3, 3, 4, 4, 4, 4, 5, 7))
    beats = bars_needed(bpm, meter) * meter
    timing = excerpt_timing(rng, np.full(beats, 60 / bpm), meter)
    kit, length = Kit(renderer.work, rate, rng, 0.7), round(RENDER_SECONDS * rate)

    def strike(drum: int, starts: np.ndarray) -> Audio:
        notes = [Note(start, 0.2, drum, 105) for start in starts.tolist()]
        return effects.normalise_rms(kit.play(timing.perform(notes, rng)))[:length]

    def click(starts: np.ndarray, hertz: float, ring: float) -> Audio:
        time, track = effects.sample_times(rate // 4, rate), np.zeros(length, np.float32)
        for start in timing.seconds(starts):
            sound = np.sin(2 * np.pi * hertz * time) * np.exp(-time / ring)
            effects.add_at(track, sound, round(start * rate))
        return track

    every, mix = np.arange(float(beats)), []
    downbeat_cues = rng.sample(("bass", "chord", "drum"), rng.choice((1, 1, 2)))
    if pulse == "click":
        hertz, ring = rng.uniform(500, 2000), rng.uniform(0.003, 0.03)
        mix.append(click(every[every % meter > 0], hertz, ring))
        higher, louder = rng.choice((1, 1.26, 1.5, 2)), rng.uniform(1, 2.5)
        mix.append(click(every[::meter], hertz * higher, ring) * (louder + (higher == 1)))
        downbeat_cues = []
    else:
        kicks = strike(KICK, every)
        mix.append(np.tanh(kicks * rng.uniform(2, 30)) if is_hard else kicks)
        if rng.random() < (0.8 if is_hard else 0.3):
            mix.append(strike(rng.choice((HAT, OPEN_HAT)), every + 0.5) * rng.uniform(0.05, 0.5))
    roots = [rng.randint(33, 45) for _ in range(rng.choice((1, 2, 4)))]
    for cue in downbeat_cues:
        if cue == "drum":
            stem = strike(rng.choice((CLAP, RIM, PERCUSSION)), every[::meter])
        else:
            held = rng.choice((0.5, 1, meter))
            notes = [
                Note(bar * meter, held, roots[bar % len(roots)] + above, 100)
                for bar in range(beats // meter)
                for above in ((0,) if cue == "bass" else (24, 27, 31))
            ]
            kind = "bass" if cue == "bass" else rng.choice(("pad", "pluck"))
            stem = Patch(kind, rate, rng, 0, 60 / bpm).play(timing.perform(notes, rng))[:length]
        mix.append(effects.normalise_rms(stem, rng.uniform(-14, 0)))
    audio = effects.normalise_peak(sum(mix[1:], mix[0]), rng.uniform(0.2, 0.9))
    return timing.clip(audio, rate, f"{pulse}-{rng.randrange(20)}", "generated", None)
