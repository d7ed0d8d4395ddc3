"""Beats once they have sounded: their exact times, and what they say about the bar."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import parabolic_peak, sigmoid
from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.frontend.attack import ATTACKS_PER_FRAME, snap_to_attack
from stratum_live.dsp.live.bar_evidence import (
    BarEvidence,
    compare_beat,
    gather_frame,
    weigh_onset,
    weigh_whole_beat,
)
from stratum_live.dsp.live.bar_filter import BarFilter, next_beat
from stratum_live.dsp.live.line_fit import LineFit, add_beat
from stratum_live.dsp.live.observation import Observation
from stratum_live.dsp.network.layout import DOWNBEAT
from stratum_live.dsp.timebase import FPS, frame_at, frame_time

_RECENT = 32  # frames
# A beat is measured this many frames after it, from the frames within reach of it.
SETTLE_FRAMES = 4
_REACH = 3
# Weaker beats than this are left out of the line.
_LEAST_ACTIVATION = 0.08

# The most beats that went unheard and are still described, so that the bar network keeps count.
_MOST_MISSED = 2
# Past this many beats, whole bars of 3 and 4 are passed over.
_LONG_REST = 12


class BeatHistory(Record):
    frames: int
    time: float  # of the last beat
    line: LineFit
    bars: BarFilter
    activations: Annotated[Floats, _RECENT]
    downbeats: Annotated[Floats, _RECENT]
    accents: Annotated[Floats, _RECENT]
    attacks: Annotated[Floats, _RECENT * ATTACKS_PER_FRAME]
    evidence: BarEvidence


@subkernel
def remember_frame(
    history: BeatHistory, observation: Observation, activation: float, period: float
) -> None:
    slot = history.frames % _RECENT
    history.activations[slot], history.accents[slot] = activation, observation.accent
    history.downbeats[slot] = sigmoid(float(observation.logits[DOWNBEAT]))
    for i in range(ATTACKS_PER_FRAME):
        history.attacks[slot * ATTACKS_PER_FRAME + i] = observation.attacks[i]
    is_within_beat = frame_time(float(history.frames)) < history.time + period - 0.04
    gather_frame(history.evidence, observation, is_within_beat)
    history.frames += 1


@subkernel
def _count_on(history: BeatHistory, frame: float, period: float) -> None:
    """Close the last beat, and any that went unheard before the one at `frame`."""
    weigh_whole_beat(history.evidence, history.bars)
    span = frame - frame_at(history.time)
    beats = max(int(span / (period * FPS) + 0.5), 1)
    for left in range(beats if beats < _LONG_REST else _LONG_REST + beats % 12, 0, -1):
        if beats <= _MOST_MISSED + 1:
            start = frame - left * span / beats
            compare_beat(history.evidence, history.bars, start, start + span / beats)
        next_beat(history.bars)
    history.time = frame_time(frame)


@subkernel
def measure_beat(history: BeatHistory, elapsed: float, period: float) -> None:
    """Measure the beat of about `elapsed` frames ago."""
    about = history.frames - 1 - elapsed
    best, best_score, downbeat, accent = 0, -1.0, 0.0, 0.0
    for frame in range(int(about + 0.5) - _REACH, int(about + 0.5) + _REACH + 1):
        score = history.activations[frame % _RECENT] / (1 + ((frame - about) / _REACH) ** 2)
        if score > best_score:
            best, best_score = frame, score
        downbeat = max(downbeat, history.downbeats[frame % _RECENT])
        accent += history.accents[frame % _RECENT]

    peak = history.activations[best % _RECENT]
    if peak > _LEAST_ACTIVATION:
        left, right = (
            history.activations[(best - 1) % _RECENT],
            history.activations[(best + 1) % _RECENT],
        )
        time = frame_time(best + parabolic_peak(left, peak, right))
        attack = snap_to_attack(history.attacks[:], history.frames * ATTACKS_PER_FRAME, time)
        add_beat(history.line, time if np.isnan(attack) else attack, float(peak), period)

    _count_on(history, about, period)
    odds = (downbeat + 0.03) / (max(peak - downbeat, 0.0) + 0.03)
    weigh_onset(history.evidence, history.bars, accent, odds)
