"""The live chord: a CUSUM test of each other chord against the one that has been announced."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import peak_index
from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.harmony.model import CHORDS, NO_CHORD

# The summed log probability ratio at which another chord takes over. Lower is sooner, and flickers.
_THRESHOLD = 1.3
# Ratios count for these shares toward "no chord" and away from it, so that a rest does not end a
# chord, and a voice that dwells on one pitch does not start one.
_ENDING_WEIGHT, _STARTING_WEIGHT = 0.25, 0.08
# Added to each probability, which limits what a single frame can prove.
_FLOOR = 0.01


class ChordFilter(Record):
    chord: int  # an index into ALL_CHORDS, or NO_CHORD
    confidence: float
    sums: Annotated[Floats, CHORDS]


def prepare_chord_filter(state: ChordFilter) -> None:
    state.chord = NO_CHORD


@subkernel
def update_chord(state: ChordFilter, probabilities: Floats) -> None:
    held = probabilities[state.chord] + _FLOOR
    change_weight = _STARTING_WEIGHT if state.chord == NO_CHORD else 1.0
    for chord in range(CHORDS):
        weight = _ENDING_WEIGHT if chord == NO_CHORD else change_weight
        ratio = np.log((probabilities[chord] + _FLOOR) / held)
        state.sums[chord] = max(state.sums[chord] + weight * ratio, 0)
    best = peak_index(state.sums[:])
    if state.sums[best] > _THRESHOLD:
        state.chord = best
        for chord in range(CHORDS):
            state.sums[chord] = 0
    state.confidence = probabilities[state.chord]
