"""The beat phase: a forward filter on the 1D state space, with the tempo filter's period as prior.

State `s` means that the last beat was `s` frames ago. See `pulse/jump_back.py` for the source.
"""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import copy_into, interpolate, normalise, peak_index, softmax, wrapped
from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.network.layout import PHASES
from stratum_live.dsp.pulse.jump_back import predict_step, weights_for_period

STATES = 96  # frames: somewhat more than the slowest beat

# The log probability, in each frame, of a jump to any state.
_LOG_LEAK = -15.0
# The exponent on the network's phase probabilities. It is small as frames are not independent.
_PHASE_WEIGHT = 0.13
# The half-width of a peak of the belief, as a share of the period.
_PEAK_WIDTH = 0.18
# The concentration of the von Mises distribution round a phase that the operator has set.
_IMPOSED_CONCENTRATION = 20.0

# The reward update: its decay for each frame, the likelihood that counts as a beat, and its gain.
_REWARD_DECAY = 0.99
_REWARD_THRESHOLD = 3.0
_REWARD_GAIN = 10.0


class BeatFilter(Record):
    uses_rewards: bool  # whether the jump-back weights learn from the beats heard
    gap_spread: float  # as a share of the period
    period: float  # frames
    elapsed: float  # frames since the likeliest last beat
    certainty: float  # the share of the belief near that
    prior_weights: Annotated[Floats, STATES]
    rewards: Annotated[Floats, STATES]
    weights: Annotated[Floats, STATES]
    previous_belief: Annotated[Floats, STATES]
    belief: Annotated[Floats, STATES]
    phase_likelihoods: Annotated[Floats, PHASES + 2]  # the first is repeated, for interpolation


def prepare_beat_filter(
    state: BeatFilter, period: float, gap_spread: float, jump_back: str
) -> None:
    state.period, state.gap_spread, state.uses_rewards = period, gap_spread, jump_back == "reward"


def impose_phase(state: BeatFilter, elapsed: float, period: float) -> None:
    """Believe that a beat was `elapsed` frames ago, and every `period` frames before that."""
    phases = 2 * np.pi * (elapsed - np.arange(STATES)) / period
    state.belief[:], state.period = np.exp(_IMPOSED_CONCENTRATION * (np.cos(phases) - 1)), period


@subkernel
def set_period(state: BeatFilter, period: float) -> None:
    state.period = period
    weights_for_period(period, state.gap_spread * period, state.prior_weights[:])
    copy_into(state.weights[:], state.prior_weights[:])


@subkernel
def _reward_update(state: BeatFilter, likelihood: float) -> None:
    """On a beat, reward the states that should have jumped; otherwise punish those that did."""
    for s in range(STATES - 1):
        jumped = state.previous_belief[s] * state.weights[s]
        if likelihood >= _REWARD_THRESHOLD:
            reward = state.previous_belief[s] - jumped - state.belief[s + 1]
        else:
            reward = -jumped
        state.rewards[s] = _REWARD_DECAY * state.rewards[s] + (1 - _REWARD_DECAY) * reward + 1e-20
        factor = max(1 + _REWARD_GAIN * state.rewards[s], 0.1)
        state.weights[s] = min(state.prior_weights[s] * factor, 1.0)


@subkernel
def update_beat_filter(
    state: BeatFilter, likelihood: float, phase_logits: Floats, phase_weight: float
) -> None:
    """Take one frame. `likelihood` is the ratio for a beat in it against none."""
    belief, by_phase = state.belief[:], state.phase_likelihoods[:]
    copy_into(state.previous_belief[:], belief)
    predict_step(belief, state.weights[:], np.exp(_LOG_LEAK))
    belief[0] *= likelihood
    if phase_weight > 0:
        softmax(phase_logits, _PHASE_WEIGHT * phase_weight, by_phase[:PHASES])
        by_phase[PHASES] = by_phase[0]
        phase = 0.0
        for s in range(STATES):
            belief[s] *= interpolate(by_phase, phase)
            phase += PHASES / state.period
            if phase >= PHASES:
                phase -= PHASES
    normalise(belief)
    if state.uses_rewards:
        _reward_update(state, likelihood)

    peak, mass, moment = peak_index(belief), 0.0, 0.0
    for s in range(STATES):
        offset = wrapped(float(s - peak), state.period)
        near = belief[s] * (np.abs(offset) <= _PEAK_WIDTH * state.period)
        mass += near
        moment += near * offset
    state.elapsed, state.certainty = peak + moment / mass, mass


@subkernel
def weigh_second_half(state: BeatFilter, odds: float) -> None:
    """Scale by `odds` every state that is more than half way to the next beat."""
    for s in range(STATES):
        if s % state.period >= state.period / 2:
            state.belief[s] *= odds


@subkernel
def favour_phase(state: BeatFilter, elapsed: float, others: float) -> None:
    """Scale by `others` every state that is not about `elapsed` frames after a beat."""
    for s in range(STATES):
        if np.abs(wrapped(s - elapsed, state.period)) > _PEAK_WIDTH * state.period:
            state.belief[s] *= others
