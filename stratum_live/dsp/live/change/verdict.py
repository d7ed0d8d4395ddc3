"""The model that tells the same song, a break and a new song apart.

It is a classifier with one hidden layer, fitted by `training.fit_song_change`. Its inputs compare
the challenger's beats and count with those from before the suspected change.
"""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import softmax, wrapped
from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.live.bar_filter import likeliest_place, place_probability
from stratum_live.dsp.live.beat_clock.clock import Clock
from stratum_live.dsp.live.beat_clock.flywheel import place_at
from stratum_live.dsp.live.change.challenger import Challenger
from stratum_live.dsp.live.grid import octaves_apart, phase_error
from stratum_live.dsp.live.tempo_filter import tempo_probability
from stratum_live.dsp.live.tracker import best_grid, pulse_strength, seconds_heard
from stratum_live.dsp.pulse.tempogram import TEMPO_BINS, tempo_bin
from stratum_live.dsp.weights import load_weights

# SAME_SONG: the running tracker is to be followed. BREAK: the old grid is right, but the sound has
# no beat or a misleading one. NEW_SONG: the beats or the count have moved.
SAME_SONG, BREAK, NEW_SONG = range(3)
VERDICTS = 3
FEATURES, HIDDEN = 21, 24


class Verdict(Record):
    probabilities: Annotated[Floats, VERDICTS]
    features: Annotated[Floats, FEATURES]
    logits: Annotated[Floats, VERDICTS]
    hidden_weights: Annotated[Floats, HIDDEN, FEATURES + 1]  # the last column is the bias
    output_weights: Annotated[Floats, VERDICTS, HIDDEN + 1]


def prepare_verdict(verdict: Verdict, method: str) -> None:
    weights = load_weights("song_change")
    verdict.hidden_weights[:] = weights[f"{method}.hidden"]
    verdict.output_weights[:] = weights[f"{method}.output"]


@subkernel
def _log_distance(distance: float) -> float:
    return np.log(np.abs(distance) + 0.01)


@subkernel
def _describe(challenger: Challenger, clock: Clock, features: Floats) -> None:
    tracker, before, old = challenger.tracker, challenger.before, challenger.before.grid
    beat, period = best_grid(tracker)

    # How reliable the old grid was, and how long it has gone unconfirmed.
    features[0] = before.support
    features[1] = np.log1p(min(old.span, 64.0))
    features[2] = np.log1p(max(beat - old.beat, 0.0))
    # How repetitive the music was, and how much less so it is now.
    features[3] = before.log_error
    features[4] = challenger.log_error - before.log_error
    # Whether the challenger has found a beat.
    features[5] = np.log(seconds_heard(tracker))
    features[6] = tracker.gate.probability
    features[7] = pulse_strength(tracker)
    features[8] = challenger.on_own_beats.recent
    features[9] = challenger.on_own_beats.smoothed
    # Whether the old grid still fits the sound.
    old_bin = min(max(int(tempo_bin(60 / old.period) + 0.5), 0), TEMPO_BINS - 1)
    features[10] = _log_distance(tempo_probability(old_bin, tracker.tempo_probabilities[:]))
    features[11] = challenger.on_old_eighths.recent
    features[12] = clock.support.recent
    features[13] = clock.tracker.gate.probability
    # How far the challenger's grid is from the old one, from its dotted notes and its off-beats.
    dotted = min(octaves_apart(3 * period, old.period), octaves_apart(period, 3 * old.period))
    features[14] = _log_distance(octaves_apart(period, old.period))
    features[15] = _log_distance(dotted)
    features[16] = _log_distance(phase_error(old, beat, period))
    features[17] = _log_distance(wrapped(beat - old.beat, old.period / 2))
    # What the song's repeats, and the challenger, say against the current count.
    bars, meter = tracker.history.bars, clock.flywheel.meter
    repeats, place = (
        clock.tracker.history.evidence.repeats,
        place_at(clock.flywheel, tracker.history.time),
    )
    current = place_probability(bars, place % meter, meter) + 1e-3
    shifted = place_probability(bars, (place + repeats.shift) % meter, meter) + 1e-3
    has_count = tracker.history.beats > 0 and np.abs(np.log(period / clock.flywheel.period)) < 0.1
    features[18] = repeats.gain
    features[19] = has_count * np.log(shifted / current)
    features[20] = has_count * np.log(likeliest_place(bars)[2] / current)


@subkernel
def judge(verdict: Verdict, challenger: Challenger, clock: Clock) -> None:
    """Fill `verdict.probabilities`."""
    _describe(challenger, clock, verdict.features[:])
    for k in range(VERDICTS):
        verdict.logits[k] = verdict.output_weights[k, HIDDEN]
    for unit in range(HIDDEN):
        total = verdict.hidden_weights[unit, FEATURES]
        for i in range(FEATURES):
            total += verdict.hidden_weights[unit, i] * verdict.features[i]
        for k in range(VERDICTS):
            verdict.logits[k] += verdict.output_weights[k, unit] * max(total, 0.0)
    softmax(verdict.logits[:], 1.0, verdict.probabilities[:])
