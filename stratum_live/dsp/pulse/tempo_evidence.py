"""How likely each tempo is, from the tempogram, a prior and the network's tempo classes."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import interpolate, peak_index
from stratum_live.dsp.compiled import Floats, Ints, Record, subkernel
from stratum_live.dsp.network.layout import TEMPI, TEMPO_CLASS_BPM
from stratum_live.dsp.pulse.tempogram import BIN_BPM, BINS_PER_OCTAVE, TEMPO_BINS

PRIOR_BPM = 120.0
_PRIOR = np.exp(-0.5 * np.log2(BIN_BPM / PRIOR_BPM) ** 2).astype(np.float32)  # an octave wide

_RELATED = np.array([1 / 3, 1 / 2, 2 / 3, 3 / 4, 4 / 3, 3 / 2, 2, 3])
_DISTANCES = np.abs(np.arange(TEMPO_BINS)[:, None] - BINS_PER_OCTAVE * np.log2(_RELATED))
# Whether two tempi so many bins apart are in a simple ratio. The flanks of a tempogram's peak count
# too, or a tracker would escape the penalty for such a tempo by sitting just beside it.
IS_RELATED_TEMPO = (_DISTANCES.min(axis=1) <= 5).astype(np.float32)
CLASS_OF_BIN = np.interp(np.log(BIN_BPM), np.log(TEMPO_CLASS_BPM), np.arange(TEMPI))
CLASS_OF_BIN = np.minimum(CLASS_OF_BIN, TEMPI - 1.001)
_BIN_OF_CLASS = np.abs(np.log(TEMPO_CLASS_BPM[:, None] / BIN_BPM)).argmin(axis=1)
_BINS_PER_CLASS = TEMPO_BINS // TEMPI + 1
_TRIPLE_BINS = round(BINS_PER_OCTAVE * np.log2(3))
# The shares of a beat's strength that the tempogram shows at double and at triple its tempo, even
# with nothing between the beats. They follow from the weights of the lags that it reads.
_SHARE_AT_DOUBLE, _SHARE_AT_TRIPLE = 0.56, 0.17


class TempoModel(Record):
    """How the evidence for a tempo is weighed. Its unit is that of the tempogram's strength."""

    network_weight: float  # of the log probability that the network gives a tempo
    probability_floor: float  # added to each such probability, so that no tempo is ruled out
    fast_bonus: float  # for each octave faster: half tempo is the commoner mistake
    # For each of the network's tempo classes, its half or double that lies in the tempo range.
    folded_class: Annotated[Ints, TEMPI]
    # The same for music in 6/8 or 12/8: a beat that is too slow is counted by its three eighths.
    compound_class: Annotated[Ints, TEMPI]
    class_scores: Annotated[Floats, TEMPI]


def prepare_tempo_model(
    model: TempoModel, weights: tuple[float, float, float], min_bpm: float, max_bpm: float
) -> None:
    model.network_weight, model.probability_floor, model.fast_bonus = weights
    below = np.ceil(np.log2(min_bpm / TEMPO_CLASS_BPM) - 0.05).clip(min=0)
    above = np.ceil(np.log2(TEMPO_CLASS_BPM / max_bpm) - 0.05).clip(min=0)
    octaves = np.log2(TEMPO_CLASS_BPM)
    model.folded_class[:] = np.abs((octaves + below - above)[:, None] - octaves).argmin(axis=1)
    tripled = np.abs((octaves + np.log2(3))[:, None] - octaves).argmin(axis=1)
    fits = (below > 0) & ((below + above)[tripled] == 0) & (octaves < np.log2(BIN_BPM[-1] / 3))
    model.compound_class[:] = np.where(fits, tripled, model.folded_class)


@subkernel
def _is_compound(strength: Floats, tempo_class: int) -> bool:
    """Whether the beats at about this tempo are divided in three rather than in two."""
    first = max(_BIN_OF_CLASS[tempo_class] - _BINS_PER_CLASS, 0)
    last = min(_BIN_OF_CLASS[tempo_class] + _BINS_PER_CLASS, TEMPO_BINS - _TRIPLE_BINS - 1)
    beat = first + peak_index(strength[first : last + 1])
    in_two = strength[beat + BINS_PER_OCTAVE] - _SHARE_AT_DOUBLE * strength[beat]
    in_three = strength[beat + _TRIPLE_BINS] - _SHARE_AT_TRIPLE * strength[beat]
    return in_three > max(in_two, 0.0)


@subkernel
def score_tempi(
    model: TempoModel, strength: Floats, class_probabilities: Floats, evidence: Floats
) -> None:
    """Fill `evidence` with a score for each tempogram bin."""
    class_scores = model.class_scores[:]
    for i in range(TEMPI):
        class_scores[i] = model.probability_floor + class_probabilities[i] * (
            model.folded_class[i] != i
        )
    for i in range(TEMPI):
        target = model.folded_class[i]
        if model.compound_class[i] != target and _is_compound(strength, i):
            target = model.compound_class[i]
        class_scores[target] += class_probabilities[i]
    for i in range(TEMPI):
        class_scores[i] = model.network_weight * np.log(class_scores[i])
    for k in range(TEMPO_BINS):
        bonus = model.fast_bonus * k / BINS_PER_OCTAVE
        evidence[k] = _PRIOR[k] * strength[k] + interpolate(class_scores, CLASS_OF_BIN[k]) + bonus
