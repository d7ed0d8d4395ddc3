"""One tempo, held steady over time: a rival must stay ahead for a while before it takes over."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import parabolic_peak, peak_index
from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.live.tuning import Tuning
from stratum_live.dsp.network.layout import TEMPI
from stratum_live.dsp.pulse.tempo_evidence import (
    CLASS_OF_BIN,
    IS_RELATED_TEMPO,
    PRIOR_BPM,
    TempoModel,
    prepare_tempo_model,
)
from stratum_live.dsp.pulse.tempogram import (
    BIN_BPM,
    BINS_PER_OCTAVE,
    LOWEST_BPM,
    TEMPO_BINS,
    tempo_bin,
)

STEPS_PER_SECOND = 10

# Evidence is counted in tempogram strength, for each step.
# The least chance that the network can give a tempo.
_NETWORK_DOUBT = 0.02
# How long a tempo takes to earn its handicap against other levels.
_SETTLING_SECONDS = 15.0
# A machine's tempo is not given up for another level of it, whatever a passage suggests: the
# handicap grows for each beat past so many that lie on one line, up to a limit. It fades slowly,
# but fast while the song may have changed.
_EXACT_HANDICAP, _EXACT_BEATS, _MOST_EXACT_BEATS = 0.012, 28.0, 88.0
_EXACT_SECONDS, _DOUBTED_SECONDS = 60.0, 2.5

# How far the music may move the operator's tempo, before it has borne that out. A bin is 1 %.
_IMPOSED_BINS = 5.0
_NEAR_BINS = 5
_RULED_OUT = -1e6


class TempoFilter(Record):
    bpm: float
    best: int
    age: int  # steps since the tempo last jumped
    imposed: int  # the bin that the operator holds it near, or 0
    exactness: float  # beats
    jump_cost: float
    drift_cost: float
    level_handicap: float
    min_bpm: float
    max_bpm: float
    weighing: TempoModel
    evidence: Annotated[Floats, TEMPO_BINS]
    scores: Annotated[Floats, TEMPO_BINS]


def prepare_tempo_filter(state: TempoFilter, tuning: Tuning) -> None:
    state.jump_cost, state.drift_cost = tuning.jump_cost, tuning.drift_cost
    state.level_handicap, state.weighing.fast_bonus = tuning.level_handicap, tuning.fast_bonus
    state.weighing.network_weight = tuning.network_weight


def limit_tempo(state: TempoFilter, min_bpm: float, max_bpm: float) -> None:
    state.min_bpm, state.max_bpm = min_bpm, max_bpm
    state.bpm = min(max(state.bpm or PRIOR_BPM, min_bpm), max_bpm)
    weights = state.weighing.network_weight, _NETWORK_DOUBT, state.weighing.fast_bonus
    prepare_tempo_model(state.weighing, weights, min_bpm, max_bpm)


@subkernel
def follow_tempo(state: TempoFilter, span: int) -> None:
    """Take one step on `evidence`. `span` is how many of the last beats lie on one line."""
    scores, was = state.scores, state.best
    for k in range(1, TEMPO_BINS):
        scores[k] = max(scores[k], scores[k - 1] - state.drift_cost)
    for k in range(TEMPO_BINS - 2, -1, -1):
        scores[k] = max(scores[k], scores[k + 1] - state.drift_cost)
    handicap = state.level_handicap * min(state.age / STEPS_PER_SECOND / _SETTLING_SECONDS, 2.0)
    is_doubted = state.age < 4 * _DOUBTED_SECONDS * STEPS_PER_SECOND
    fading = 1 - 1 / ((_DOUBTED_SECONDS if is_doubted else _EXACT_SECONDS) * STEPS_PER_SECOND)
    state.exactness = max(min(span, _MOST_EXACT_BEATS) - _EXACT_BEATS, fading * state.exactness)
    handicap += _EXACT_HANDICAP * state.exactness
    lowest, highest = tempo_bin(state.min_bpm) - 0.5, tempo_bin(state.max_bpm) + 0.5
    if state.imposed:
        lowest = max(state.imposed - _IMPOSED_BINS, 1.0)
        highest = min(state.imposed + _IMPOSED_BINS, TEMPO_BINS - 2.0)
    for k in range(TEMPO_BINS):
        gain = state.evidence[k] - handicap * IS_RELATED_TEMPO[abs(k - was)]
        scores[k] = (
            max(scores[k], -state.jump_cost) + gain if lowest <= k <= highest else _RULED_OUT
        )
    best = peak_index(scores[:])
    top = scores[best]
    for k in range(TEMPO_BINS):
        scores[k] -= top

    shift = parabolic_peak(state.evidence[best - 1], state.evidence[best], state.evidence[best + 1])
    state.best, state.bpm = best, LOWEST_BPM * 2 ** ((best + shift) / BINS_PER_OCTAVE)
    if not state.imposed:
        state.bpm = min(max(state.bpm, state.min_bpm), state.max_bpm)
    state.age += 1
    if abs(best - was) > _NEAR_BINS:
        state.age, state.exactness = 0, 0.0


def impose_tempo(state: TempoFilter, bpm: float) -> None:
    state.bpm = bpm
    state.best = state.imposed = int(np.abs(np.log(BIN_BPM / bpm)).argmin())
    state.scores[:] = _RULED_OUT
    state.scores[state.best] = 0


@subkernel
def tempo_chance(state: TempoFilter, tempo_chances: Floats) -> float:
    """What the network's classes give to about the present tempo."""
    below = int(CLASS_OF_BIN[state.best])
    chance = 0.0
    for i in range(max(below - 1, 0), min(below + 3, TEMPI)):
        chance += tempo_chances[i]
    return chance
