"""Negative examples: sounds with no beat in them."""

from collections.abc import Callable
from random import Random

import numpy as np
import soundfile
import soxr

from training.material import packages
from training.material.composing.harmony import Chord, voicing
from training.material.composing.score import CLIP_SECONDS, RATE, Audio, Clip, Note, Part, numpy_rng
from training.material.sound import effects, voice
from training.material.sound.renderer import Renderer
from training.material.sound.synthesiser import Patch

_LENGTH = round(CLIP_SECONDS * RATE)
_SPOKEN = [
    *voice.WORDS,
    "everybody", "tonight", "together", "welcome", "a", "of", "and", "is", "to", "remember",
    "evening", "another", "microphone", "people", "really", "because", "about", "thank", "little",
    "anyway",
]  # fmt: skip


def render_negative(renderer: Renderer, rng: Random) -> Clip:
    kind = rng.choice([*_KINDS, "crowd", "speech", "chords", "chords"])
    audio = _held_chords(renderer, rng) if kind == "chords" else _KINDS[kind](rng)
    if kind != "silence":
        if rng.random() < 0.4:
            bed = rng.choice((_hum, _coloured_noise, _crowd))(rng)
            audio = effects.normalise_rms(audio) + effects.normalise_rms(bed, rng.uniform(-30, -6))
        if rng.random() < 0.5:
            audio = effects.reverb(audio, RATE, rng, rng.uniform(0.3, 2), rng.uniform(0.1, 1))
        audio = effects.normalise_peak(audio, 10 ** rng.uniform(-1.8, -0.1))
    return Clip(audio, f"{kind}-{rng.randrange(10)}", "generated", [], [])


def render_talk(renderer: Renderer, rng: Random) -> Clip:
    """Recorded lines of speech one after another, at a random pace and with random pauses."""
    package = rng.choice(packages.SPEECH)
    lines, pieces = packages.files_of(renderer.work, package, (".ogg",)), []
    pace, pause = rng.uniform(0.85, 1.25), rng.uniform(0.02, 0.6)
    while sum(map(len, pieces)) < _LENGTH:
        line, rate = soundfile.read(rng.choice(lines), dtype="float32", always_2d=True)
        if len(line) > rate // 2:
            pieces.append(
                effects.normalise_rms(soxr.resample(line.mean(axis=1), rate * pace, RATE))
            )
            pieces.append(np.zeros(int(rng.expovariate(1 / pause) * RATE), np.float32))
    audio = np.concatenate(pieces)[:_LENGTH] + effects.noise(rng, _LENGTH) * 10 ** rng.uniform(
        -4, -2
    )
    return Clip(effects.normalise_peak(audio, 0.7), f"talk-{rng.randrange(25)}", package, [], [])


def render_mains(renderer: Renderer, rng: Random) -> Clip:
    """Mains hum. Its harmonics alias with the frame rate, which looks like a fast pulse."""
    hertz = rng.choice((50, 60)) * rng.choice((1, rng.uniform(0.995, 1.005)))
    phase, slope = 2 * np.pi * hertz * np.arange(_LENGTH) / RATE, rng.uniform(0.3, 2)
    orders = range(1, rng.randint(3, 24), rng.choice((1, 1, 2)))
    hum = sum(
        np.sin(k * phase + rng.uniform(0, 7)) * rng.uniform(0.5, 1) / k**slope for k in orders
    )
    audio = np.float32(hum) + effects.noise(rng, _LENGTH) * 10 ** rng.uniform(-3, 0)
    return Clip(effects.normalise_peak(audio, 0.3), f"hum-{rng.randrange(10)}", "generated", [], [])


def render_audience(renderer: Renderer, rng: Random) -> Clip:
    """A small audience. Each person claps almost periodically, but not in step with the others."""
    audio, time = np.zeros(_LENGTH, np.float32), effects.sample_times(RATE // 25, RATE)
    unsteadiness = rng.uniform(0.05, 0.16)
    for _ in range(round(10 ** rng.uniform(0.7, 1.7))):
        lowest = rng.uniform(400, 2400)
        clap = effects.band_pass(
            effects.noise(rng, len(time)), RATE, lowest, lowest * rng.uniform(1.5, 3)
        )
        clap *= np.exp(-time / rng.uniform(0.003, 0.01)) * rng.uniform(0.3, 1)
        start, period = rng.uniform(0, 1), rng.uniform(0.17, 0.45)
        while start < CLIP_SECONDS:
            effects.add_at(audio, clap, round(start * RATE), rng.uniform(0.5, 1))
            start += period * rng.lognormvariate(0, unsteadiness)
    audio = effects.reverb(audio, RATE, rng, rng.uniform(0.3, 2), rng.uniform(0.1, 1))
    audio = effects.normalise_peak(audio, 0.5)
    return Clip(audio, f"audience-{rng.randrange(25)}", "generated", [], [])


def _random_gain(rng: Random, seconds: float, depth: float) -> Audio:
    """A gain that wanders without any period."""
    draws = numpy_rng(rng)
    knots = np.cumsum(draws.exponential(seconds, int(2 * CLIP_SECONDS / seconds) + 4))
    gains = np.exp(draws.normal(0, depth, len(knots)))
    return np.interp(effects.sample_times(_LENGTH, RATE), knots, gains).astype(np.float32)


def _silence(rng: Random) -> Audio:
    return effects.noise(rng, _LENGTH) * rng.choice((0, 3e-5, 3e-4))


def _coloured_noise(rng: Random) -> Audio:
    spectrum = np.fft.rfft(effects.noise(rng, _LENGTH))
    slope = (np.fft.rfftfreq(_LENGTH, 1 / RATE) + 20) ** -rng.uniform(-0.2, 1.1)
    return np.fft.irfft(spectrum * slope).astype(np.float32) * _random_gain(
        rng, 3, rng.choice((0, 0.3))
    )


def _hum(rng: Random) -> Audio:
    phase = 2 * np.pi * rng.choice((50, 60)) * rng.uniform(0.998, 1.002) * np.arange(_LENGTH) / RATE
    mains = np.sin(phase) + rng.random() * np.sin(2 * phase + 1) + rng.random() * np.sin(3 * phase)
    buzz = np.tanh(mains * 10 ** rng.uniform(-0.5, 1.3)).astype(np.float32)
    return buzz + effects.noise(rng, _LENGTH) * 10 ** rng.uniform(-3.5, -1)


def _crowd(rng: Random) -> Audio:
    roar = np.zeros(_LENGTH, np.float32)
    for _ in range(rng.randint(1, 5)):
        murmur = effects.band_pass(
            effects.noise(rng, _LENGTH), RATE, rng.uniform(100, 500), rng.uniform(700, 4000)
        )
        roar += (
            murmur
            * _random_gain(rng, rng.uniform(1, 4), 0.5)
            * _random_gain(rng, 0.15, rng.uniform(0, 0.5))
        )
    return roar


def _speech(rng: Random) -> Audio:
    text = " ".join(
        word + rng.choice(("",) * 9 + (",", ".", "?")) for word in rng.choices(_SPOKEN, k=110)
    )
    spoken = voice.speak(
        text, rng.choice(voice.SPEAKERS), rng.randint(135, 200), rng.randint(25, 75)
    )
    return np.resize(spoken, _LENGTH)


def _babble(rng: Random) -> Audio:
    talkers = [_speech(rng) for _ in range(3)]
    room = np.zeros(_LENGTH, np.float32)
    for index in range(rng.randint(3, 20)):
        room += np.roll(talkers[index % 3], rng.randrange(_LENGTH)) * rng.uniform(0.3, 1)
    return room


def _applause(rng: Random) -> Audio:
    hall = np.zeros(_LENGTH, np.float32)
    ring = np.exp(-effects.sample_times(800, RATE) / 0.008)
    claps = [
        effects.band_pass(effects.noise(rng, 800), RATE, 500, rng.uniform(1200, 6000)) * ring
        for _ in range(12)
    ]
    for _ in range(int(CLIP_SECONDS * 10 ** rng.uniform(0.5, 2.5))):
        effects.add_at(hall, rng.choice(claps), rng.randrange(_LENGTH), rng.lognormvariate(0, 0.6))
    return hall * _random_gain(rng, 4, 0.5)


def _held_chords(renderer: Renderer, rng: Random) -> Audio:
    """A drone or a few long chords, sometimes with a tremolo of varying speed."""
    notes, start = [], 0.0
    while start < CLIP_SECONDS:
        length = rng.uniform(4, 35)
        chord = Chord(rng.randrange(12), rng.choice(("", "m", "m7", "sus4")))
        pitches = [36 + chord.root, *voicing(chord, rng.randint(52, 70))][: rng.randint(1, 5)]
        notes += [Note(start, length, pitch, 85) for pitch in pitches]
        start += length
    if rng.random() < 0.5:
        audio = Patch("pad", RATE, rng, 0, 1).play(notes)[:_LENGTH]
    else:
        program = rng.choice((16, 19, 48, 49, 50, 52, 89, 91, 92, 94, 95))
        audio = renderer.play([Part("extra", program, notes)], rng, 0)["extra"][:_LENGTH]
    if rng.random() < 0.5:
        cycles = np.cumsum(_random_gain(rng, 2, 0.7) * rng.uniform(0.5, 5), dtype=np.float64) / RATE
        audio = audio * (1 + rng.uniform(0.2, 0.8) * np.sin(2 * np.pi * cycles)).astype(np.float32)
    return audio


_KINDS: dict[str, Callable[[Random], Audio]] = {
    "silence": _silence,
    "noise": _coloured_noise,
    "hum": _hum,
    "crowd": _crowd,
    "speech": _speech,
    "babble": _babble,
    "applause": _applause,
}
