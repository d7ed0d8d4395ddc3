"""Online Viterbi tracking of the tempo: a rival must stay ahead for a while to take over."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import parabolic_peak, peak_index
from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.live.tracker.tuning import Tuning
from stratum_live.dsp.network.layout import TEMPI
from stratum_live.dsp.pulse.tempo_evidence import (
    CLASS_OF_BIN,
    IS_RELATED_TEMPO,
    PRIOR_BPM,
    TempoModel,
    prepare_tempo_model,
    score_tempi,
)
from stratum_live.dsp.pulse.tempogram import (
    BIN_BPM,
    BINS_PER_OCTAVE,
    LOWEST_BPM,
    TEMPO_BINS,
    tempo_bin,
)

STEPS_PER_SECOND = 10

# Scores and penalties are in units of tempogram strength, for each step.
# The lowest probability that the network can give a tempo.
_NETWORK_FLOOR = 0.02
# How long a tempo must last before related tempi, such as half and double, bear their penalty.
_SETTLING_SECONDS = 15.0
# Sequenced music does not change metrical level, whatever one passage suggests. So that penalty
# grows by the first number for each beat on the line fit, from the second count to the third.
_EXACT_PENALTY, _EXACT_BEATS, _MAX_EXACT_BEATS = 0.012, 28.0, 88.0

# How many bins the music may move a tempo that the operator has set. A bin is 1 %.
_IMPOSED_BINS = 5.0
# A move of more bins than this in one step is a new tempo.
_NEAR_BINS = 5
_RULED_OUT = -1e6


class TempoFilter(Record):
    bpm: float
    best: int  # the tempogram's bin
    steps: int  # in which there was music
    age: int  # steps since the tempo last jumped
    imposed: int  # the bin that the operator holds it near, or 0
    exact_beats: float  # the most beats on one line, beyond _EXACT_BEATS, at this tempo
    jump_cost: float
    warm_up_seconds: float
    drift_cost: float
    level_penalty: float
    min_bpm: float
    max_bpm: float
    model: TempoModel
    evidence: Annotated[Floats, TEMPO_BINS]
    scores: Annotated[Floats, TEMPO_BINS]


def prepare_tempo_filter(
    state: TempoFilter, tuning: Tuning, min_bpm: float, max_bpm: float
) -> None:
    state.jump_cost, state.drift_cost = tuning.jump_cost, tuning.drift_cost
    state.level_penalty, state.warm_up_seconds = tuning.level_penalty, tuning.warm_up_seconds
    weights = tuning.network_weight, _NETWORK_FLOOR, tuning.fast_bonus
    prepare_tempo_model(state.model, weights, min_bpm, max_bpm)
    limit_tempo(state, min_bpm, max_bpm)


def limit_tempo(state: TempoFilter, min_bpm: float, max_bpm: float) -> None:
    state.min_bpm, state.max_bpm = min_bpm, max_bpm
    state.bpm = min(max(state.bpm or PRIOR_BPM, min_bpm), max_bpm)
    weights = state.model.network_weight, _NETWORK_FLOOR, state.model.fast_bonus
    prepare_tempo_model(state.model, weights, min_bpm, max_bpm)


@subkernel
def update_tempo_filter(
    state: TempoFilter, strength: Floats, class_probabilities: Floats, span: int
) -> None:
    """Take one step on the tempogram's `strength` and the network's tempo classes.

    `span` is how many of the last beats lie on one line.
    """
    score_tempi(state.model, strength, class_probabilities, state.evidence[:])
    scores, previous = state.scores, state.best
    for k in range(1, TEMPO_BINS):
        scores[k] = max(scores[k], scores[k - 1] - state.drift_cost)
    for k in range(TEMPO_BINS - 2, -1, -1):
        scores[k] = max(scores[k], scores[k + 1] - state.drift_cost)
    penalty = state.level_penalty * min(state.age / STEPS_PER_SECOND / _SETTLING_SECONDS, 2.0)
    state.exact_beats = max(min(span, _MAX_EXACT_BEATS) - _EXACT_BEATS, state.exact_beats)
    penalty += _EXACT_PENALTY * state.exact_beats
    lowest, highest = tempo_bin(state.min_bpm) - 0.5, tempo_bin(state.max_bpm) + 0.5
    if state.imposed:
        lowest = max(state.imposed - _IMPOSED_BINS, 1.0)
        highest = min(state.imposed + _IMPOSED_BINS, TEMPO_BINS - 2.0)
    state.steps += 1
    jump_cost = state.jump_cost * min(state.steps / (state.warm_up_seconds * STEPS_PER_SECOND), 1.0)
    for k in range(TEMPO_BINS):
        gain = state.evidence[k] - penalty * IS_RELATED_TEMPO[abs(k - previous)]
        scores[k] = max(scores[k], -jump_cost) + gain if lowest <= k <= highest else _RULED_OUT
    best = peak_index(scores[:])
    top = scores[best]
    for k in range(TEMPO_BINS):
        scores[k] -= top

    shift = parabolic_peak(state.evidence[best - 1], state.evidence[best], state.evidence[best + 1])
    state.best, state.bpm = best, LOWEST_BPM * 2 ** ((best + shift) / BINS_PER_OCTAVE)
    if not state.imposed:
        state.bpm = min(max(state.bpm, state.min_bpm), state.max_bpm)
    state.age += 1
    if abs(best - previous) > _NEAR_BINS:
        state.age, state.exact_beats = 0, 0.0


@subkernel
def restart_warm_up(state: TempoFilter) -> None:
    state.steps = 0


def impose_tempo(state: TempoFilter, bpm: float) -> None:
    """Hold the filter near the operator's tempo."""
    state.bpm = bpm
    state.best = state.imposed = int(np.abs(np.log(BIN_BPM / bpm)).argmin())
    state.scores[:] = _RULED_OUT
    state.scores[state.best] = 0


@subkernel
def recentre_imposed_tempo(state: TempoFilter) -> None:
    """Move the imposed tempo to the filter's own, so that it follows music that drifts."""
    state.imposed = state.best


def release_tempo(state: TempoFilter) -> None:
    state.imposed = 0


@subkernel
def tempo_probability(tempo_bin: int, class_probabilities: Floats) -> float:
    """The probability that the network's tempo classes give to about this tempogram bin."""
    below = int(CLASS_OF_BIN[tempo_bin])
    probability = 0.0
    for i in range(max(below - 1, 0), min(below + 3, TEMPI)):
        probability += class_probabilities[i]
    return probability


@subkernel
def probability_halved(state: TempoFilter, class_probabilities: Floats) -> float:
    """The probability that the music is at double this tempo, which the tempo range rules out."""
    below, probability = int(CLASS_OF_BIN[state.best]), 0.0
    for i in range(below + 3, TEMPI):
        if below - 1 <= state.model.folded_class[i] < below + 3:
            probability += class_probabilities[i]
    return 0.0 if state.imposed else probability
