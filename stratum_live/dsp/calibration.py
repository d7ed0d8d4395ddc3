"""Logistic models that turn an analysis's own signs into the chance that it is right."""

import numpy as np

from stratum_live.dsp.compiled import Doubles
from stratum_live.dsp.weights import load_weights


def chance_of_being_right(model: str, signs: Doubles) -> float:
    """A model holds a weight for each sign, then a bias."""
    weights = load_weights("confidence")[model]
    return round(float(1 / (1 + np.exp(-(signs @ weights[:-1] + weights[-1])))), 3)
