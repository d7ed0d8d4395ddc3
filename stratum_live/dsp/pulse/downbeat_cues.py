"""Two downbeat cues that need no network: a low accent, and a change of harmony."""

import numpy as np

from stratum_live.dsp.compiled import Floats
from stratum_live.dsp.frontend.compression import BAND_FEATURES
from stratum_live.dsp.frontend.harmony import TIME_SCALES
from stratum_live.dsp.frontend.spectrum import BAND_HZ
from stratum_live.dsp.network.layout import INPUTS, SPECTRUM_INPUTS


def _cue_weights() -> tuple[Floats, Floats]:
    accent, change = np.zeros((2, INPUTS), np.float32)
    low, high = BAND_HZ < 150, BAND_HZ > 2000
    accent[1:SPECTRUM_INPUTS:BAND_FEATURES] = low / low.sum() - high / high.sum()
    for register in (0, 1):
        first = SPECTRUM_INPUTS + register * (TIME_SCALES + 1)
        change[first + 1 : first + 3] = 0.25
    return accent, change


# Each is a weighted sum of the network's inputs.
ACCENT_WEIGHTS, CHANGE_WEIGHTS = _cue_weights()
