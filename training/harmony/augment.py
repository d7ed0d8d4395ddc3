"""Random crops of the examples, changed as real recordings differ from renders."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import lfilter

from stratum_live.dsp.compiled import Floats, Ints
from stratum_live.dsp.frontend.pitch import NOTES
from stratum_live.dsp.harmony.model import NO_CHORD
from training.harmony.examples import Example

_LARGEST_SHIFT = 5  # semitones
_CUT_SHARE, _PEDAL_SHARE = 0.15, 0.2
# Semitones from a note up to its second to sixth harmonics.
_HARMONICS = (12, 19, 24, 28, 31)
# The same for a square wave's fundamental and odd harmonics, and their levels.
_SQUARE_PARTIALS, _SQUARE_LEVELS = np.array([0, 19, 28, 34, 38]), 1 / np.arange(1, 10, 2)


class Crop(NamedTuple):
    """Each array has a row for each frame."""

    notes: Floats
    chords: Ints
    tones: NDArray[np.bool_]
    keys: Floats


def draw_crop(
    example: Callable[[], Example], atonal: Callable[[], Example], frames: int, rng: Generator
) -> Crop:
    """A crop of an example, with atonal sound mixed in. Some are cut to another example."""
    crop = _crop(example(), frames, rng)
    notes = _coloured(crop.notes, rng)
    is_atonal = (crop.chords == NO_CHORD).all()
    if crop.keys.max() == 1 and rng.random() < _PEDAL_SHARE:
        notes = _with_pedal_bass(notes, int(crop.keys[0].argmax()) % 12, rng)
    if rng.random() < (0.4 if is_atonal else 0.05):
        notes = np.hypot(notes, _cowbell(frames, rng) * 10 ** rng.uniform(-0.7, 0.7 * is_atonal))
    if not is_atonal and rng.random() < 0.5:
        notes = np.hypot(notes, _melody(notes, rng) * 10 ** rng.uniform(-0.7, 0.2))
    for _ in range(rng.integers(3)):
        clutter = _coloured(_crop(atonal(), frames, rng).notes, rng)
        notes = np.hypot(notes, clutter * 10 ** rng.uniform(-1.5, -0.1))
    crop = crop._replace(notes=notes.astype(np.float32))
    if rng.random() < _CUT_SHARE:
        at, other = rng.integers(frames), draw_crop(example, atonal, frames, rng)
        other.notes[:] *= 10 ** rng.uniform(-1.5, 0.7)
        for mine, theirs in zip(crop, other, strict=True):
            mine[at:] = theirs[at:]
        crop.keys[at:] = 0
    return crop


def _crop(example: Example, frames: int, rng: Generator) -> Crop:
    """Stretched in time and transposed."""
    last = len(example.roots) - 1
    speed = min(np.exp(rng.uniform(-0.25, 0.35)), last / frames)
    start = rng.uniform(0, last - speed * frames + 1e-6) * (rng.random() > 0.1)
    rows = np.rint(start + speed * np.arange(frames)).astype(int)
    shift = int(rng.integers(-_LARGEST_SHIFT, _LARGEST_SHIFT + 1))
    chords = example.chords[rows]
    is_triad = (chords >= 0) & (chords < NO_CHORD)
    key = np.roll(example.key.reshape(2, 12), shift, 1).ravel()
    return Crop(
        _shifted(np.square(example.roots[rows], dtype=np.float32), shift),
        np.where(is_triad, chords // 12 * 12 + (chords + shift) % 12, chords),
        np.roll(example.tones[rows], shift, 1),
        np.tile(key, (frames, 1)),
    )


def _shifted(notes: Floats, semitones: int) -> Floats:
    moved = np.zeros_like(notes)
    moved[:, max(semitones, 0) : NOTES + min(semitones, 0)] = notes[
        :, max(-semitones, 0) : NOTES - max(semitones, 0)
    ]
    return moved


def _coloured(notes: Floats, rng: Generator) -> Floats:
    """With a random equaliser, overtones, intonation and reverb, at a mean peak level of 1."""
    if rng.random() < 0.3:
        overtones = [_shifted(notes, up) * rng.uniform(0, 0.4) for up in _HARMONICS]
        notes = notes + np.sum(overtones, axis=0)
    if rng.random() < 0.4:
        mistuned = notes * rng.random(notes.shape, np.float32) ** 4 * rng.uniform(0, 0.6)
        notes = notes + _shifted(mistuned, rng.choice((-1, 1)))
    if rng.random() < 0.3:
        decay = rng.uniform(0.4, 0.8)
        notes = notes + rng.uniform(0.2, 1) * lfilter([0, 1 - decay], [1, -decay], notes, axis=0)
    index = np.arange(NOTES)
    log_gains = np.interp(index, np.linspace(0, NOTES, 8), rng.normal(0, 0.5, 8))
    log_gains += rng.normal(0, 0.2, NOTES) + rng.normal(0, 0.6) * (index / NOTES)
    if rng.random() < 0.2:  # a small loudspeaker or microphone
        log_gains -= np.maximum(rng.uniform(10, 32) - index, 0) * 0.2
    flutter = rng.uniform(0, 0.4) * rng.standard_normal(notes.shape, np.float32)
    notes = notes * np.exp(flutter + log_gains.astype(np.float32))
    levelled: Floats = notes / (notes.max(axis=1).mean() + 1e-4)
    return levelled


def _with_pedal_bass(notes: Floats, tonic: int, rng: Generator) -> Floats:
    """The bass line gives way to the tonic, which is held under every chord."""
    pitch, pedalled = 4 + (tonic - 4) % 12, notes.copy()
    pedalled[:, :26] *= 0.1
    level = notes.max(axis=1) * rng.uniform(0.4, 1.5)
    for number, up in enumerate((0, *_HARMONICS), 1):
        pedalled[:, pitch + up] += level * rng.uniform(0.3, 1) / number
    return pedalled


def _cowbell(frames: int, rng: Generator) -> Floats:
    """Short hits of a drum machine's cowbell: two square waves, often a fifth apart."""
    lowest, spectrum = rng.integers(36, 62), np.zeros(2 * NOTES, np.float32)
    for pitch in (lowest, lowest + rng.choice((7, 7, rng.integers(3, 12)))):
        spectrum[pitch + _SQUARE_PARTIALS] += _SQUARE_LEVELS * rng.uniform(0.5, 1)
    loop = np.resize(rng.random(8) * (rng.random(8) < 0.7) + np.eye(8)[0], frames)
    if rng.random() < 0.5:
        loop[:] = 1
    # A hit is far shorter than the pitch window, so its envelope is the window's shape.
    ages = np.arange(frames)[:, None] - rng.uniform(2, 8) * np.arange(frames)
    envelope = np.cos(np.pi * np.clip(ages / 3.6, -0.5, 0.5)) ** 2 @ loop
    return np.outer(envelope, spectrum[:NOTES]).astype(np.float32)


def _melody(notes: Floats, rng: Generator) -> Floats:
    """A loud line with overtones, on the crop's commoner pitch classes, whatever the chord."""
    chroma = notes[:, 24:].sum(axis=0).reshape(-1, 12).sum(axis=0) + 1e-6
    pitches = rng.integers(24, 42) + np.arange(14)
    chances = chroma[pitches % 12].astype(float) ** 2
    line, start = np.zeros((len(notes), NOTES + _HARMONICS[-1] + 1), np.float32), 0
    partials, longest = np.array([0, *_HARMONICS]), rng.integers(4, 12)
    for pitch in rng.choice(pitches, len(notes) // 2, p=chances / chances.sum()):
        end = start + rng.integers(2, longest)
        if start < len(notes) and rng.random() < 0.7:
            levels = rng.random(len(partials)) * 0.75 ** np.arange(len(partials))
            line[start:end, pitch + partials] = levels
            line[start, pitch + partials - 1] = levels * rng.random()  # sung from below
        start = end
    return line[:, :NOTES]
