"""The live key: the best one in a fading mean of the evidence, once it passes a CUSUM test."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import peak_index, scale, softmax
from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.harmony.model import FEATURE_ROWS, STEP_SECONDS
from stratum_live.dsp.harmony.profiles import KEYS, allow_for_outliers, are_related, load_profile

NO_KEY = -1
# The time constant of the mean, in tonal seconds. Longer is more often right, and slower to follow.
_MEMORY_SECONDS = 40.0
# Seconds of no evidence that are always averaged in, to keep early confidence modest.
_PRIOR_SECONDS = 3.0
# The first key is named after this many tonal seconds. Waiting longer saves hardly a change.
_FIRST_SECONDS = 4.0
# Another key takes over when it is this probable, and has gained this much on the announced one,
# in log odds times seconds. A verse and a chorus often suggest related keys, so those need more.
_CHANGE_PROBABILITY, _CHANGE_COST, _RELATED_CHANGE_COST = 0.4, 40.0, 70.0
_CHANGE_COSTS = np.where(are_related(), _RELATED_CHANGE_COST, _CHANGE_COST)
# Until the mean holds this many seconds, as at the start of a song, a change costs less.
_SETTLED_SECONDS = 25.0
# The sound is tonal while chords fill this share of the last 5 s or so.
_TONAL_SHARE, _TONAL_RATE = 0.5, STEP_SECONDS / 5
# The key outlasts a drum break or a pause of this many steps (15 s).
_HOLD_STEPS = 47


class KeyFilter(Record):
    key: int  # an index into ALL_KEYS, or NO_KEY
    confidence: float
    tonal_share: float
    atonal_steps: int
    seconds: float  # the weight of `evidence`
    evidence: Annotated[Floats, KEYS]  # log odds times seconds
    gains: Annotated[Floats, KEYS]  # the last step's part of that
    sums: Annotated[Floats, KEYS]  # the CUSUM of each key against the announced one
    probabilities: Annotated[Floats, KEYS]
    profile: Annotated[Floats, KEYS, FEATURE_ROWS * 12]


def prepare_key_filter(state: KeyFilter) -> None:
    state.profile[:] = load_profile("learned")
    state.key = NO_KEY


@subkernel
def fade_key_evidence(state: KeyFilter, kept: float) -> None:
    state.seconds *= kept
    scale(state.evidence[:], kept)


@subkernel
def update_key(state: KeyFilter, features: Floats, tonal: float) -> None:
    """Take one step's key features, and its probability of any chord."""
    # The tiny term keeps a long silence out of the slow denormal range.
    state.tonal_share += _TONAL_RATE * (tonal - state.tonal_share) + 1e-30
    state.atonal_steps = 0 if state.tonal_share > _TONAL_SHARE else state.atonal_steps + 1
    if state.atonal_steps > _HOLD_STEPS and state.key != NO_KEY:
        state.key, state.confidence = NO_KEY, 0
        fade_key_evidence(state, 0.0)
    _add_evidence(state, features, tonal * STEP_SECONDS)
    if state.atonal_steps == 0 and state.seconds > _FIRST_SECONDS:
        _choose_key(state)


@subkernel
def _add_evidence(state: KeyFilter, features: Floats, seconds: float) -> None:
    fade_key_evidence(state, 1 - seconds / _MEMORY_SECONDS)
    state.seconds += seconds
    for key in range(KEYS):
        odds = np.float32(0)
        for row in range(FEATURE_ROWS):
            for note in range(12):
                odds += state.profile[key, 12 * row + note] * features[row, note]
        state.gains[key] = seconds * odds
        state.evidence[key] += state.gains[key]
    for key in range(KEYS):
        lead = 0 if state.key == NO_KEY else state.gains[key] - state.gains[state.key]
        state.sums[key] = max(state.sums[key] + lead, 0)


@subkernel
def _choose_key(state: KeyFilter) -> None:
    probabilities = state.probabilities[:]
    softmax(state.evidence[:], 1 / (state.seconds + _PRIOR_SECONDS), probabilities)
    best = peak_index(probabilities)
    is_sure = state.key == NO_KEY
    if not is_sure:
        cost = _CHANGE_COSTS[best, state.key] * min(state.seconds / _SETTLED_SECONDS, 1.0)
        is_sure = probabilities[best] > _CHANGE_PROBABILITY and state.sums[best] > cost
    if is_sure:
        state.key = best
        scale(state.sums[:], 0.0)
    state.confidence = allow_for_outliers(float(probabilities[state.key]))
