"""Speech from eSpeak NG, and singing and rap made by vocoding its words onto notes."""

import io
import subprocess
from functools import cache
from random import Random

import numpy as np
import soundfile
import soxr
from scipy import fft, ndimage

from training.material.composing.score import RATE, RENDER_SECONDS, Audio, Note
from training.material.sound.effects import noise

WORDS = [
    "love", "you", "night", "way", "down", "go", "me", "time", "heart", "know", "say", "light",
    "run", "home", "feel", "stay", "take", "back", "all", "right", "now", "see", "fire", "rain",
    "cold", "dream", "when", "my", "the", "so", "long", "yeah", "oh", "high", "road", "keep",
    "shake", "move", "street", "check", "got", "that", "big", "town", "we", "are", "free", "one",
    "more", "day", "lay", "low",
]  # fmt: skip
SPEAKERS = ["en-us", "en-us+m3", "en+m1", "en+m7", "en-us+f2", "en+f3", "en-us+f4", "en+m2"]
_HOP, _WINDOW = 160, 480
_FRAME_RATE = RATE // _HOP
_TAPER = np.hanning(_WINDOW + 1)[:-1].astype(np.float32)
_VOICED_BINS = slice(4, 45)  # 130 to 1500 Hz


def speak(text: str, speaker: str, words_per_minute: int = 170, pitch: int = 50) -> Audio:
    command = ["espeak-ng", "--stdout", "-m", "-v", speaker, "-s", str(words_per_minute)]
    spoken = subprocess.run([*command, "-p", str(pitch), text], capture_output=True, check=True)
    audio, rate = soundfile.read(io.BytesIO(spoken.stdout), dtype="float32")
    resampled: Audio = soxr.resample(audio, rate, RATE)
    return resampled


def sing(notes: list[Note], rng: Random, rate: int, cents: float = 0, rap: bool = False) -> Audio:
    """A word for each note (in seconds), its vowel on the note's start."""
    words = _words(rng.choice(SPEAKERS))
    frames = int(RENDER_SECONDS * _FRAME_RATE)
    envelopes = np.zeros((frames + 2 * _FRAME_RATE, _WINDOW // 2 + 1), np.float32)
    pitch = np.full(len(envelopes), float(notes[0].pitch if notes else 60))
    depth, speed, scoop = rng.uniform(0.05, 0.7), rng.uniform(4.8, 6.8), rng.uniform(0, 1.5)
    for note in sorted(notes):
        envelope, vowel = rng.choice(words)
        start = round(note.start * _FRAME_RATE)
        count = min(max(round(note.length * _FRAME_RATE), 8), 2 * _FRAME_RATE - 1)
        if start < vowel:
            continue
        last = len(envelope) - 1
        places = np.interp(
            np.arange(-vowel, count),
            [-vowel, 0, count - min(7, count // 2), count],
            [0, vowel, vowel + (last - vowel) * 0.45, last],
        )
        envelopes[start - vowel : start + count] = (
            envelope[places.astype(int)] * note.velocity / 100
        )
        age = np.arange(count) / _FRAME_RATE
        vibrato = depth * np.minimum(age / 0.4, 1) * np.sin(2 * np.pi * speed * age)
        bend = -rng.uniform(0, 18) * age if rap else vibrato - scoop * np.exp(-age / 0.06)
        pitch[start:] = note.pitch + rng.gauss(0, 0.12)
        pitch[start : start + count] += np.maximum(bend, -5)
    pitch = ndimage.uniform_filter1d(pitch[:frames], rng.randint(3, 9)) + cents / 100
    envelopes = ndimage.uniform_filter1d(envelopes[:frames], 3, axis=0)
    voice = _vocode(envelopes, 440 * 2 ** ((pitch - 69) / 12), rng)
    return voice if rate == RATE else soxr.resample(voice, RATE, rate)


def _vocode(envelopes: Audio, frequencies: Audio, rng: Random) -> Audio:
    """Shape a pulse train where the frames are voiced, and noise where they are not."""
    frequency = np.repeat(frequencies, _HOP)
    half_phase = (np.cumsum(frequency / RATE) % 1 * np.pi).astype(np.float32) + 1e-4
    harmonics = np.floor(0.47 * RATE / frequency).astype(np.float32)
    pulses = (np.sin((2 * harmonics + 1) * half_phase) / np.sin(half_phase) - 1) / harmonics**0.5
    power = envelopes**2
    voiced = np.repeat(power[:, _VOICED_BINS].sum(axis=1) / (power.sum(axis=1) + 1e-9) > 0.25, _HOP)
    breath = noise(rng, len(pulses))
    source = np.where(voiced, pulses + breath * rng.uniform(0.05, 0.5), breath)
    grains = fft.irfft(_spectra(source) * envelopes) * _TAPER
    voice = np.zeros((len(envelopes) + 2, _HOP), np.float32)
    for third in range(3):
        voice[third : third + len(envelopes)] += grains[:, third * _HOP : (third + 1) * _HOP]
    return voice.ravel()[_WINDOW // 2 : _WINDOW // 2 + len(source)]


def _spectra(audio: Audio) -> Audio:
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(audio, _WINDOW // 2), _WINDOW)
    spectra: Audio = fft.rfft(windows[:-1:_HOP] * _TAPER)
    return spectra


@cache
def _words(speaker: str) -> list[tuple[Audio, int]]:
    """Each word's spectral envelopes, and the frame in which its vowel begins."""
    audio = speak(' <break time="400ms"/> '.join(WORDS), speaker)
    envelopes = np.sqrt(ndimage.uniform_filter1d(np.abs(_spectra(audio)) ** 2, 9, axis=1) + 1e-9)
    level = envelopes.sum(axis=1)
    sounding = ndimage.binary_closing(level > 0.03 * level.max(), np.ones(12))
    words = []
    for (span,) in ndimage.find_objects(ndimage.label(sounding)[0]):
        low = envelopes[span, _VOICED_BINS].sum(axis=1)
        if len(low) > 10:
            words.append((envelopes[span], max(int(np.argmax(low > 0.5 * low.max())), 1)))
    return words
