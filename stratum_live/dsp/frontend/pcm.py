"""Converts a caller's samples to the one layout that the kernels take."""

import numpy as np
from numpy.typing import ArrayLike

from stratum_live.dsp.compiled import Floats
from stratum_live.errors import AudioError

MAX_CHANNELS = 256
LOUDEST_SAMPLE = 1e6  # past this a sample is corrupt, as NaN is
_FLOAT32 = np.dtype(np.float32)


def as_frames(block: ArrayLike) -> Floats:
    """Float or integer PCM as C-ordered float32 `(frames, channels)`, with full scale at 1."""
    try:
        samples = np.asarray(block)
    except ValueError as error:
        raise AudioError(f"samples must form a rectangular array: {error}") from error
    if samples.ndim == 1:
        samples = samples[:, None]
    if samples.ndim != 2 or not 1 <= samples.shape[1] <= MAX_CHANNELS:
        raise AudioError(
            f"samples must be (frames,) or (frames, channels) with 1 to {MAX_CHANNELS} channels, "
            f"not {samples.shape}; transpose them if channels come first"
        )
    if samples.dtype == _FLOAT32 and samples.flags.carray:
        return samples
    if samples.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return samples.astype(np.float32, order="C")
    if samples.dtype.kind not in "iu":
        raise AudioError(f"samples must be float or integer PCM, not {samples.dtype}")
    # No soundcard gives 64 bits: those are Python's own integers, taken for 16-bit PCM.
    full_scale = 2.0 ** (15 if samples.itemsize == 8 else 8 * samples.itemsize - 1)
    scaled = samples.astype(np.float32, order="C") / np.float32(full_scale)
    return scaled - np.float32(1) if samples.dtype.kind == "u" else scaled
