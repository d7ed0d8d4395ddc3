"""Where in the beat we are: a jump-back filter stepped once a frame, with the tempo as prior."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import copy_into, interpolate, normalise, peak_index, softmax, wrapped
from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.network.layout import PHASES
from stratum_live.dsp.pulse.jump_back import predict_step, weights_for_period

STATES = 96  # frames: the slowest beat, and some over

_LEAST_SPREAD = 0.5  # frames
_LOG_LEAK = -15.0
# What the network's phase counts for in each frame. Its frames are far from independent.
_PHASE_WEIGHT = 0.13
# The half-width of a peak of the belief, as a share of the period.
_PEAK_WIDTH = 0.18

# The reward update: its memory, the likelihood that counts as a beat, and its say.
_REWARD_KEEP = 0.99
_REWARD_THRESHOLD = 3.0
_REWARD_GAIN = 10.0


class BeatFilter(Record):
    rewarded: bool  # whether the jump-back weights learn from the beats heard
    gap_spread: float  # as a share of the period
    period: float  # frames
    elapsed: float  # frames since the likeliest last beat
    certainty: float  # the belief's share near that
    prior_weights: Annotated[Floats, STATES]
    rewards: Annotated[Floats, STATES]
    weights: Annotated[Floats, STATES]
    before: Annotated[Floats, STATES]
    belief: Annotated[Floats, STATES]
    phase_chances: Annotated[Floats, PHASES + 2]  # once round, and on to the start


@subkernel
def set_period(state: BeatFilter, period: float) -> None:
    state.period = period
    weights_for_period(
        period, max(state.gap_spread * period, _LEAST_SPREAD), state.prior_weights[:]
    )
    copy_into(state.weights[:], state.prior_weights[:])


@subkernel
def _reward(state: BeatFilter, likelihood: float) -> None:
    """On a beat, reward the states that should have jumped; otherwise punish those that did."""
    for s in range(STATES - 1):
        jumped = state.before[s] * state.weights[s]
        if likelihood >= _REWARD_THRESHOLD:
            reward = state.before[s] - jumped - state.belief[s + 1]
        else:
            reward = -jumped
        state.rewards[s] = _REWARD_KEEP * state.rewards[s] + (1 - _REWARD_KEEP) * reward + 1e-20
        factor = max(1 + _REWARD_GAIN * state.rewards[s], 0.1)
        state.weights[s] = min(state.prior_weights[s] * factor, 1.0)


@subkernel
def follow_beat(state: BeatFilter, likelihood: float, phase_logits: Floats, trust: float) -> None:
    """One frame. `likelihood` is that of a beat now, against none; `trust` is in the logits."""
    belief, chances = state.belief[:], state.phase_chances[:]
    copy_into(state.before[:], belief)
    predict_step(belief, state.weights[:], np.exp(_LOG_LEAK))
    belief[0] *= likelihood
    if trust > 0:
        softmax(phase_logits, _PHASE_WEIGHT * trust, chances[:PHASES])
        chances[PHASES] = chances[0]
        phase = 0.0
        for s in range(STATES):
            belief[s] *= interpolate(chances, phase)
            phase += PHASES / state.period
            if phase >= PHASES:
                phase -= PHASES
    normalise(belief)
    if state.rewarded:
        _reward(state, likelihood)

    peak, mass, moment = peak_index(belief), 0.0, 0.0
    for s in range(STATES):
        offset = wrapped(float(s - peak), state.period)
        near = belief[s] * (np.abs(offset) <= _PEAK_WIDTH * state.period)
        mass += near
        moment += near * offset
    state.elapsed, state.certainty = peak + moment / mass, mass


@subkernel
def favour_phase(state: BeatFilter, elapsed: float, others: float) -> None:
    """Scale by `others` every state that is not about `elapsed` frames after a beat."""
    for s in range(STATES):
        if np.abs(wrapped(s - elapsed, state.period)) > _PEAK_WIDTH * state.period:
            state.belief[s] *= others
