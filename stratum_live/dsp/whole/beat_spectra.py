"""Beat-synchronous spectra: the front end's frames, averaged between given times."""

import numpy as np

from stratum_live.dsp.compiled import Doubles, Floats, Ints
from stratum_live.dsp.frontend.features import Features
from stratum_live.dsp.frontend.pitch import NOTES, PITCH_FPS, PITCH_START
from stratum_live.dsp.timebase import FPS, frame_time

# A step starts this many seconds early, so that it holds the whole of an attack on its start.
_LEAD_SECONDS = 0.02
_BATCH = 2048  # steps at a time, to save memory on a long mix


def subdivide(times: Doubles, parts: int) -> Doubles:
    """The times, with each interval divided into equal parts."""
    steps = np.arange((len(times) - 1) * parts + 1) / parts
    return np.interp(steps, np.arange(len(times)), times)


def bands_between(features: Features, edges: Doubles) -> Floats:
    """The mean mel band magnitudes between each two times: `(len(edges) - 1, BANDS)`."""
    frames = np.ceil((edges - _LEAD_SECONDS - frame_time(0.0)) * FPS)
    return _means(features.bands, frames.astype(np.int64))


def notes_between(features: Features, edges: Doubles) -> Floats:
    """The mean magnitude of each semitone between each two times: `(len(edges) - 1, NOTES)`."""
    frames = np.ceil((edges - PITCH_START) * PITCH_FPS).astype(np.int64)
    notes = np.empty((len(edges) - 1, NOTES), np.float32)
    for first in range(0, len(notes), _BATCH):
        thirds = _means(features.pitch, frames[first : first + _BATCH + 1])
        notes[first : first + _BATCH] = thirds.reshape(-1, NOTES, 3).sum(axis=2)
    return notes


def log_compressed(magnitudes: Floats, gain: float) -> Floats:
    """`log(1 + gain * x)` in place, with x relative to the mean, so that level does not matter."""
    magnitudes *= np.float32(gain / (magnitudes.mean() + 1e-20))
    return np.log1p(magnitudes, out=magnitudes)


def _means(rows: Floats, edges: Ints) -> Floats:
    edges = np.clip(edges, 0, len(rows) - 1)
    sums = np.add.reduceat(rows[: edges[-1] + 1], edges)[:-1]
    sums /= np.maximum(np.diff(edges), 1)[:, None]
    return sums
