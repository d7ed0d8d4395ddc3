"""The probability that a beat is right: a logistic model, fitted by `training.calibrate_live`."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import sigmoid
from stratum_live.dsp.compiled import Doubles, Record, subkernel
from stratum_live.dsp.live.beat_clock.clock import BeatClock
from stratum_live.dsp.live.tracker.tracker import pulse_strength
from stratum_live.dsp.live.transitions import HEARING_MUSIC
from stratum_live.dsp.weights import load_weights

PREDICTORS = 7
# What is left of the confidence after each beat without music.
_COASTING_DECAY = 0.97


class Confidence(Record):
    probability: float
    predictors: Annotated[Doubles, PREDICTORS]
    weights: Annotated[Doubles, PREDICTORS + 1]  # the last is the bias


def prepare_confidence(confidence: Confidence, method: str) -> None:
    confidence.weights[:] = load_weights("live_confidence")[method]


@subkernel
def reset_confidence(confidence: Confidence) -> None:
    confidence.probability = 0.0


@subkernel
def update_confidence(confidence: Confidence, clock: BeatClock) -> None:
    """Rate the beat that is about to be announced."""
    if not clock.state & HEARING_MUSIC:
        confidence.probability *= _COASTING_DECAY
        return
    tracker, predictors = clock.tracker, confidence.predictors
    predictors[0] = tracker.beats.certainty
    predictors[1] = clock.support.recent
    predictors[2] = clock.support.average
    predictors[3] = tracker.phase_weight
    predictors[4] = pulse_strength(tracker)
    predictors[5] = np.log1p(min(tracker.history.line.count, 16.0))
    predictors[6] = np.log2(2 * clock.flywheel.period)  # octaves below 120 BPM
    logit = confidence.weights[PREDICTORS]
    for i in range(PREDICTORS):
        logit += confidence.weights[i] * predictors[i]
    confidence.probability = sigmoid(logit)
