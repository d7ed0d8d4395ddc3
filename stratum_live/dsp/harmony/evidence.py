"""The harmony model run over a whole recording."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_softmax

from stratum_live.dsp.compiled import Floats, allocate, kernel
from stratum_live.dsp.frontend.pitch import NOTES
from stratum_live.dsp.harmony.model import (
    CHORDS,
    FEATURE_ROWS,
    STEP_FRAMES,
    HarmonyModel,
    add_chord_logits,
    update_model,
)
from stratum_live.dsp.harmony.network import LOOK_AHEAD_FRAMES, LOOK_AHEAD_OUTPUT, prepare_network
from stratum_live.dsp.harmony.notes import OCTAVES, tune_notes

_LOOK_AHEAD = np.array(LOOK_AHEAD_FRAMES)


@dataclass(frozen=True, slots=True)
class HarmonyEvidence:
    chords: Floats  # (frames, CHORDS): log probabilities, with look-ahead
    key_features: Floats  # (steps, FEATURE_ROWS, 12)
    tonal: Floats  # (steps,): the probability of any chord

    @property
    def chroma(self) -> Floats:
        """The held notes of each step, folded into twelve pitch classes from C."""
        return self.key_features[:, :OCTAVES].sum(axis=1)


def tuned_notes(pitch: Floats, tuning: float) -> Floats:
    """`(frames, NOTES)`, from frames of pitch peaks."""
    notes = np.empty((len(pitch), NOTES), np.float32)
    _tune_frames(pitch, tuning, notes)
    return notes


def gather_harmony(notes: Floats, weights: dict[str, Floats]) -> HarmonyEvidence:
    model = allocate(HarmonyModel)
    prepare_network(model.network, weights)
    logits = np.zeros((len(notes), CHORDS), np.float32)
    features = np.empty((len(notes) // STEP_FRAMES, FEATURE_ROWS, 12), np.float32)
    tonal = np.empty(len(features), np.float32)
    _run_model(model, notes, logits, features, tonal)
    return HarmonyEvidence(log_softmax(logits, axis=1), features, tonal)


@kernel
def _tune_frames(pitch: Floats, tuning: float, notes: Floats) -> None:
    for frame in range(len(pitch)):
        tune_notes(pitch[frame], tuning, notes[frame])


@kernel
def _run_model(
    model: HarmonyModel, notes: Floats, logits: Floats, features: Floats, tonal: Floats
) -> None:
    for frame in range(len(notes) + _LOOK_AHEAD[-1] * (len(notes) > 0)):
        # The last frame is repeated, so that the end has its look-ahead too.
        if update_model(model, notes[min(frame, len(notes) - 1)]) and frame < len(notes):
            step = frame // STEP_FRAMES
            tonal[step] = model.tonal
            for row in range(FEATURE_ROWS):
                for root in range(12):
                    features[step, row, root] = model.key_features[row, root]
        for i in range(len(_LOOK_AHEAD)):
            earlier = frame - _LOOK_AHEAD[i]
            if 0 <= earlier < len(notes):
                add_chord_logits(model.network, LOOK_AHEAD_OUTPUT + 3 * i, logits[earlier])
