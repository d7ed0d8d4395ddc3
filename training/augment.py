"""Data augmentation: random crops of clips, with effects applied to their spectrograms.

Each effect imitates what a room, a mixer, a codec or a DJ does to music. Working on the stored
features is far cheaper than processing audio and running the front end again.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from stratum_live.dsp.compiled import Doubles, Floats, Ints, allocate, kernel
from stratum_live.dsp.frontend.pitch import PITCH_EVERY
from stratum_live.dsp.frontend.spectrum import BAND_HZ, BANDS
from stratum_live.dsp.network.layout import INPUTS, InputStage, gather_all_inputs
from stratum_live.dsp.timebase import FPS, frame_time
from training.clips import Clip, resample_features
from training.targets import Targets, bar_position_classes, is_downbeat, no_beats, targets_for

FRAMES = 800
_WARP_STEP_SECONDS = 0.25
_OCTAVES = np.log2(BAND_HZ)
_REGISTER_BANDS = np.searchsorted(BAND_HZ, [90, 350, 1200])


@dataclass
class Example:
    """One training input (mel bands and chroma) with its beat times in seconds."""

    bands: Floats
    chroma: Floats
    beats: Doubles
    bar_positions: Ints  # class of each beat (see `bar_position_classes`), or -1 if unknown

    @cached_property
    def targets(self) -> Targets:
        return targets_for(self.times, self.beats, self.bar_positions)

    @property
    def frames(self) -> int:
        return len(self.bands)

    @property
    def times(self) -> Doubles:
        return frame_time(np.arange(self.frames))

    def scale(self, gain: Doubles | float) -> None:
        """Multiply by a scalar gain, a row of one for each band, or a column of one per frame."""
        gains = np.broadcast_to(np.asarray(gain, np.float32), self.bands.shape)
        self.bands *= gains
        self.chroma *= gains[::PITCH_EVERY, _REGISTER_BANDS, None]

    def add(self, other: "Example") -> None:
        """Mix in another signal by adding powers. The labels stay those of this example."""
        self.bands = np.sqrt(self.bands**2 + other.bands**2)
        self.chroma = np.sqrt(self.chroma**2 + other.chroma**2)

    def replace(self, start: int, end: int, other: "Example") -> None:
        """Copy the features of frames `start` to `end` from `other`."""
        self.bands[start:end] = other.bands[start:end]
        pitched = slice(start // PITCH_EVERY + 2, end // PITCH_EVERY + 2)
        self.chroma[pitched] = other.chroma[pitched]

    def cut_to(self, start: int, end: int, other: "Example") -> None:
        """Copy features and targets from `other`. `beats` and `bar_positions` are not updated."""
        self.replace(start, end, other)
        self.targets.replace(slice(start, end), other.targets)

    def inputs(self) -> Floats:
        inputs = np.empty((self.frames, INPUTS), np.float32)
        gather_all_inputs(allocate(InputStage), self.bands, self.chroma, inputs)
        return inputs


def _db_to_gain(gain: Doubles | float) -> Doubles:
    return np.power(10, gain / 20)


def _warp_times(frames: int) -> Doubles:
    """Output times at which a time warp is defined, with 8 s of margin at each end."""
    return np.arange(-8, frames / FPS + 8, _WARP_STEP_SECONDS)


def _time_warped(clip: Clip, clip_times: Doubles, frames: int) -> Example:
    """Resample a clip and its labels. `clip_times` is the clip time at each `_warp_times`."""
    knots = _warp_times(frames)
    bands, chroma = resample_features(
        clip.stored, lambda times: np.interp(times, knots, clip_times), frames
    )
    inside = (clip.beats > clip_times[0]) & (clip.beats < clip_times[-1])
    beats = np.interp(clip.beats[inside], clip_times, knots)
    bar_positions = (
        np.zeros(len(beats), int) if clip.beat_in_bar is None else clip.beat_in_bar[inside]
    )
    example = Example(bands, chroma, beats, bar_position_classes(bar_positions))
    example.scale(1 / (bands.mean() + 1e-7))
    return example


def crop(clip: Clip, rng: Generator, stretch: float = 0.2, frames: int = FRAMES) -> Example:
    """A random excerpt at a random speed, within a factor of exp(±`stretch`).

    One in five also gets a slowly drifting tempo, and some a DJ's push on the platter.
    """
    knots, speed = _warp_times(frames), np.exp(rng.triangular(-1, 0, 1) * stretch)
    start = max(0, rng.uniform(-1, max(0, clip.stored.duration - speed * frames / FPS)))
    tempo_drift = gaussian_filter1d(rng.normal(size=len(knots)), rng.uniform(2, 12))
    tempo_drift *= (rng.random() < 0.2) * rng.uniform(0, stretch / 5) / tempo_drift.std()
    elapsed = np.cumsum(np.exp(tempo_drift)) * _WARP_STEP_SECONDS
    if rng.random() < stretch / 2:
        push = rng.uniform(4, frames / FPS - 2) + np.array([0, rng.uniform(0.3, 1.5)])
        elapsed += np.interp(knots, push, [0, rng.choice([-1, 1]) * rng.uniform(0.03, 0.13)])
    return _time_warped(clip, start + speed * (elapsed - np.interp(0, knots, elapsed)), frames)


def _splice(first: Example, clip: Clip, rng: Generator, is_odd_bar: bool) -> None:
    """Replace the second part of `first` with `clip`, tempo-matched and from a downbeat.

    With `is_odd_bar` the splice falls in mid-bar, which leaves a short bar. Otherwise it falls on a
    downbeat. Nothing changes if the tempos are too far apart.
    """
    if clip.beat_in_bar is None or min(len(first.beats), len(clip.beats)) < 8:
        return
    seconds = first.frames / FPS
    speed = np.median(np.diff(clip.beats)) / np.median(np.diff(first.beats))
    is_splice_point = (first.bar_positions >= 0) & (is_downbeat(first.bar_positions) != is_odd_bar)
    splice_points = first.beats[is_splice_point & (np.abs(first.beats / seconds - 0.45) < 0.25)]
    if len(splice_points) and abs(np.log(speed)) < 0.25:
        splice_time = rng.choice(splice_points)
        latest = clip.stored.duration - (seconds - splice_time) * speed
        if len(entries := clip.beats[(clip.beat_in_bar == 1) & (clip.beats < latest)]):
            clip_times = rng.choice(entries) + speed * (_warp_times(first.frames) - splice_time)
            second = _time_warped(clip, clip_times, first.frames)
            first.replace(round(splice_time * FPS) - 2, first.frames, second)
            kept, taken = first.beats < splice_time - 0.01, second.beats > splice_time - 0.01
            first.beats = np.r_[first.beats[kept], second.beats[taken]]
            first.bar_positions = np.r_[first.bar_positions[kept], second.bar_positions[taken]]


def _pitch_shift(example: Example, rng: Generator) -> None:
    place = np.interp(_OCTAVES + rng.uniform(-0.3, 0.3), _OCTAVES, np.arange(BANDS))
    example.bands @= np.maximum(0, 1 - np.abs(np.arange(BANDS)[:, None] - place), dtype=np.float32)


def _equalise(example: Example, rng: Generator) -> None:
    knots = np.linspace(_OCTAVES[0], _OCTAVES[-1], 8)
    gain = np.interp(_OCTAVES, knots, rng.normal(0, 4, 8) + rng.normal(0, 1.6) * (knots - 9))
    if rng.random() < 0.25:
        gain -= np.maximum(0, _OCTAVES - np.log2(rng.uniform(2000, 7500))) * rng.uniform(12, 120)
    if rng.random() < 0.04:  # a DJ's filter
        gain -= np.maximum(0, _OCTAVES - np.log2(rng.uniform(200, 1500))) * 18
    if rng.random() < 0.2:
        gain -= np.maximum(0, np.log2(rng.uniform(60, 300)) - _OCTAVES) * 15
    example.scale(_db_to_gain(np.maximum(gain, -80)))


@cache
def _noise_gain_table() -> Floats:
    width = np.linspace(0.5, 0.22, BANDS, dtype=np.float32)
    return np.exp(width * np.random.default_rng(0).standard_normal((2**16, BANDS), np.float32))


def _noise_gains(frames: int, rng: Generator) -> Floats:
    """Random gains like the frame-to-frame fluctuation of noise, smaller in the wide bands.

    They are a slice of one long table, because drawing them afresh is slow.
    """
    start = rng.integers(len(_noise_gain_table()) - frames)
    return _noise_gain_table()[start : start + frames]


@kernel
def _smooth_in_place(values: Floats, decay: float) -> None:
    for band in range(BANDS):
        values[0, band] *= 1 - decay
    for frame in range(1, len(values)):
        for band in range(BANDS):
            values[frame, band] += decay * (values[frame - 1, band] - values[frame, band])


def _smoothed(bands: Floats, decay: float) -> Floats:
    """A one-pole low-pass filter along time, in each band."""
    smoothed = bands.copy()
    _smooth_in_place(smoothed, float(decay))
    return smoothed


def _reverberate(example: Example, rng: Generator) -> None:
    decay = 10 ** (-6 / FPS / rng.uniform(0.3, 2.0))
    tail = _smoothed(example.bands[:-1] ** 2, decay)
    wet = np.float32(_db_to_gain(rng.uniform(-12, 2)))
    tail *= (wet * _noise_gains(len(tail), rng)) ** 2
    example.bands[1:] = np.sqrt(example.bands[1:] ** 2 + tail)


def _add_late_echo(example: Example, rng: Generator) -> None:
    """One delayed and softer copy, as from a second stack of speakers or a far wall."""
    delay, gain = int(rng.integers(4, 13)), _db_to_gain(rng.uniform(-6, -1.5))
    treble_loss = np.maximum(0, _OCTAVES - np.log2(rng.uniform(2500, 9000))) * 12
    echo = (example.bands[:-delay] * gain * _db_to_gain(-treble_loss)).astype(np.float32)
    example.bands[delay:] = np.hypot(example.bands[delay:], echo)


def _vary_level(example: Example, rng: Generator) -> None:
    """Dynamic range compression, and slow random changes of gain as from a fader."""
    decay_factor = np.exp(-1 / FPS / rng.uniform(0.01, 0.3))
    loudness = np.sqrt(np.mean(example.bands**2, axis=1, keepdims=True))
    envelope = (
        lfilter([1 - decay_factor], [1, -decay_factor], loudness, axis=0)
        + 0.4 * loudness.mean()
        + 1e-6
    )
    fader = np.interp(example.times, np.linspace(0, example.frames / FPS, 7), rng.normal(0, 3, 7))
    example.scale(envelope ** -rng.uniform(0, 0.8) * _db_to_gain(fader)[:, None])


def _add_spectral_noise(example: Example, rng: Generator) -> None:
    example.bands *= _noise_gains(example.frames, rng) ** np.float32(rng.uniform(0.1, 0.5))


def _soften_attacks(example: Example, rng: Generator) -> None:
    """Slow the attacks, as in bowed strings and voices. Sampled instruments lack these."""
    swelling = _smoothed(example.bands, np.exp(-1 / rng.uniform(0.7, 3.5)))
    example.bands = np.minimum(example.bands, 1.1 * swelling)


def _add_random_accents(example: Example, rng: Generator) -> None:
    """Random gains, independent for each group of 8 bands and each 0.2 s.

    They add accents that are not in the score, so that loudness alone cannot mark the beat.
    """
    over_time, over_bands = (
        _interpolation_matrix(example.frames, 10),
        _interpolation_matrix(BANDS, 8),
    )
    shape = over_time.shape[1], over_bands.shape[1]
    gains = rng.normal(0, rng.uniform(1, 4.5), shape).astype(np.float32)  # decibels
    example.scale(np.exp(over_time @ gains @ over_bands.T / 8.7))


@cache
def _interpolation_matrix(length: int, step: int) -> Floats:
    """The matrix that linearly interpolates values `step` apart to all `length` indices."""
    distances = np.arange(length)[:, None] / step - np.arange((length - 1) // step + 2)
    return np.maximum(0, 1 - np.abs(distances)).astype(np.float32)


def augmented_crop(clip: Clip, rng: Generator) -> Example:
    return _apply_random_effects(crop(clip, rng), rng)


def music_example(music: Callable[[], Clip], rng: Generator, frames: int = FRAMES) -> Example:
    """One augmented song, sometimes with a short bar or a tempo-matched cut to another song."""
    clip, kind = music(), rng.random()
    example = crop(clip, rng, frames=frames)
    if kind < 0.16:
        is_odd_bar = kind < 0.05
        _splice(example, clip if is_odd_bar else music(), rng, is_odd_bar)
    if rng.random() < 0.2:  # a quiet second part that is out of time with the first
        background = crop(music(), rng, frames=frames)
        _soften_attacks(background, rng)
        background.scale(_db_to_gain(rng.uniform(-20, -8)))
        example.add(background)
    return _apply_random_effects(example, rng)


def _apply_random_effects(example: Example, rng: Generator) -> Example:
    for chance, change in (
        (0.3, _soften_attacks),
        (0.5, _add_random_accents),
        (0.7, _pitch_shift),
        (0.08, _add_late_echo),
        (0.3, _reverberate),
        (0.85, _equalise),
        (0.4, _vary_level),
        (0.3, _add_spectral_noise),
    ):
        if rng.random() < chance:
            change(example, rng)
    example.scale(1 / (example.bands.mean() + 1e-7))
    return example


def _add_tremolo(example: Example, rng: Generator) -> None:
    """Modulate the amplitude periodically, as on a breakdown's pad. This is not a beat."""
    hertz = np.linspace(*rng.uniform(1, 9, 2), FRAMES)
    hertz = np.maximum(hertz.mean() + (hertz - hertz.mean()) * rng.uniform(0.3, 1), 0.8)
    swell = np.sin(2 * np.pi * (np.cumsum(hertz) / FPS + rng.random()))
    example.scale((1 + rng.uniform(0.4, 0.98) * swell)[:, None])


def _freeze_spectrum(example: Example, rng: Generator) -> None:
    """Hold one filtered spectrum of the music throughout, to imitate a sustained pad."""
    moment = int(rng.integers(10, FRAMES - 10))
    low_pass_db = -np.maximum(0, _OCTAVES - np.log2(rng.uniform(400, 4000))) * rng.uniform(0, 40)
    high_pass_db = -np.maximum(0, np.log2(rng.uniform(40, 300)) - _OCTAVES) * 30
    example.bands[:] = example.bands[moment : moment + 5].mean(axis=0) ** rng.uniform(1, 2)
    example.chroma[:] = example.chroma[moment // PITCH_EVERY]
    example.scale(_db_to_gain(np.maximum(low_pass_db + high_pass_db, -80)))
    beating = np.sin(np.outer(example.times, rng.uniform(10, 150, BANDS))) * rng.uniform(
        0, 0.3, BANDS
    )
    example.bands *= (1 + rng.random() * beating).astype(np.float32)
    example.bands /= example.bands.mean() + 1e-9


def _beatless_gap(
    music: Callable[[], Clip], beatless: Callable[[], Clip], rng: Generator
) -> Example:
    if is_held := rng.random() < 0.35:
        _freeze_spectrum(gap := augmented_crop(music(), rng), rng)
    else:
        gap = augmented_crop(beatless(), rng)
    if rng.random() < (0.75 if is_held else 0.25):
        _add_tremolo(gap, rng)
    gap.targets = no_beats(FRAMES)
    return gap


def training_example(
    music: Callable[[], Clip],
    beatless: Callable[[], Clip],
    talk: Callable[[], Clip],
    rng: Generator,
) -> Example:
    """An example for the beat network, from clips that the three callables draw.

    It is music, sometimes mixed with noise or speech, cut to another song, or interrupted by a gap
    that has no beat.
    """
    example, kind = music_example(music, rng), rng.random()
    if rng.random() < 0.15:
        voice = augmented_crop(talk(), rng)
        speaking = (rng.uniform(-8, 10) < example.times).astype(np.float32)[:, None]
        voice.scale(_db_to_gain(rng.triangular(-14, -6, 14)) * speaking)
        example.add(voice)
    if rng.random() < 0.3:
        noise = augmented_crop(beatless(), rng)
        noise.scale(_db_to_gain(rng.uniform(-24, -4)))
        example.add(noise)
    if kind < 0.1:
        other = augmented_crop(music(), rng)
        other.scale(_db_to_gain(rng.normal(0, 4)))
        example.cut_to(int(rng.integers(150, FRAMES - 150)), FRAMES, other)
    elif kind < 0.26:
        gap = _beatless_gap(music, beatless, rng)
        gap.scale(
            _db_to_gain(rng.choice([rng.uniform(-15, 3), rng.uniform(-80, -10)], p=[0.7, 0.3]))
        )
        start = max(0, int(rng.integers(-400, FRAMES - 150)))
        example.cut_to(start, start + int(rng.integers(100, 1100)), gap)
    example.scale(_db_to_gain(rng.uniform(-75, -30)))
    return example
