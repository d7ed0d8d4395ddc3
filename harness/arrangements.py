"""Whole songs, synthesised from a random arrangement, whose bars and phrases are known exactly."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import signal

from harness import signals
from harness.signals import RATE

# Each letter of a form is a part: Intro, Verse, Pre-chorus, Chorus, Bridge, breaKdown, bUild-up,
# Groove, Drop and Outro.
FORMS = {
    "pop": ("IVCVCBCO", "IVPCVPCBC", "IVCVCO", "CVPCVPCO", "IVCIVCBCO"),
    "club": ("IGKUDGKUDO", "IGDKDO", "IGKDGO", "KUDGKUDO"),
}
# For each part: the lengths that it may have, in bars, and the instruments that may play it.
PARTS = {
    "I": ((4, 8, 8, 16), ("pad", "kick hat", "stabs hat", "arpeggio pad", "kick snare hat bass")),
    "V": ((8, 12, 16, 16), ("kick snare hat bass voice", "kick hat bass stabs voice")),
    "P": ((4, 6, 8), ("kick hat bass pad voice", "snare hat bass arpeggio voice")),
    "C": ((8, 8, 10, 16), ("kick snare ride bass pad stabs lead", "kick snare hat bass pad lead")),
    "B": ((4, 8, 8), ("pad voice", "kick ride bass arpeggio", "snare hat bass pad arpeggio")),
    "K": ((8, 16), ("pad", "pad arpeggio", "pad lead hat")),
    "U": ((4, 8), ("roll stabs", "roll pad kick")),
    "G": ((8, 16, 16), ("kick snare hat bass", "kick hat bass stabs")),
    "D": ((16, 16, 24), ("kick snare ride bass lead", "kick snare hat bass pad arpeggio")),
    "O": ((4, 8, 16), ("kick hat", "pad", "kick snare hat stabs")),
}
_SCALE = np.array([0, 2, 3, 5, 7, 8, 10])


class Song(NamedTuple):
    samples: np.ndarray
    downbeats: np.ndarray
    phrases: np.ndarray


class Part(NamedTuple):
    """`notes` are (beat, sound) pairs, counted from the part's first bar line."""

    beats: int
    notes: list


class Band:
    """One song's tempo, key and sounds."""

    def __init__(self, seed, style="pop"):
        self.rng = rng = np.random.default_rng(seed)
        self.style, self._tones = style, {}
        self.beat = 60 / rng.integers(*{"pop": (92, 140), "club": (120, 140)}[style])
        self.tonic = rng.integers(31, 40)
        self.timbres = {
            name: (rng.uniform(*cutoffs), rng.uniform(*decays), rng.uniform(0.6, 1.3) * level)
            for name, cutoffs, decays, level in (
                ("bass", (200, 700), (1, 5), 0.3),
                ("pad", (700, 2500), (0.2, 0.8), 0.06),
                ("stabs", (1200, 4000), (5, 12), 0.1),
                ("arpeggio", (1500, 5000), (6, 14), 0.12),
                ("voice", (900, 2000), (0.5, 2), 0.14),
                ("lead", (2000, 5000), (0.5, 3), 0.14),
            )
        }
        self.drums = {
            "kick": signals.kick(),
            "snare": signals.snare(),
            "hat": signals.hat(),
            "ride": signals.hat(decay=0.06),
            "crash": signals.hat(decay=0.3),
        }

    def tone(self, instrument, degrees, beats):
        """Filtered sawtooth waves on degrees of the minor scale, counted from the bass's tonic."""
        name = instrument, tuple(degrees), beats
        if name not in self._tones:
            cutoff, decay, level = self.timbres[instrument]
            t = np.arange(round(beats * self.beat * RATE)) / RATE
            octaves, steps = np.divmod(degrees, 7)
            hz = 440 * 2 ** ((self.tonic + 12 * octaves + _SCALE[steps] - 69) / 12)
            saws = (2 * (np.outer(t, hz) % 1) - 1).sum(axis=1)
            edges = np.minimum(1, np.minimum(t, t[-1] - t) / 0.004)
            filtered = signal.lfilter(*signal.butter(2, cutoff, fs=RATE), saws)
            self._tones[name] = level * filtered * edges * np.exp(-decay * t)
        return self._tones[name]

    def part(self, bars, instruments, accent=0):
        """With `accent`, kick, bass and chords stress that beat of each bar, as if it were one."""
        rng, notes = self.rng, []
        roots = np.repeat(rng.choice([0, 2, 3, 4, 5, 6], 4, replace=False), rng.choice([1, 1, 2]))
        kicks = [(0, 2), (0, 2, 2.5), (0, 1.5, 2), (0, 2.5)][rng.integers(4)]
        drums = {
            "kick": (0, 1, 2, 3) if self.style == "club" else kicks,
            "snare": (1, 3),
            "hat": np.arange(0.5, 4) if self.style == "club" else np.arange(0, 4, 0.5),
            "ride": np.arange(0, 4, rng.choice([0.5, 1])),
        }
        bass, stabs = (np.flatnonzero(np.r_[1, rng.random(7) < 0.5]) / 2 for _ in range(2))
        arpeggio = rng.choice([21, 23, 25, 28], 8)
        for bar in range(bars):
            root, start = roots[bar % len(roots)], 4 * bar + accent
            chord = root + np.array([14, 16, 18])
            played = {name: [(at, self.drums[name]) for at in drums[name]] for name in drums} | {
                "roll": [
                    (at, self.drums["snare"] * (0.3 + 0.6 * (bar + at / 4) / bars))
                    for at in np.arange(0, 4, 0.5 if 2 * bar < bars else 0.25)
                ],
                "bass": [(at, self.tone("bass", [root], 0.45)) for at in bass],
                "pad": [(0, self.tone("pad", chord, 4))],
                "stabs": [(at, self.tone("stabs", chord, 0.4)) for at in stabs],
                "arpeggio": [
                    (step / 2, self.tone("arpeggio", [root + degree], 0.5))
                    for step, degree in enumerate(arpeggio)
                ],
            }
            for name in instruments.split():
                notes += [(start + at, sound) for at, sound in played.get(name, ())]
        for name, loop in (("voice", bars), ("lead", rng.choice([2, 4, 8]))):
            if name in instruments.split():
                notes += self._melody(name, bars, loop)
        return Part(4 * bars, [note for note in notes if note[0] < 4 * bars])

    def _melody(self, instrument, bars, loop):
        """A random walk that repeats every `loop` bars, with rests, and perhaps a pickup."""
        rng, notes, degree = self.rng, [], 24
        at = rng.choice([-1, -0.5, 0, 0, 0.5])
        while at < 4 * loop - 1:
            length = rng.choice([0.5, 0.5, 1, 1, 2])
            degree = np.clip(degree + rng.integers(-2, 3), 19, 30)
            if at % 8 < 6 or rng.random() < 0.3:
                sound = self.tone(instrument, [degree], length)
                notes += [(at + 4 * bar, sound) for bar in range(0, bars, loop)]
            at += length
        return notes

    def with_fills(self, part):
        """Drum fills and crashes, at the part's edges and also every 8 bars inside it."""
        rng, notes = self.rng, list(part.notes)
        for end in {*range(32, part.beats, 32), part.beats}:
            if rng.random() < 0.5:
                fill = np.arange(end - rng.choice([1, 2, 4]), end, 0.25)
                notes += [(at, 0.6 * self.drums["snare"]) for at in fill]
            elif rng.random() < 0.3:
                notes = [note for note in notes if not end - 2 <= note[0] < end]
        starts = [at for at in range(0, part.beats, 32) if rng.random() < 0.4]
        return Part(part.beats, notes + [(at, self.drums["crash"]) for at in starts])

    def play(self, parts):
        """The parts in turn. One whose beats are not a multiple of four ends in a short bar."""
        firsts = np.cumsum([0] + [part.beats for part in parts])
        lead_in = self.rng.uniform(0.1, 0.6)
        samples = np.zeros(round((lead_in + firsts[-1] * self.beat + 1) * RATE), np.float32)
        for first, part in zip(firsts, parts, strict=False):
            for at, sound in part.notes:
                if first + at >= 0 and at < part.beats:
                    room = samples[round((lead_in + (first + at) * self.beat) * RATE) :]
                    room[: len(sound)] += self.rng.uniform(0.8, 1) * sound[: len(room)]
        bars = np.concatenate([np.arange(*span, 4) for span in pairwise(firsts)])
        return Song(np.tanh(samples), lead_in + bars * self.beat, lead_in + firsts[:-1] * self.beat)


def random_song(seed):
    """A pop song for an even seed, and a club track for an odd one."""
    band = Band(seed, ("pop", "club")[seed % 2])
    form = band.rng.choice(FORMS[band.style])
    parts = {
        letter: band.part(*(band.rng.choice(choices) for choices in PARTS[letter]))
        for letter in dict.fromkeys(form)
    }
    return band.play([band.with_fills(parts[letter]) for letter in form])


def f_measure(found, truth, tolerance=0.07):
    """From 0 to 100. With this tolerance, a phrase that is one beat out is wrong."""
    if not len(found):
        return 0.0
    hits = np.count_nonzero(np.abs(signals.errors(truth, found)) < tolerance)
    return 200 * hits / (len(found) + len(truth))
