"""A DJ's deck: plays labelled audio at any speed, and carries its true beats along."""

from dataclasses import dataclass, field

import numpy as np

from stratum_live.dsp.compiled import Doubles
from training.material.composing.score import RATE, Audio
from training.material.sound import effects


@dataclass(frozen=True)
class Scene:
    """Audio with its true beats and downbeats, in seconds. `downbeats` is empty if unknown."""

    audio: Audio
    beats: Doubles
    downbeats: Doubles
    cut: float = np.inf  # when the beats or the count stop continuing what came before
    interlude: tuple[float, float] = field(default=(0.0, 0.0))  # in which the beats go on unheard

    @property
    def seconds(self) -> float:
        return len(self.audio) / RATE

    @property
    def period(self) -> float:
        return float(np.median(np.diff(self.beats)))


def times(seconds: float) -> Doubles:
    """The time of each sample."""
    return np.arange(round(seconds * RATE)) / RATE


def read(song: Scene, positions: Doubles) -> Audio:
    """The audio at these times in the song, in any order."""
    audio = np.interp(positions * RATE, np.arange(len(song.audio)), song.audio, left=0, right=0)
    return audio.astype(np.float32)


def played(song: Scene, positions: Doubles) -> Scene:
    """The song as a deck plays it. `positions` rises: a time in the song for each sample."""

    def heard(marks: Doubles) -> Doubles:
        inside = marks[(marks > positions[0] - 0.005) & (marks < positions[-1] - 0.005)]
        return np.searchsorted(positions, inside) / RATE

    return Scene(read(song, positions), heard(song.beats), heard(song.downbeats))


def joined(first: Scene, between: Audio, second: Scene) -> Scene:
    """A cut from one song to another, with a sound between them that has no beats."""
    start = first.seconds + len(between) / RATE
    return Scene(
        np.concatenate([first.audio, between, second.audio]),
        np.r_[first.beats, second.beats + start],
        np.r_[first.downbeats, second.downbeats + start][: None if has_bars(first, second) else 0],
        cut=start,
        interlude=(first.seconds, start),
    )


def has_bars(*songs: Scene) -> bool:
    return all(len(song.downbeats) for song in songs)


def backspin(song: Scene, start: float, seconds: float, speed: float, braking: float) -> Audio:
    """The record spins back from `start`. Its speed decays at the rate `braking`, per second."""
    return read(song, start - np.cumsum(speed * np.exp(-braking * times(seconds))) / RATE)


def echo_out(song: Scene, start: float, beats: int, feedback: float) -> Audio:
    """The beat before `start` repeats, without its bass, and softer each time by `feedback`."""
    time, period = times(beats * song.period), song.period
    repeats = effects.band_pass(read(song, start - period + time % period), RATE, 250)
    return (repeats * feedback ** (1 + time // period)).astype(np.float32)
