"""The chord and key of a running stream: the harmony model, a running tuning, and two filters."""

from typing import Annotated

from stratum_live.dsp.compiled import Doubles, Floats, Record, kernel
from stratum_live.dsp.frontend.pitch import NOTES, PITCH_BINS, PITCH_FPS
from stratum_live.dsp.harmony.chord_filter import ChordFilter, prepare_chord_filter, update_chord
from stratum_live.dsp.harmony.key_filter import (
    KeyFilter,
    fade_key_evidence,
    prepare_key_filter,
    update_key,
)
from stratum_live.dsp.harmony.model import HarmonyModel, update_model
from stratum_live.dsp.harmony.network import prepare_network
from stratum_live.dsp.harmony.notes import FIRST_TUNING_BIN, detuning, tune_notes
from stratum_live.dsp.weights import load_weights

_TUNING_DECAY = 1 - 1 / (25 * PITCH_FPS)  # a time constant of 25 s
_KEPT_AT_NEW_SONG = 0.1


class RunningHarmony(Record):
    tuning_histogram: Annotated[Doubles, 3]  # the peaks in each third of a semitone
    notes: Annotated[Floats, NOTES]
    chord_filter: ChordFilter
    key_filter: KeyFilter
    model: HarmonyModel


def prepare_running_harmony(state: RunningHarmony) -> None:
    prepare_network(state.model.network, load_weights("harmony"))
    prepare_chord_filter(state.chord_filter)
    prepare_key_filter(state.key_filter)


@kernel
def update_running_harmony(state: RunningHarmony, pitch: Floats) -> None:
    """Take one frame of pitch peaks."""
    histogram = state.tuning_histogram
    for third in range(3):
        # The tiny term keeps a long silence out of the slow denormal range.
        total = histogram[third] * _TUNING_DECAY + 1e-30
        for i in range(FIRST_TUNING_BIN + third, PITCH_BINS, 3):
            total += pitch[i]
        histogram[third] = total
    tune_notes(pitch, detuning(histogram[0], histogram[1], histogram[2]), state.notes[:])
    if update_model(state.model, state.notes[:]):
        update_key(state.key_filter, state.model.key_features[:], state.model.tonal)
    update_chord(state.chord_filter, state.model.chords[:])


@kernel
def fade_song(state: RunningHarmony) -> None:
    """A new song may have begun: let the old one's tuning and key count for little."""
    fade_key_evidence(state.key_filter, _KEPT_AT_NEW_SONG)
    for third in range(3):
        state.tuning_histogram[third] *= _KEPT_AT_NEW_SONG
