"""How likely each tempo is, from the tempogram, a prior and the network's tempo classes."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import interpolate
from stratum_live.dsp.compiled import Floats, Ints, Record, subkernel
from stratum_live.dsp.network.layout import TEMPI, TEMPO_CLASS_BPM
from stratum_live.dsp.pulse.tempogram import BIN_BPM, BINS_PER_OCTAVE, TEMPO_BINS

PRIOR_BPM = 120.0
_PRIOR = np.exp(-0.5 * np.log2(BIN_BPM / PRIOR_BPM) ** 2).astype(np.float32)  # an octave wide

_RELATED = np.array([1 / 3, 1 / 2, 2 / 3, 3 / 4, 4 / 3, 3 / 2, 2, 3])
_DISTANCES = np.abs(np.arange(TEMPO_BINS)[:, None] - BINS_PER_OCTAVE * np.log2(_RELATED))
IS_RELATED_TEMPO = (_DISTANCES.min(axis=1) <= 3).astype(np.float32)  # by distance in bins
CLASS_OF_BIN = np.interp(np.log(BIN_BPM), np.log(TEMPO_CLASS_BPM), np.arange(TEMPI))
CLASS_OF_BIN = np.minimum(CLASS_OF_BIN, TEMPI - 1.001)


class TempoModel(Record):
    """Evidence is counted in tempogram strength."""

    network_weight: float  # what the log chance of the network's class counts for
    probability_floor: float  # the least chance that it can give a tempo
    fast_bonus: float  # for each octave faster: half tempo is the commoner mistake
    folded_class: Annotated[
        Ints, TEMPI
    ]  # the class that stands for each class within the tempo range
    class_scores: Annotated[Floats, TEMPI]


def prepare_tempo_model(
    model: TempoModel, weights: tuple[float, float, float], min_bpm: float, max_bpm: float
) -> None:
    model.network_weight, model.probability_floor, model.fast_bonus = weights
    below = np.ceil(np.log2(min_bpm / TEMPO_CLASS_BPM) - 0.05).clip(min=0)
    above = np.ceil(np.log2(TEMPO_CLASS_BPM / max_bpm) - 0.05).clip(min=0)
    octaves = np.log2(TEMPO_CLASS_BPM)
    model.folded_class[:] = np.abs((octaves + below - above)[:, None] - octaves).argmin(axis=1)


@subkernel
def score_tempi(
    model: TempoModel, strength: Floats, class_probabilities: Floats, evidence: Floats
) -> None:
    class_scores = model.class_scores[:]
    for i in range(TEMPI):
        class_scores[i] = model.probability_floor + class_probabilities[i] * (
            model.folded_class[i] != i
        )
    for i in range(TEMPI):
        class_scores[model.folded_class[i]] += class_probabilities[i]
    for i in range(TEMPI):
        class_scores[i] = model.network_weight * np.log(class_scores[i])
    for k in range(TEMPO_BINS):
        bonus = model.fast_bonus * k / BINS_PER_OCTAVE
        evidence[k] = _PRIOR[k] * strength[k] + interpolate(class_scores, CLASS_OF_BIN[k]) + bonus
