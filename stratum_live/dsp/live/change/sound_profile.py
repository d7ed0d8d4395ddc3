"""The mean features of some seconds of sound: timbre, notes, and the pattern within the beat."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import cosine_similarity, scale
from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.live.features.observation import Observation
from stratum_live.dsp.network.beat_features import FRAME_SUMMARY, GROUPS

# The pattern divides the beat into this many steps.
PATTERN_STEPS = 12
# The groups of bands in which a kick drum sounds.
_BASS_GROUPS = 2


class SoundProfile(Record):
    log_error: float  # of the best prediction in `cusum.py`: low where the music repeats itself
    summary: Annotated[Floats, FRAME_SUMMARY]  # levels, fluxes and pitch classes
    pattern: Annotated[Floats, PATTERN_STEPS * GROUPS]  # each step's flux in each group of bands


@subkernel
def update_profile(
    sound: SoundProfile, observation: Observation, log_error: float, phase: float, rate: float
) -> None:
    """Move the averages toward one frame by the share `rate`. `phase` is in beats."""
    sound.log_error += rate * (log_error - sound.log_error)
    for i in range(FRAME_SUMMARY):
        sound.summary[i] += np.float32(rate) * (observation.summary[i] - sound.summary[i])
    scale(sound.pattern[:], 1 - rate)
    position = phase % 1 * PATTERN_STEPS
    for row in range(int(position), int(position) + 2):
        share = rate * PATTERN_STEPS * (1 - np.abs(position - row))
        for i in range(GROUPS):
            excess = observation.summary[GROUPS + i] - sound.summary[GROUPS + i]
            sound.pattern[row % PATTERN_STEPS * GROUPS + i] += share * excess + 1e-12


@subkernel
def pattern_match(before: SoundProfile, after: SoundProfile, delay: int) -> float:
    """The correlation of two patterns, if the second comes `delay` steps later in the beat."""
    return cosine_similarity(before.pattern[:], after.pattern[:], delay * GROUPS, 0.01)


@subkernel
def bass_accent(sound: SoundProfile, step: int) -> float:
    """How far the bass's flux at this step of the beat, and beside it, exceeds its mean."""
    total = 0.0
    for row in range(step + PATTERN_STEPS - 1, step + PATTERN_STEPS + 2):
        for group in range(_BASS_GROUPS):
            total += sound.pattern[row % PATTERN_STEPS * GROUPS + group]
    return total
