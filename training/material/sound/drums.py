"""Drum kits made of one-shot samples and of synthesised sounds."""

import re
from functools import cache
from pathlib import Path
from random import Random

import numpy as np
import soundfile
import soxr

from training.material.composing.score import RENDER_SECONDS, Audio, Note
from training.material.packages import files_of
from training.material.sound.effects import add_at, band_pass, noise, normalise_peak, sample_times

KICK, RIM, SNARE, CLAP, HAT, TOM, OPEN_HAT, CRASH, RIDE, PERCUSSION = (
    36, 37, 38, 39, 42, 45, 46, 49, 51, 63,
)  # fmt: skip
_ALIASES = {35: KICK, 40: SNARE, 44: HAT, 57: CRASH, 59: RIDE}
# For each drum: the names of its samples, its peak level, and its longest ring in seconds.
_DRUMS = {
    KICK: (r"^bd_|kick|drum_bass|bassdrum", 1.0, 0.6),
    RIM: (r"rim|stick|snap|elec_wood", 0.5, 0.3),
    SNARE: (r"^sn_|snare", 0.9, 0.5),
    CLAP: (r"clap", 0.8, 0.5),
    HAT: (r"(hat|hh|cymbal).*(clos|pedal)|clos.*(hat|hh)", 0.3, 0.2),
    OPEN_HAT: (r"(hat|hh|cymbal).*open|open.*(hat|hh)", 0.35, 0.45),
    TOM: (r"(?<!cus)tom", 0.6, 0.6),
    CRASH: (r"crash|splash", 0.4, 1.8),
    RIDE: (r"ride", 0.25, 1.0),
    PERCUSSION: (r"tabla_(na|te|ke)|cowbell|conga|bongo|elec_(bl|p|t)|glitch_perc", 0.35, 0.3),
}


class Kit:
    """A random choice of sounds, played by General MIDI drum notes."""

    def __init__(self, work: Path, rate: int, rng: Random, synthetic_share: float) -> None:
        self._rate = rate
        self._sounds: dict[int, Audio] = {}
        for drum, (_, level, ring) in _DRUMS.items():
            samples = _samples(work, drum)
            if samples and rng.random() >= synthetic_share:
                sound = _load(rng.choice(samples), round(rate * rng.uniform(0.88, 1.14)))
            else:
                sound = _synthesise(drum, rate, rng)
            sound = sound[: int(ring * rate * rng.uniform(0.5, 1))]
            fade = np.minimum(np.linspace(3, 0, len(sound), dtype=np.float32), 1)
            self._sounds[drum] = normalise_peak(sound * fade, level * 10 ** (rng.gauss(0, 3) / 20))

    def plays(self, pitch: int) -> bool:
        return _ALIASES.get(pitch, pitch) in self._sounds

    def play(self, notes: list[Note]) -> Audio:
        """Render notes in seconds."""
        track = np.zeros(round(RENDER_SECONDS * self._rate), np.float32)
        for start, _, pitch, velocity in notes:
            sound = self._sounds[_ALIASES.get(pitch, pitch)]
            add_at(track, sound, round(start * self._rate), (velocity / 110) ** 1.7)
        return track


@cache
def _samples(work: Path, drum: int) -> list[Path]:
    return [
        path
        for package in ("sonic-pi-samples", "hydrogen-drumkits")
        for path in files_of(work, package, (".wav", ".flac", ".aiff"))
        if re.search(_DRUMS[drum][0], path.stem.rpartition("--")[2].lower())
        and not re.search(r"roll|rev|flam|loop", path.stem.lower())
    ]


def _load(path: Path, rate: int) -> Audio:
    """A sample, cut so that its attack is at its first sample."""
    audio, file_rate = soundfile.read(path, frames=96_000, dtype="float32", always_2d=True)
    sound: Audio = soxr.resample(np.ascontiguousarray(audio[:, 0]), file_rate, rate)
    return sound[int(np.argmax(np.abs(sound) > 0.08 * np.abs(sound).max())) :]


def _synthesise(drum: int, rate: int, rng: Random) -> Audio:
    time = sample_times(int(_DRUMS[drum][2] * rate), rate)
    hiss = noise(rng, len(time))

    def decay(shortest: float, longest: float) -> Audio:
        return np.exp(-np.minimum(time / rng.uniform(shortest, longest), 30))

    def falling_tone(low: float, high: float, drop: float) -> Audio:
        frequency = rng.uniform(low, high) * (1 + drop * decay(0.008, 0.035))
        tone: Audio = np.sin(2 * np.pi * np.cumsum(frequency) / rate)
        return tone

    if drum == KICK:
        body = falling_tone(42, 62, rng.uniform(1, 6)) * decay(0.05, 0.25)
        click = hiss * decay(0.001, 0.005) * rng.uniform(0, 0.4)
        return np.tanh((body + click) * rng.uniform(1, 4))
    if drum == SNARE:
        wires = band_pass(hiss, rate, rng.uniform(400, 2000), 9000) * decay(0.03, 0.11)
        return wires * rng.uniform(0.3, 0.9) + falling_tone(160, 260, 0.5) * decay(0.02, 0.06)
    if drum == CLAP:
        bursts = np.where(time < 0.02, np.exp(-(time % 0.01) / 0.003), decay(0.03, 0.1))
        return band_pass(hiss, rate, rng.uniform(700, 1200), rng.uniform(2000, 5000)) * bursts
    if drum in (TOM, RIM, PERCUSSION):
        low, high, ring = (80, 180, 0.15) if drum == TOM else (300, 1800, 0.03)
        return falling_tone(low, high, 0.4) * decay(ring / 3, ring)
    ring = _DRUMS[drum][2]
    return band_pass(hiss, rate, rng.uniform(3500, 7000)) * decay(ring / 16, ring / 4)
