"""Band magnitudes on a log scale against the running level, so that input gain does not matter."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import quick_log
from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.frontend.spectrum import BANDS
from stratum_live.dsp.timebase import FPS

_LEVEL_FRAMES = 3 * FPS
# Below this level (about -80 dBFS) nothing is turned up, so a noise floor stays small.
_LEVEL_FLOOR = 2e-5
# The gain before the logarithm. Higher brings out quiet notes, and noise with them.
_GAIN = 4.0
# The running level is never below a frame's own level divided by this, so it follows a loud start.
_HEADROOM = 6.0
BAND_FEATURES = 3


class Compressor(Record):
    frames: int
    level: float
    previous: Annotated[Floats, BANDS]
    logs: Annotated[Floats, BANDS]
    # For each band: its log level, its rise, and its rise over its neighbours two frames ago.
    features: Annotated[Floats, BANDS, BAND_FEATURES]


@subkernel
def compress(bands: Floats, level: float, logs: Floats) -> None:
    gain = np.float32(_GAIN / level)
    for band in range(BANDS):
        logs[band] = quick_log(np.float32(1) + gain * bands[band])


@subkernel
def compress_frame(compressor: Compressor, bands: Floats) -> None:
    mean = 0.0
    for band in range(BANDS):
        mean += bands[band] / BANDS
    compressor.frames += 1
    level = compressor.level + (mean - compressor.level) / min(compressor.frames, _LEVEL_FRAMES)
    compressor.level = max(level, max(mean / _HEADROOM, _LEVEL_FLOOR))

    features, previous, logs = compressor.features, compressor.previous, compressor.logs
    compress(bands, compressor.level, logs)
    for band in range(BANDS):
        # Vibrato only moves a partial to the next band, which must not count as an onset.
        nearby = max(previous[max(band - 1, 0)], previous[min(band + 1, BANDS - 1)])
        features[band, 2] = max(logs[band] - max(nearby, previous[band]), 0.0)
    for band in range(BANDS):
        previous[band] = features[band, 0]
        features[band, 0] = logs[band]
        features[band, 1] = max(logs[band] - previous[band], 0.0)
