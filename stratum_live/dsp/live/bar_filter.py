"""Where in the bar we are: a jump-back line for each meter, stepped once a beat."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import normalise, peak_index
from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.pulse.bar_states import BAR_STATES, IS_DOWNBEAT, METER_OF, PLACE_OF
from stratum_live.dsp.pulse.jump_back import predict_step

# Lower holds the count through more contrary bars.
_LOG_LEAK = -7.0
# A change of meter is this much rarer again.
_LOG_METER_CHANGE = -5.0
# The least chance that a network can give a place.
_PLACE_DOUBT = 0.01


class BarFilter(Record):
    loyalty: float
    meter_penalties: Annotated[Floats, BAR_STATES]
    belief: Annotated[Floats, BAR_STATES]
    weights: Annotated[Floats, 8]  # all 0: a line jumps back only from its last state


@subkernel
def weigh_places(state: BarFilter, chances: Floats, shares: Floats, weight: float) -> None:
    """Correct the belief about the last beat by a network's classes."""
    for s in range(BAR_STATES):
        chance = _PLACE_DOUBT
        for i in range(len(shares)):
            chance += chances[i] * shares[i, s]
        state.belief[s] *= np.exp(weight * np.log(chance))
    normalise(state.belief[:])


@subkernel
def weigh_downbeat(state: BarFilter, evidence: float) -> None:
    for s in range(BAR_STATES):
        state.belief[s] *= np.exp(evidence * IS_DOWNBEAT[s])
    normalise(state.belief[:])


@subkernel
def next_beat(state: BarFilter) -> None:
    for s in range(BAR_STATES):
        if PLACE_OF[s] == 0:
            line, share = state.belief[s : s + METER_OF[s]], np.exp(_LOG_METER_CHANGE)
            for belief in line:
                share += belief
            predict_step(line, state.weights[:], np.exp(_LOG_LEAK) * min(share, 1.0))
        state.belief[s] *= np.exp(-state.meter_penalties[s])
    normalise(state.belief[:])


@subkernel
def favour_place(state: BarFilter, place: int, meter: int) -> None:
    """The meter being counted bears no handicap, so a waltz outlasts a vague passage."""
    for s in range(BAR_STATES):
        if METER_OF[s] == meter:
            state.belief[s] *= np.exp(state.meter_penalties[s])
            if PLACE_OF[s] == place:
                state.belief[s] *= state.loyalty


@subkernel
def chance_of_place(state: BarFilter, place: int, meter: int) -> float:
    chance = 0.0
    for s in range(BAR_STATES):
        chance += state.belief[s] * (PLACE_OF[s] == place and METER_OF[s] == meter)
    return chance


@subkernel
def likeliest_place(state: BarFilter) -> tuple[int, int, float]:
    """The last beat's place from 0, the meter, and the chance of both."""
    best = peak_index(state.belief[:])
    return PLACE_OF[best], METER_OF[best], state.belief[best]
