"""Harmonic change in three registers: a cue for bar lines that does not depend on the key."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.compiled import Floats, Record, kernel, subkernel
from stratum_live.dsp.frontend.pitch import LOWEST_NOTE, NOTES, PITCH_FPS

REGISTERS = 3
_MIDDLE_NOTE, _TREBLE_NOTE = 52, 76
# Chroma is compared with its running means over these seconds, from part of a beat to a bar.
_SMOOTHING_RATES = 1 - np.exp(-1 / (PITCH_FPS * np.array([0.12, 0.35, 1.0, 2.5])))
TIME_SCALES = len(_SMOOTHING_RATES)
# For each register, its change on each time scale and its strength; then how alike the bass and
# the middle register are.
HARMONY_CUES = REGISTERS * (TIME_SCALES + 1) + 1


class Harmony(Record):
    chroma: Annotated[Floats, REGISTERS, 12]
    smoothed: Annotated[Floats, REGISTERS, TIME_SCALES, 12]
    cues: Annotated[Floats, HARMONY_CUES]


@kernel
def fold_registers(pitch: Floats, chroma: Floats) -> None:
    """From frames of pitch peaks to frames of `(REGISTERS, 12)` pitch classes."""
    for frame in range(len(pitch)):
        peaks, folded = pitch[frame], chroma[frame]
        for register in range(REGISTERS):
            for pitch_class in range(12):
                folded[register, pitch_class] = 0
        for i in range(NOTES):
            note = LOWEST_NOTE + i
            register = (note >= _MIDDLE_NOTE) + (note >= _TREBLE_NOTE)
            folded[register, note % 12] += peaks[3 * i] + peaks[3 * i + 1] + peaks[3 * i + 2]


@subkernel
def update_harmony(harmony: Harmony, chroma: Floats, level: float) -> None:
    now = harmony.chroma
    for register in range(REGISTERS):
        power = 0.0
        for note in range(12):
            now[register, note] = np.sqrt(chroma[register, note] / (4 * level))
            power += now[register, note] ** 2
        first = register * (TIME_SCALES + 1)
        for scale in range(TIME_SCALES):
            before, rise_power = harmony.smoothed[register, scale], 0.0
            for note in range(12):
                change = now[register, note] - before[note]
                rise_power += max(change, 0.0) ** 2
                before[note] += _SMOOTHING_RATES[scale] * change
            harmony.cues[first + scale] = 2 * np.sqrt(rise_power / (power + 0.5))
        harmony.cues[first + TIME_SCALES] = power / (power + 3)
    shared, whole = 0.0, 0.1
    for note in range(12):
        bass, middle = now[0, note] ** 2, now[1, note] ** 2
        shared += 2 * bass * middle
        whole += bass * bass + middle * middle
    harmony.cues[HARMONY_CUES - 1] = shared / whole
