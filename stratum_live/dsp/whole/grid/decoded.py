"""The input to the grid: the decoded beats, and the frames that they were decoded from."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.ndimage import median_filter

from stratum_live.dsp.compiled import Doubles, Floats, Ints
from stratum_live.dsp.timebase import FPS, frame_time


@dataclass(frozen=True, slots=True)
class DecodedBeats:
    times: Doubles
    strengths: Doubles  # beat activation, scaled so that a strong beat of this recording has 1
    periods: Doubles  # the local beat period, in seconds
    activation: Floats  # of each frame, on the scale of `strengths`
    bands: Floats  # of each frame

    def select(self, index: Any) -> Self:
        """Some of the beats, chosen by a slice, a mask or indices."""
        times, strengths, periods = self.times[index], self.strengths[index], self.periods[index]
        return replace(self, times=times, strengths=strengths, periods=periods)

    def numbers(self) -> Ints:
        """Counts the beats from 0, and any that are missing between them."""
        steps = np.maximum(np.rint(np.diff(self.times) / self.periods[1:]), 1)
        return np.r_[0, np.cumsum(steps)].astype(np.int64)

    def activation_at(self, times: Doubles) -> Floats:
        """The highest activation within a frame of each time."""
        frames = nearest_frames(times[:, None] + [-0.02, 0, 0.02], len(self.activation))
        return self.activation[frames].max(axis=1)


def local_periods(times: Doubles) -> Doubles:
    return median_filter(np.gradient(times), 5)


def nearest_frames(times: Doubles, count: int) -> Ints:
    return np.clip(np.rint((times - frame_time(0.0)) * FPS).astype(np.int64), 0, count - 1)


def distances(times: Doubles, others: Doubles) -> Doubles:
    """From each time to the nearest of `others`, which are sorted and at least two."""
    after = np.clip(np.searchsorted(others, times), 1, len(others) - 1)
    return np.abs(others[[after - 1, after]] - times).min(axis=0)
