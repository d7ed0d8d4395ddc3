"""Each beat's evidence for its place in the bar: from the networks, or its accent and harmony."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import normalise, scale, softmax
from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.live.features.observation import Observation
from stratum_live.dsp.live.tracker.bar_filter import (
    BarFilter,
    likeliest_place,
    observe_classes,
    observe_downbeat,
)
from stratum_live.dsp.live.tracker.self_similarity import SelfSimilarity, update_self_similarity
from stratum_live.dsp.network.beat_features import BeatFeatures, describe_beat, keep_frame
from stratum_live.dsp.network.causal import BarNetwork, NetworkState, run_bar_network
from stratum_live.dsp.network.layout import BAR_PLACES, PLACE, PLACES, TEMPO
from stratum_live.dsp.pulse.bar_states import BAR_CLASS_TO_STATE, FRAME_CLASS_TO_STATE

# The weight of each network output's log probability in one beat.
_BAR_NETWORK_WEIGHT = 0.6
_PLACE_WEIGHT = 0.7
_DOWNBEAT_WEIGHT = 0.4
# Without the networks, the log likelihood for one standard deviation of each signal cue.
_ACCENT_WEIGHT, _HARMONY_WEIGHT = 0.2, 0.8
# The signal cues are standardised over this many beats.
_CUE_BEATS = 24


class Standardiser(Record):
    count: int
    average: float
    variance: float


class BarEvidence(Record):
    uses_network: bool
    accents: Standardiser
    harmonic_changes: Standardiser
    # These three are accumulated from the last beat on, and applied when the next has sounded.
    frames: int
    harmonic_change: float
    place_sums: Annotated[Floats, PLACES]
    probabilities: Annotated[Floats, BAR_PLACES]  # working space
    features: BeatFeatures
    similarity: SelfSimilarity
    network: NetworkState


def prepare_bar_evidence(state: BarEvidence, uses_network: bool) -> None:
    state.uses_network = uses_network


@subkernel
def _standardise(state: Standardiser, value: float) -> float:
    state.count = min(state.count + 1, _CUE_BEATS)
    state.average += (value - state.average) / state.count
    state.variance += ((value - state.average) ** 2 - state.variance) / state.count
    return (value - state.average) / np.sqrt(state.variance + 0.01)


@subkernel
def accumulate_frame(
    state: BarEvidence, observation: Observation, logits: Floats, is_within_beat: bool
) -> None:
    keep_frame(state.features, observation.summary[:])
    if is_within_beat:
        softmax(logits[PLACE:TEMPO], 1.0, state.probabilities[:PLACES])
        for i in range(PLACES):
            state.place_sums[i] += state.probabilities[i]
        state.harmonic_change = max(state.harmonic_change, observation.harmonic_change)
        state.frames += 1


@subkernel
def apply_frame_evidence(state: BarEvidence, bars: BarFilter) -> None:
    """Update `bars` with the frames accumulated since the last beat."""
    if state.frames and state.uses_network:
        normalise(state.place_sums[:])
        observe_classes(bars, state.place_sums[:], FRAME_CLASS_TO_STATE, _PLACE_WEIGHT)
    elif state.frames:
        change = _standardise(state.harmonic_changes, state.harmonic_change)
        observe_downbeat(bars, _HARMONY_WEIGHT * change)
    scale(state.place_sums[:], 0.0)
    state.frames, state.harmonic_change = 0, -np.inf


@subkernel
def apply_whole_beat(
    state: BarEvidence, bars: BarFilter, network: BarNetwork, start: float, end: float
) -> None:
    """Describe the beat between two frames, for the self-similarity and the bar network."""
    features = state.features
    describe_beat(features, start, end)
    deviation = features.deviation[(features.beats - 1) % len(features.deviation)]
    update_self_similarity(state.similarity, deviation, likeliest_place(bars)[1])
    if state.uses_network:
        run_bar_network(network, state.network, state.features.values[:])
        softmax(state.network.logits[:BAR_PLACES], 1.0, state.probabilities[:])
        observe_classes(bars, state.probabilities[:], BAR_CLASS_TO_STATE, _BAR_NETWORK_WEIGHT)


@subkernel
def apply_onset_evidence(
    state: BarEvidence, bars: BarFilter, accent: float, downbeat_odds: float
) -> None:
    """Update `bars` with the onset of the beat that has just sounded."""
    if state.uses_network:
        observe_downbeat(bars, _DOWNBEAT_WEIGHT * np.log(downbeat_odds))
    else:
        observe_downbeat(bars, _ACCENT_WEIGHT * _standardise(state.accents, accent))
