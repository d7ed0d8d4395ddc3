"""The demo's song: eight bars of house, made from sines and noise."""

import wave
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

BPM, KEY = 124, "A minor"
_RATE = 48000
# One chord a bar, as MIDI notes with the bass first: Am, Dm, E, Am.
_CHORDS = 2 * ((45, 57, 60, 64), (38, 57, 62, 65), (40, 56, 59, 64), (45, 57, 60, 64))

Sound = NDArray[np.float64]


def write_song(path: Path, bpm: float = BPM) -> None:
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, _RATE, 0, "NONE", ""))
        file.writeframes((render_song(bpm) * 32767).astype("<i2").tobytes())


def render_song(bpm: float) -> NDArray[np.float32]:
    """Mono at 48 kHz, with a kick on sample 0 and on every beat."""
    period = 60 / bpm
    song = np.zeros(round(len(_CHORDS) * 4 * period * _RATE))
    kick, clap, hat = _kick(), 0.3 * _noise(0.04), 0.08 * np.diff(_noise(0.015))

    def play(sound: Sound, beat: float) -> None:
        span = song[round(beat * period * _RATE) :][: len(sound)]
        span += sound[: len(span)]

    for bar, (root, *chord) in enumerate(_CHORDS):
        bass = 0.25 * _tone(root, period / 2)
        for note in chord:
            play(0.12 * _tone(note, 4 * period), 4 * bar)
        for beat in range(4 * bar, 4 * bar + 4):
            play(kick, beat)
            play(hat, beat + 0.5)
            play(bass, beat + 0.5)
            if beat % 2:
                play(clap, beat)
    return (0.9 * song / np.abs(song).max()).astype(np.float32)


def _times(seconds: float) -> Sound:
    return np.arange(round(seconds * _RATE), dtype=np.float64) / _RATE


def _kick() -> Sound:
    times = _times(0.3)
    cycles = 48 * times + 3 * (1 - np.exp(-times / 0.025))
    return np.sin(2 * np.pi * cycles) * np.exp(-times / 0.07)


def _noise(decay: float) -> Sound:
    times = _times(5 * decay)
    return np.random.default_rng(0).standard_normal(len(times)) * np.exp(-times / decay)


def _tone(note: int, seconds: float) -> Sound:
    times = _times(seconds)
    phase = 2 * np.pi * 440 * 2 ** ((note - 69) / 12) * times
    envelope = np.minimum(times / 0.01, 1) * (1 - times / seconds)
    return envelope * (np.sin(phase) + np.sin(2 * phase) / 3 + np.sin(3 * phase) / 6)
