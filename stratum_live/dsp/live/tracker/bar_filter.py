"""The place in the bar: a forward filter over every place of every meter, stepped once a beat."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import normalise, peak_index
from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.live.tracker.tuning import Tuning
from stratum_live.dsp.pulse.bar_states import (
    BAR_STATES,
    IS_DOWNBEAT,
    METER_OF,
    PLACE_OF,
    meter_penalties,
)
from stratum_live.dsp.pulse.jump_back import predict_step

# The log probability, in each beat, of a jump to another place. Lower holds a count through more
# contrary bars.
_LOG_LEAK, _MAX_LOG_LEAK = -8.0, -1.0
# What is added to it for each period by which the beat was uneven, as one may have been dropped or
# added; and for each unit of negative self-similarity margin, which confirms the count.
_LEAK_FOR_UNEVENNESS, _LEAK_FOR_SIMILARITY = 60.0, 4.0
# The current count earns its full bonus over this many beats.
_BONUS_BEATS = 24.0
# The lowest probability that a network can give a place.
_PLACE_FLOOR = 0.01


class BarFilter(Record):
    count_bonus: float
    meter_penalties: Annotated[Floats, BAR_STATES]
    belief: Annotated[Floats, BAR_STATES]
    jump_back: Annotated[Floats, 8]  # all 0: a bar ends only after its last beat


def prepare_bar_filter(state: BarFilter, tuning: Tuning) -> None:
    state.belief[:], state.count_bonus = 1 / BAR_STATES, tuning.count_bonus
    state.meter_penalties[:] = meter_penalties(tuning.triple_penalty, tuning.odd_penalty)


@subkernel
def observe_classes(
    state: BarFilter, probabilities: Floats, class_to_state: Floats, weight: float
) -> None:
    """Multiply the belief about the last beat by a network's probabilities, raised to `weight`."""
    for s in range(BAR_STATES):
        probability = _PLACE_FLOOR
        for i in range(len(class_to_state)):
            probability += probabilities[i] * class_to_state[i, s]
        state.belief[s] *= np.exp(weight * np.log(probability))
    normalise(state.belief[:])


@subkernel
def observe_downbeat(state: BarFilter, log_odds: float) -> None:
    for s in range(BAR_STATES):
        state.belief[s] *= np.exp(log_odds * IS_DOWNBEAT[s])
    normalise(state.belief[:])


@subkernel
def advance_beat(state: BarFilter, unevenness: float, similarity_margin: float) -> None:
    """The prediction step. `unevenness` is how far from even the beat was, in periods."""
    log_leak = (
        _LOG_LEAK
        + _LEAK_FOR_UNEVENNESS * unevenness
        + _LEAK_FOR_SIMILARITY * min(similarity_margin, 0.0)
    )
    leak = np.exp(min(log_leak, _MAX_LOG_LEAK))
    for s in range(BAR_STATES):
        if PLACE_OF[s] == 0:
            predict_step(state.belief[s : s + METER_OF[s]], state.jump_back[:], leak)
        state.belief[s] *= np.exp(-state.meter_penalties[s])
    normalise(state.belief[:])


@subkernel
def favour_place(state: BarFilter, place: int, meter: int, beats_heard: int) -> None:
    """Favour the current count. Its meter bears no penalty, so a waltz outlasts a vague passage."""
    for s in range(BAR_STATES):
        if METER_OF[s] == meter:
            state.belief[s] *= np.exp(state.meter_penalties[s])
            if PLACE_OF[s] == place:
                state.belief[s] *= state.count_bonus ** min(beats_heard / _BONUS_BEATS, 1.0)
    normalise(state.belief[:])


@subkernel
def scale_place(state: BarFilter, place: int, meter: int, odds: float) -> None:
    for s in range(BAR_STATES):
        if METER_OF[s] == meter and PLACE_OF[s] == place:
            state.belief[s] *= odds
    normalise(state.belief[:])


@subkernel
def keep_meter(state: BarFilter, meter: int) -> None:
    for s in range(BAR_STATES):
        state.belief[s] = (state.belief[s] + 1e-20) * (METER_OF[s] == meter)
    normalise(state.belief[:])


@subkernel
def place_probability(state: BarFilter, place: int, meter: int) -> float:
    probability = 0.0
    for s in range(BAR_STATES):
        probability += state.belief[s] * (PLACE_OF[s] == place and METER_OF[s] == meter)
    return probability


@subkernel
def likeliest_place(state: BarFilter) -> tuple[int, int, float]:
    """The last beat's place from 0, the meter, and the probability of both."""
    best = peak_index(state.belief[:])
    return PLACE_OF[best], METER_OF[best], state.belief[best]
