"""Several perceptrons with one hidden layer, as a single wider one."""

import numpy as np

from stratum_live.dsp.compiled import Floats

Layers = tuple[Floats, Floats]  # the hidden and the output layer, with the bias as last column


def averaged(members: list[Layers]) -> Layers:
    """The perceptron whose logits are the mean of the members'."""
    hidden, outputs = zip(*members, strict=True)
    weights = np.hstack([output[:, :-1] for output in outputs])
    bias = np.sum([output[:, -1] for output in outputs], axis=0)
    return np.vstack(hidden), np.c_[weights, bias] / np.float32(len(members))
