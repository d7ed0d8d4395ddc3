"""Beats once they have sounded: their exact times, and what they say about the bar."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import parabolic_peak, sigmoid
from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.frontend.attack import ATTACKS_PER_FRAME, snap_to_attack
from stratum_live.dsp.live.features.observation import Observation
from stratum_live.dsp.live.tracker.bar_evidence import (
    BarEvidence,
    accumulate_frame,
    apply_frame_evidence,
    apply_onset_evidence,
    apply_whole_beat,
)
from stratum_live.dsp.live.tracker.bar_filter import BarFilter, advance_beat
from stratum_live.dsp.live.tracker.line_fit import LineFit, add_beat
from stratum_live.dsp.live.tracker.self_similarity import reset_self_similarity
from stratum_live.dsp.network.beat_features import start_features_at
from stratum_live.dsp.network.causal import BarNetwork
from stratum_live.dsp.network.layout import DOWNBEAT
from stratum_live.dsp.records import copy_record
from stratum_live.dsp.timebase import FPS, frame_at, frame_time

_KEPT_FRAMES = 32
# A beat is measured this many frames after it, from the frames within `_SEARCH_FRAMES` of it.
MEASURING_DELAY = 4
_SEARCH_FRAMES = 3
# The most unheard beats in a row that are still given to the bar network, so that it keeps count.
_MAX_MISSED = 2
# After a long rest, beats are skipped in multiples of this, which is whole bars of 3 and of 4.
_BAR_MULTIPLE = 12


class BeatHistory(Record):
    frames: int  # since the stream began
    first_frame: int  # that this tracker heard
    beats: int  # measured so far
    time: float  # of the last beat
    period: float  # at the last beat
    onset: float  # when the last beat that was heard sounded, before any smoothing
    onset_strength: float  # its activation, from 0 to 1
    line: LineFit
    bars: BarFilter
    activations: Annotated[Floats, _KEPT_FRAMES]
    downbeats: Annotated[Floats, _KEPT_FRAMES]
    accents: Annotated[Floats, _KEPT_FRAMES]
    attacks: Annotated[Floats, _KEPT_FRAMES * ATTACKS_PER_FRAME]
    evidence: BarEvidence


@subkernel
def start_history_at(history: BeatHistory, frame: int) -> None:
    history.frames = history.first_frame = frame
    history.time = frame_time(float(frame))
    start_features_at(history.evidence.features, frame)


@subkernel
def remember_frame(
    history: BeatHistory, observation: Observation, logits: Floats, activation: float, period: float
) -> None:
    slot = history.frames % _KEPT_FRAMES
    history.activations[slot], history.accents[slot] = activation, observation.accent
    history.downbeats[slot] = sigmoid(float(logits[DOWNBEAT]))
    for i in range(ATTACKS_PER_FRAME):
        history.attacks[slot * ATTACKS_PER_FRAME + i] = observation.attacks[i]
    is_within_beat = frame_time(float(history.frames)) < history.time + period - 0.04
    accumulate_frame(history.evidence, observation, logits, is_within_beat)
    history.frames += 1


@subkernel
def _advance_bars(history: BeatHistory, network: BarNetwork, frame: float, period: float) -> None:
    """Step the bar filter over the last beat, and any unheard ones, to the beat at `frame`."""
    apply_frame_evidence(history.evidence, history.bars)
    span = frame - frame_at(history.time)
    beats = max(int(span / (period * FPS) + 0.5), 1)
    unevenness = np.abs(span / (period * FPS) - beats) + np.abs(history.period / period - 1)
    if history.beats == 0:  # the tracker started at no particular phase
        beats = min(int(span / (period * FPS) + 0.15), _MAX_MISSED)
        span = beats * period * FPS
    if beats > _MAX_MISSED + 1:
        reset_self_similarity(history.evidence.similarity)
    for left in range(min(beats, _BAR_MULTIPLE + beats % _BAR_MULTIPLE), 0, -1):
        if beats <= _MAX_MISSED + 1:
            start = frame - left * span / beats
            apply_whole_beat(history.evidence, history.bars, network, start, start + span / beats)
        advance_beat(
            history.bars, unevenness * (left == 1), history.evidence.similarity.long_margin
        )
    history.time, history.beats = frame_time(frame), history.beats + 1
    history.period = period


@subkernel
def measure_beat(history: BeatHistory, network: BarNetwork, elapsed: float, period: float) -> None:
    """Give the line fit and the bar filter the beat of about `elapsed` frames ago."""
    about, activations = history.frames - 1 - elapsed, history.activations
    best, best_score, downbeat, accent = 0, -1.0, 0.0, 0.0
    for frame in range(int(about + 0.5) - _SEARCH_FRAMES, int(about + 0.5) + _SEARCH_FRAMES + 1):
        slot = frame % _KEPT_FRAMES
        score = activations[slot] / (1 + ((frame - about) / _SEARCH_FRAMES) ** 2)
        if score > best_score:
            best, best_score = frame, score
        downbeat = max(downbeat, history.downbeats[slot])
        accent += history.accents[slot]

    peak = activations[best % _KEPT_FRAMES]
    if peak > 0:  # it is the beat's weight in the line fit
        left, right = activations[(best - 1) % _KEPT_FRAMES], activations[(best + 1) % _KEPT_FRAMES]
        time = frame_time(best + parabolic_peak(left, peak, right))
        attack = snap_to_attack(history.attacks[:], history.frames * ATTACKS_PER_FRAME, time)
        history.onset, history.onset_strength = time if np.isnan(attack) else attack, float(peak)
        add_beat(history.line, history.onset, history.onset_strength, period)

    _advance_bars(history, network, about, period)
    odds = (downbeat + 0.03) / (max(peak - downbeat, 0.0) + 0.03)
    apply_onset_evidence(history.evidence, history.bars, accent, odds)


@subkernel
def inherit_line(history: BeatHistory, source: BeatHistory) -> None:
    copy_record(history.line, source.line)
