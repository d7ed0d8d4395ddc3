"""The 1D state space: one state for each step since the last beat, or since the last downbeat.

At each step, probability advances by one state, except that a share of each state's (its jump-back
weight) returns to state 0. After Heydari, McCallum, Ehmann and Duan (ICASSP 2022).
"""

import numpy as np

from stratum_live.dsp.compiled import Floats, subkernel


@subkernel
def predict_step(belief: Floats, weights: Floats, leak: float) -> None:
    """Advance `belief`. `leak` is added to every state, so that the filter can find a new phase."""
    jumped = belief[-1]
    for state in range(len(belief) - 2, -1, -1):
        jumped += belief[state] * weights[state]
        belief[state + 1] = belief[state] * (1 - weights[state]) + np.float32(leak)
    belief[0] = jumped + leak


@subkernel
def weights_for_period(period: float, width: float, weights: Floats) -> None:
    """Jump-back weights that give the gaps a normal distribution around `period` steps."""
    remaining = 0.0
    for state in range(len(weights) - 1, -1, -1):
        distance = (state + 1 - period) / width
        probability = np.exp(-0.5 * distance * distance) if np.abs(distance) < 5 else 0.0
        remaining += probability
        weights[state] = probability / remaining if remaining > 0 else 1.0
