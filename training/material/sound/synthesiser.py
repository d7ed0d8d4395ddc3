"""A small subtractive synthesiser for club music."""

from random import Random

import numpy as np

from training.material.composing.score import RENDER_SECONDS, Audio, Note, hertz
from training.material.sound.effects import add_at, band_pass, sample_times


class Patch:
    """A random sound of one kind: "bass", "sub", "wobble", "pluck", "pad", "supersaw" or "fm"."""

    def __init__(self, kind: str, rate: int, rng: Random, cents: float, beat: float) -> None:
        self._kind, self._rate, self._cents = kind, rate, cents
        self._square = rng.random() < 0.3
        wide = kind in ("pad", "wobble") or rng.random() < (0.6 if kind == "pluck" else 0.2)
        self._detunes = (-0.11, 0.0, 0.13) if wide else (0.0,)
        if kind == "supersaw":
            self._detunes = tuple(rng.uniform(0.1, 0.3) * step for step in (-1, -0.4, 0, 0.45, 1))
        self._cutoff = (
            rng.uniform(120, 600) if kind in ("bass", "wobble") else rng.uniform(500, 3000)
        )
        self._sweep = rng.uniform(0.03, 0.3)
        self._attack = rng.uniform(0.02, 0.4) if kind == "pad" else 0.003
        self._decay = {"pad": 30.0, "wobble": 30.0, "pluck": 0.35}.get(kind, 1.5) * rng.uniform(
            0.3, 2
        )
        self._release = 0.2 if kind == "pad" else rng.uniform(0.01, 0.08)
        self._drive = rng.uniform(1, 4)
        self._wobble_period = beat * rng.choice((1 / 3, 0.5, 0.5, 0.75, 1))

    def play(self, notes: list[Note]) -> Audio:
        """Render notes in seconds."""
        track = np.zeros(round(RENDER_SECONDS * self._rate), np.float32)
        sounds: dict[tuple[int, float], Audio] = {}
        for start, length, pitch, velocity in notes:
            shape = pitch, round(length, 2)
            if shape not in sounds:
                sounds[shape] = self._sound(*shape)
            add_at(track, sounds[shape], round(start * self._rate), velocity / 100)
        return track

    def _sound(self, pitch: int, length: float) -> Audio:
        time = sample_times(int((length + self._release) * self._rate), self._rate)
        frequency = hertz(pitch + self._cents / 100)
        if self._kind == "sub":
            tone = np.tanh(self._drive * np.sin(2 * np.pi * frequency * time))
        elif self._kind == "fm":  # an electric piano or a bell: the modulation dies away
            phase = 2 * np.pi * frequency * time
            depth = self._drive * np.exp(-np.minimum(time / (3 * self._sweep), 30))
            tone = np.sin(phase + depth * np.sin((2 if self._square else 1) * phase))
        else:
            raw = np.sum(
                [self._wave(frequency * 2 ** (d / 12), time) for d in self._detunes], axis=0
            )
            if self._kind == "wobble":
                opening = np.sin(np.pi * time / self._wobble_period + 0.8) ** 2
            else:
                opening = np.exp(-np.minimum(time / self._sweep, 30))
            # Fading between two fixed filters stands in for a moving one.
            dark, bright = (band_pass(raw, self._rate, 0, self._cutoff * up) for up in (1, 6))
            tone = dark + (bright - dark) * opening
        gate = np.minimum(time / self._attack, (length + self._release - time) / self._release)
        sound: Audio = tone * np.minimum(gate, 1) * np.exp(-time / self._decay)
        return sound

    def _wave(self, frequency: float, time: Audio) -> Audio:
        step = frequency / self._rate
        cycles = (time + 1) * np.float32(frequency)  # a second in, so that phases differ
        saw = _saw(cycles, step)
        return saw - _saw(cycles + 0.5, step) if self._square else saw


def _saw(cycles: Audio, step: float) -> Audio:
    """A sawtooth whose jump is rounded over two samples, against aliasing."""
    phase = cycles - np.floor(cycles)
    after, before = np.maximum(1 - phase / step, 0), np.maximum(1 - (1 - phase) / step, 0)
    saw: Audio = 2 * phase - 1 + after**2 - before**2
    return saw
