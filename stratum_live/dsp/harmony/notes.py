"""Tuning estimation, and the mapping from pitch peaks to tuned notes."""

import numpy as np

from stratum_live.dsp.compiled import Floats, subkernel
from stratum_live.dsp.frontend.pitch import NOTES

OCTAVES = NOTES // 12
# Below this bin (C3) a peak's frequency is too coarse to tune by.
FIRST_TUNING_BIN = 72
# Peaks under this are rounding noise.
FLOOR = 1e-7
# The standard deviation, in semitones, of the Gaussian that weighs a peak by its distance from a
# note. Wider forgives bad intonation, and lets more noise in.
_SPREAD = 0.2


@subkernel
def detuning(flat: float, true: float, sharp: float) -> float:
    """Semitones from A = 440 Hz, given the total of the peaks in each third of a semitone."""
    if true <= min(flat, sharp):
        flat, sharp = flat - true, sharp - true
        offset = (1 + flat / (flat + sharp + FLOOR)) / 3
        return 0.0 if flat + sharp == 0 else offset - round(offset)
    return (sharp - flat) / (flat + true + sharp - 3 * min(flat, sharp)) / 3


def estimate_tuning(pitch: Floats) -> float:
    """Semitones from A = 440 Hz, between -0.5 and 0.5."""
    totals = pitch.sum(axis=0, dtype=np.float64)[FIRST_TUNING_BIN:]
    return detuning(*totals.reshape(-1, 3).sum(axis=0).tolist())


@subkernel
def tune_notes(pitch: Floats, tuning: float, notes: Floats) -> None:
    """The magnitude of each note in one frame of pitch peaks."""
    for note in range(NOTES):
        notes[note] = 0
    for offset in range(-3, 4):  # in bins, from the note's own
        weight = np.float32(np.exp(-0.5 * ((offset / 3 - tuning) / _SPREAD) ** 2))
        for note in range(int(offset < -1), NOTES - int(offset > 1)):
            notes[note] += weight * pitch[3 * note + 1 + offset]
