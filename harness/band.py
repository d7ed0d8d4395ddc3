"""A synthesised band whose true beats are known: it drifts, scatters, counts in and ends."""

from functools import cache
from typing import NamedTuple

import numpy as np

from harness import signals
from harness.signals import RATE

_CHORDS = ((45, 57, 60, 64), (41, 57, 60, 65), (48, 55, 60, 64), (43, 55, 59, 62))


class Take(NamedTuple):
    """`beats` run from the first downbeat to the last hit, and `count` are the clicks before."""

    samples: np.ndarray
    beats: np.ndarray
    count: np.ndarray
    meter: int

    @property
    def downbeats(self):
        return self.beats[:: self.meter]

    def after(self, seconds):
        """The same take, that much later."""
        samples = np.r_[np.zeros(round(seconds * RATE), np.float32), self.samples]
        return self._replace(
            samples=samples, beats=self.beats + seconds, count=self.count + seconds
        )


@cache
def drums():
    t = np.arange(round(0.04 * RATE)) / RATE
    sticks = (
        0.25 * (np.sin(2 * np.pi * 1900 * t) + np.sin(2 * np.pi * 3100 * t)) * np.exp(-t / 0.006)
    )
    return {
        "kick": signals.kick(),
        "snare": signals.snare(),
        "hat": signals.hat(),
        "sticks": sticks,
        "crash": 1.5 * signals.hat(decay=0.15),
    }


def take(
    bpm,
    bars,
    *,
    drift=0.0,
    scatter=0.008,
    meter=4,
    parts=2,
    count_bars=0,
    counted_on="sticks",
    stop=None,
    seed=0,
    tail=1.0,
):
    """`drift` is the most that the tempo wanders, as a share, and `scatter` is in seconds.

    The hi-hat divides each beat into `parts`. After the downbeat of bar `stop`, counted from 0, the
    band rests for two bars. `tail` seconds follow the last hit.
    """
    random, kit, length = np.random.default_rng(seed), drums(), bars * meter
    numbers = np.arange(-count_bars * meter, length + 1)
    cycle, phase = random.uniform(40, 90), random.random()
    periods = 60 / bpm / (1 + drift * np.sin(2 * np.pi * (numbers / cycle + phase)))
    times = 0.5 + np.cumsum(periods) - periods
    seconds = times[-1] + tail

    def played(places):
        places = np.asarray(places, float)
        if stop is not None:
            places = places[(places <= stop * meter) | (places >= (stop + 2) * meter)]
        return np.interp(places, numbers, times) + random.normal(0, scatter, len(places))

    beats = np.arange(length)
    is_backbeat = beats % meter > 0 if meter < 4 else beats % meter % 2 == 1
    ending = played([length])
    voices = [
        (kit[counted_on], played(numbers[numbers < 0])),
        (kit["kick"], np.r_[played(beats[~is_backbeat]), ending]),
        (kit["snare"] * (0.6 if meter == 3 else 1), played(beats[is_backbeat])),
        (kit["hat"], played(np.arange(length * parts) / parts)),
        (kit["crash"], np.r_[played([0]), ending]),
    ]
    bar = 0.9 * meter * 60 / bpm
    for number, notes in enumerate(_CHORDS):
        chord = 0.6 * signals.chord(notes, bar, decay=bar)
        voices.append(
            (chord, played([n for n in beats[number * meter :: 4 * meter] if n // meter != stop]))
        )
    samples = signals.mix(seconds, *voices) + signals.noise(seconds, 1e-4, seed)
    return Take(0.6 * samples.astype(np.float32), times[numbers >= 0], times[numbers < 0], meter)


def together(*takes):
    """The samples of takes that share a timeline."""
    samples = np.zeros(max(len(each.samples) for each in takes), np.float32)
    for each in takes:
        samples[: len(each.samples)] += each.samples
    return samples
