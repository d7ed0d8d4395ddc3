"""The beat network's sizes, inputs and outputs, which training and inference share."""

import numpy as np

from stratum_live.dsp.compiled import Floats, Record, kernel, subkernel
from stratum_live.dsp.frontend.compression import BAND_FEATURES, Compressor, compress_frame
from stratum_live.dsp.frontend.harmony import HARMONY_CUES, Harmony, update_harmony
from stratum_live.dsp.frontend.pitch import PITCH_EVERY
from stratum_live.dsp.frontend.spectrum import BANDS
from stratum_live.options.limits import FASTEST_BPM, SLOWEST_BPM

SPECTRUM_INPUTS = BANDS * BAND_FEATURES
INPUTS = SPECTRUM_INPUTS + HARMONY_CUES

# Two convolutions across frequency: over four bands, then over two of those patches.
PATCHES, PATCH_CHANNELS = BANDS // 4, 24
REGIONS, REGION_CHANNELS = PATCHES // 2, 32
EMBEDDED = REGIONS * REGION_CHANNELS + HARMONY_CUES

# Residual layers across time. The deep ones step once every two frames, at half the cost.
CHANNELS = 64
TAPS = 3
DILATIONS = {
    "early": (1, 3),
    "deep": (1, 2, 4, 8, 16, 32, 3, 6, 12, 24, 48),
    "late": (1,),
    # These also read later frames, so only whole files use them.
    "two_sided_deep": (2, 6, 18, 54, 27, 9),
    "two_sided_late": (1,),
    # The bar network's layers, whose steps are beats.
    "bars": (1, 2, 3, 4, 6),
    "two_sided_bars": (1, 2, 4, 3),
}

# Outputs: three logits, then three sets of classes.
BEAT, DOWNBEAT, PRESENCE = 0, 1, 2
PHASE, PHASES = 3, 12
METERS = (2, 3, 4)
PLACE, PLACES = PHASE + PHASES, sum(METERS)  # each place in a bar of each meter
BACKBEAT_PLACES = (1, 6, 8)  # beat two in a bar of 2, and beats two and four in a bar of 4
TEMPO, TEMPI = PLACE + PLACES, 32
OUTPUTS = TEMPO + TEMPI
TEMPO_CLASS_BPM = np.geomspace(SLOWEST_BPM, FASTEST_BPM, TEMPI)

# The bar network steps once a beat, and knows more meters.
BAR_METERS = (*METERS, 5, 7)
BAR_PLACES = sum(BAR_METERS)


def tap_shifts(stack: str) -> list[list[int]]:
    """For each layer of a stack, how many steps ahead each tap reads."""
    present = TAPS // 2 if stack.startswith("two_sided") else TAPS - 1
    return [[(tap - present) * dilation for tap in range(TAPS)] for dilation in DILATIONS[stack]]


class InputStage(Record):
    compressor: Compressor
    harmony: Harmony


@subkernel
def update_input_stage(stage: InputStage, bands: Floats, chroma: Floats) -> None:
    """Take one frame. `chroma` is read only on the frames that have a new one."""
    compress_frame(stage.compressor, bands)
    if (stage.compressor.frames - 1) % PITCH_EVERY == 0:
        update_harmony(stage.harmony, chroma, stage.compressor.level)


@subkernel
def gather_inputs(stage: InputStage, bands: Floats, chroma: Floats, inputs: Floats) -> None:
    update_input_stage(stage, bands, chroma)
    for band in range(BANDS):
        inputs[BAND_FEATURES * band] = 0.5 * stage.compressor.features[band, 0] - 0.6
        for feature in range(1, BAND_FEATURES):
            inputs[BAND_FEATURES * band + feature] = 2 * stage.compressor.features[band, feature]
    for cue in range(HARMONY_CUES):
        inputs[SPECTRUM_INPUTS + cue] = 3 * stage.harmony.cues[cue] - 1.5


@kernel
def gather_all_inputs(stage: InputStage, bands: Floats, chroma: Floats, inputs: Floats) -> None:
    for frame in range(len(bands)):
        gather_inputs(stage, bands[frame], chroma[frame // PITCH_EVERY], inputs[frame])
