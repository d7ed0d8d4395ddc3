"""From pitch peaks to tuned, sustained notes and their pitch classes."""

import numpy as np

from stratum_live.dsp.compiled import Floats
from stratum_live.dsp.frontend.pitch import NOTES, PITCH_BINS, PITCH_FPS

OCTAVES = NOTES // 12
# Smoothing: this many pitch frames are averaged into one step.
STEP_FRAMES = 4
STEP_SECONDS = STEP_FRAMES / PITCH_FPS
# Sharpening: a note counts only if it also sounded this many frames ago, which removes most drums.
SUSTAIN_FRAMES = 2
# The width, in semitones, over which a peak is shared among notes.
# Wider forgives bad intonation, and lets more noise in.
SPREAD = 0.2
# The exponent applied to note strengths. Lower brings out quiet inner voices, and noise too.
COMPRESSION = 0.6
# Peaks under this are rounding noise.
FLOOR = 1e-7
# Below this bin (C3) a peak's frequency is too coarse to tune by.
FIRST_TUNING_BIN = 72
BATCH_STEPS = 1024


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


def note_steps(pitch: Floats, tuning: float) -> Floats:
    """How strongly each note is held in each step, from 0 to 1: `(steps, NOTES)`."""
    distance = (np.arange(PITCH_BINS)[:, None] - 1) / 3 - np.arange(NOTES)
    mapping = np.exp(-0.5 * ((distance - tuning) / SPREAD) ** 2) * (np.abs(distance) < 1.1)
    mapping = mapping.astype(np.float32)
    steps = np.empty((len(pitch) // STEP_FRAMES, NOTES), np.float32)
    before = np.zeros((SUSTAIN_FRAMES, NOTES), np.float32)
    for first in range(0, len(steps), BATCH_STEPS):
        batch = steps[first : first + BATCH_STEPS]
        notes = pitch[first * STEP_FRAMES :][: len(batch) * STEP_FRAMES] @ mapping
        held = np.sqrt(notes) * np.sqrt(np.concatenate([before, notes[:-SUSTAIN_FRAMES]]))
        before = notes[-SUSTAIN_FRAMES:]
        loudest = notes.max(axis=1).reshape(-1, STEP_FRAMES).sum(axis=1, keepdims=True)
        total = held.reshape(-1, STEP_FRAMES, NOTES).sum(axis=1)
        batch[:] = np.minimum(total / (loudest + FLOOR), 1) ** COMPRESSION
    return steps


def fold_octaves(notes: Floats) -> Floats:
    """Chroma, from C."""
    return notes.reshape(len(notes), OCTAVES, 12).sum(axis=1)
