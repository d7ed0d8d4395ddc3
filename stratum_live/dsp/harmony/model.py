"""The harmony model that live and whole-file analysis share: chord probabilities and key evidence.

Chords come from the network, once a frame. Key evidence comes once a step of several frames. It is
a linear function, the *profile*, of the held notes and of the network's key and chord outputs.
"""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import softmax
from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.frontend.pitch import NOTES, PITCH_FPS
from stratum_live.dsp.harmony.network import CHORD_OUTPUT, KEY_OUTPUT, HarmonyNetwork, step_network
from stratum_live.dsp.harmony.notes import FLOOR, OCTAVES

# Chords are numbered as ALL_CHORDS, and then comes "no chord".
NO_CHORD, CHORDS = 24, 25

STEP_FRAMES = 4
STEP_SECONDS = STEP_FRAMES / PITCH_FPS
# A step's key features have a row of twelve pitch classes for each octave of the held notes, then
# for the network's major and minor keys, then for its major and minor chords.
KEY_ROW, CHORD_ROW, FEATURE_ROWS = OCTAVES, OCTAVES + 2, OCTAVES + 4
# A note is held if it also sounded this many frames ago, which removes most drums.
_SUSTAIN_FRAMES = 2
# The exponent applied to held notes. Lower brings out quiet inner voices, and noise too.
_COMPRESSION = 0.6


class HarmonyModel(Record):
    frames: int
    loudest: float  # the sum, over the step so far, of each frame's loudest note
    tonal: float  # the last step's mean probability of any chord
    chords: Annotated[Floats, CHORDS]  # the probabilities in the last frame
    key_features: Annotated[Floats, FEATURE_ROWS, 12]  # of the last step, once it is complete
    earlier_notes: Annotated[Floats, _SUSTAIN_FRAMES, NOTES]
    network: HarmonyNetwork


@subkernel
def update_model(model: HarmonyModel, notes: Floats) -> bool:
    """Take one frame of tuned notes. Returns whether that completes a step."""
    step_network(model.network, notes)
    for chord in range(CHORDS):
        model.chords[chord] = 0
    add_chord_logits(model.network, CHORD_OUTPUT, model.chords[:])
    softmax(model.chords[:], 1.0, model.chords[:])
    _add_key_features(model, notes)
    model.frames += 1
    if model.frames % STEP_FRAMES:
        return False
    features = model.key_features
    for note in range(NOTES):
        share = features[note // 12, note % 12] / (model.loudest + FLOOR)
        features[note // 12, note % 12] = min(share, 1.0) ** _COMPRESSION
    if model.loudest <= FLOOR:
        model.tonal = 0
    return True


@subkernel
def add_chord_logits(network: HarmonyNetwork, first_output: int, logits: Floats) -> None:
    """Add three of the network's outputs to a logit for each chord."""
    for root in range(12):
        logits[root] += network.outputs[root, first_output]
        logits[12 + root] += network.outputs[root, first_output + 1]
        logits[NO_CHORD] += network.outputs[root, first_output + 2] / 12


@subkernel
def _add_key_features(model: HarmonyModel, notes: Floats) -> None:
    features = model.key_features
    if model.frames % STEP_FRAMES == 0:
        model.loudest = model.tonal = 0
        for row in range(FEATURE_ROWS):
            for root in range(12):
                features[row, root] = 0
    earlier, loudest = model.earlier_notes[model.frames % _SUSTAIN_FRAMES], 0.0
    for note in range(NOTES):
        features[note // 12, note % 12] += np.sqrt(notes[note] * earlier[note])
        earlier[note] = notes[note]
        loudest = max(loudest, float(notes[note]))
    model.loudest += loudest
    model.tonal += (1 - model.chords[NO_CHORD]) / STEP_FRAMES
    for mode in range(2):
        for root in range(12):
            key_logit = model.network.outputs[root, KEY_OUTPUT + mode]
            features[KEY_ROW + mode, root] += key_logit / STEP_FRAMES
            features[CHORD_ROW + mode, root] += model.chords[12 * mode + root] / STEP_FRAMES
