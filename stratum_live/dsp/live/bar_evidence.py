"""What each beat says of its place in the bar: by both networks, its accent and its harmony."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import normalise, scale, softmax
from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.live.bar_filter import BarFilter, weigh_downbeat, weigh_places
from stratum_live.dsp.live.observation import Observation
from stratum_live.dsp.network.beat_features import BeatFeatures, describe_beat, keep_frame
from stratum_live.dsp.network.causal import BarNetwork, fresh_bar_network, run_bar_network
from stratum_live.dsp.network.layout import BAR_PLACES, PLACE, PLACES, TEMPO
from stratum_live.dsp.pulse.bar_states import BAR_CLASS_TO_STATE, FRAME_CLASS_TO_STATE

# What each cue counts for in one beat; the plain ones in standard deviations.
_BAR_NETWORK_WEIGHT = 0.6
_PLACE_WEIGHT = 0.7
_DOWNBEAT_WEIGHT = 0.4
_ACCENT_WEIGHT = 0.05
_HARMONY_WEIGHT = 0.05
# The plain ones without the networks.
_LONE_ACCENT_WEIGHT, _LONE_HARMONY_WEIGHT = 0.2, 0.8
_CUE_BEATS = 24


class Standardiser(Record):
    count: int
    average: float
    variance: float


class BarEvidence(Record):
    networked: bool
    usual_accent: Standardiser
    usual_change: Standardiser
    # Gathered from the last beat on, and weighed when the next has sounded.
    gathered_frames: int
    harmonic_change: float
    place_chances: Annotated[Floats, PLACES]
    chances: Annotated[Floats, BAR_PLACES]
    features: BeatFeatures
    network: BarNetwork


def prepare_bar_evidence(state: BarEvidence, networked: bool) -> None:
    state.networked = networked
    if networked:
        state.network = fresh_bar_network()


@subkernel
def _standardised(usual: Standardiser, value: float) -> float:
    usual.count = min(usual.count + 1, _CUE_BEATS)
    usual.average += (value - usual.average) / usual.count
    usual.variance += ((value - usual.average) ** 2 - usual.variance) / usual.count
    return (value - usual.average) / np.sqrt(usual.variance + 0.01)


@subkernel
def gather_frame(state: BarEvidence, observation: Observation, is_within_beat: bool) -> None:
    keep_frame(state.features, observation.summary[:])
    if is_within_beat:
        softmax(observation.logits[PLACE:TEMPO], 1.0, state.chances[:PLACES])
        for i in range(PLACES):
            state.place_chances[i] += state.chances[i]
        state.harmonic_change = max(state.harmonic_change, observation.harmonic_change)
        state.gathered_frames += 1


@subkernel
def weigh_whole_beat(state: BarEvidence, bars: BarFilter) -> None:
    """By what has sounded since the last beat."""
    if state.gathered_frames:
        weight = _HARMONY_WEIGHT if state.networked else _LONE_HARMONY_WEIGHT
        weigh_downbeat(bars, weight * _standardised(state.usual_change, state.harmonic_change))
        normalise(state.place_chances[:])
        weigh_places(
            bars, state.place_chances[:], FRAME_CLASS_TO_STATE, state.networked * _PLACE_WEIGHT
        )
    scale(state.place_chances[:], 0.0)
    state.gathered_frames, state.harmonic_change = 0, -np.inf


@subkernel
def compare_beat(state: BarEvidence, bars: BarFilter, start: float, end: float) -> None:
    """By how the beat between two frames is like the beats before it."""
    if state.networked:
        describe_beat(state.features, start, end)
        run_bar_network(state.network, state.features.values[:])
        softmax(state.network.head.output[:BAR_PLACES], 1.0, state.chances[:])
        weigh_places(bars, state.chances[:], BAR_CLASS_TO_STATE, _BAR_NETWORK_WEIGHT)


@subkernel
def weigh_onset(state: BarEvidence, bars: BarFilter, accent: float, downbeat_odds: float) -> None:
    """By the first moments of a beat."""
    accent = _standardised(state.usual_accent, accent)
    if state.networked:
        weigh_downbeat(bars, _ACCENT_WEIGHT * accent + _DOWNBEAT_WEIGHT * np.log(downbeat_odds))
    else:
        weigh_downbeat(bars, _LONE_ACCENT_WEIGHT * accent)
