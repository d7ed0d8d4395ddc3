"""Variations of a track, made on its band powers: more breaks, other EQs, noise and faders."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from stratum_live.dsp.compiled import Doubles, Floats
from stratum_live.dsp.live.dynamics.equaliser import EDGE_HZ, EQUALISER_BANDS
from training.sections.tracks import Track

_BAND_HZ = 1.25 * EDGE_HZ  # about the middle of each
# A frame's window blurs a cut over about this many seconds to either side.
_BLUR = 0.012


def _gain(decibels: Doubles | float) -> Floats:
    return np.power(10, np.asarray(decibels, np.float32) / 10)


def _curve(decibels: Doubles) -> Floats:
    """A gain for each band, through levels that are spread evenly from the bass to the treble."""
    return _gain(
        np.interp(np.linspace(0, 1, EQUALISER_BANDS), np.linspace(0, 1, len(decibels)), decibels)
    )


def _high_pass(hertz: float, order: int) -> Doubles:
    return 1 / (1 + (hertz / _BAND_HZ) ** (2 * order))


def _backing(track: Track, source: Track, frames: int, rng: Generator) -> Floats:
    """Other music, with a bass well below the track's. Real breaks are seldom free of low notes."""
    rows = (rng.integers(len(source.powers)) + np.arange(frames)) % len(source.powers)
    other = source.powers[rows] * _high_pass(rng.uniform(30, 200), 2).astype(np.float32)
    ours, theirs = np.percentile(track.powers[::10], 70, axis=0), other.mean(axis=0) + 1e-18
    bass_limit = _gain(rng.uniform(-20, -8)) * ours[:2].sum() / theirs[:2].sum()
    rest_limit = _gain(rng.uniform(-6, 2)) * ours[3:].sum() / theirs[3:].sum()
    return other * np.float32(min(bass_limit, rest_limit))


def add_backing(track: Track, source: Track, rng: Generator) -> Track:
    return replace(track, powers=track.powers + _backing(track, source, len(track.powers), rng))


def _bass_kill(powers: Floats, beats_left: Doubles, rng: Generator) -> Floats:
    """A high-pass filter, often with quieter upper bands, a build-up or a last silent beat."""
    kill = np.maximum(
        _high_pass(rng.uniform(130, 400), rng.choice((2, 4, 4))), _gain(-rng.uniform(11, 40))
    )
    gains = np.tile(kill, (len(powers), 1))
    if rng.random() < 0.6:
        gains *= _curve(rng.uniform((-8, -7, -9, -16), (0, 3, 3, 2)))
    if rng.random() < 0.3:
        gains *= _gain(np.linspace(-rng.uniform(0, 8), rng.uniform(0, 4), len(powers)))[:, None]
    if rng.random() < 0.15:
        gains[beats_left < rng.choice((1, 2, 4))] *= _gain(-rng.uniform(10, 40))
    if rng.random() < 0.1:  # a lone kick on every bar line, or on every other
        is_kick = -beats_left % rng.choice((4, 8)) < rng.uniform(0.3, 0.8)
        gains[is_kick & (beats_left > 1)] = 1
    return (powers * gains).astype(np.float32)


def add_breaks(track: Track, others: list[Track], rng: Generator) -> Track:
    """Take the bass out of some runs of bars, which makes intros, breaks and fills."""
    powers, times, beats = track.powers.copy(), track.times, track.beats
    bar = 0 if rng.random() < 0.25 else int(rng.integers(4, 20))
    while True:
        bars = rng.choice((1, 1, 2, 2, 2, 4, 4, 8, 8, 16) if bar else (4, 8, 16))
        if bar + bars + 2 >= len(track.downbeats):
            return replace(track, powers=powers)
        first, stop = track.downbeats[bar], track.downbeats[bar + bars]
        first = min(first + rng.choice(3, p=(0.65, 0.25, 0.1)), stop - 1)  # the last kicks ring on
        start, end = beats[first] if bar else -1, beats[stop]
        frames = slice(*np.searchsorted(times, (start - _BLUR, end + _BLUR)))
        beats_left = stop - np.interp(times[frames], beats, np.arange(len(beats)))
        bassless = _bass_kill(powers[frames], beats_left, rng)
        if rng.random() < 0.4:
            bassless *= _gain(-rng.uniform(0, 15))
            bassless += _backing(track, others[rng.integers(len(others))], len(bassless), rng)
        edges = start - _BLUR, start + _BLUR, end - _BLUR, end + _BLUR
        share = np.interp(times[frames], edges, (0, 1, 1, 0))[:, None]
        powers[frames] = (1 - share) * powers[frames] + share * bassless
        bar += bars + rng.integers(4, 24)


def change_sound(track: Track, rng: Generator) -> Track:
    """Another EQ, and sometimes a room's noise."""
    powers = track.powers * _curve(rng.normal(0, 3, 6))
    if rng.random() < 0.15:
        level = powers.sum(axis=1).mean() * _gain(-rng.uniform(35, 60))
        powers += level * rng.standard_exponential(powers.shape, np.float32)
    return replace(track, powers=powers)


def mislead_tracker(track: Track, rng: Generator) -> Track:
    """Sometimes a wrong count, or an intro followed off the beat.

    The live tracker errs where the labels do, as both use the same networks, and it never heard the
    added breaks. So it would otherwise seem more reliable than it is.
    """
    positions = track.positions.copy()
    if rng.random() < 0.4:
        positions[:, 0] += rng.integers(1, 4)
    if rng.random() < 0.2:
        positions[track.times < rng.uniform(10, 60), 0] += rng.choice((0.5, 0.5, rng.random()))
    return replace(track, positions=positions)


def move_fader(track: Track, rng: Generator) -> Track:
    """Dips of the whole level. Label the track first, as they are neither breaks nor drops."""
    times, start = track.times, rng.uniform(-10, 50)
    decibels = np.zeros(len(times))
    while start < times[-1]:
        down, up = np.exp(rng.uniform(np.log(0.02), np.log(2.5), 2))  # seconds
        end = start + rng.uniform(4, 30)
        if rng.random() < 0.3 and start < end < track.beats[-1:].sum():  # a DJ moves it on the beat
            start, end = track.beats[np.searchsorted(track.beats, (start, end))] - _BLUR
        edges = start, min(start + down, end), end, end + up
        decibels -= rng.uniform(5, 20) * np.interp(times, edges, (0, 1, 1, 0))
        start = end + rng.uniform(15, 70)
    return replace(track, powers=track.powers * _gain(decibels)[:, None])
