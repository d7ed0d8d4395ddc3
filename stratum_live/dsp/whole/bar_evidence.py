"""How likely each meter and place in the bar is at each beat, before any counting."""

import numpy as np
from scipy.special import softmax

from stratum_live.dsp.compiled import Doubles, Floats
from stratum_live.dsp.frontend.features import Features
from stratum_live.dsp.frontend.harmony import REGISTERS, fold_registers
from stratum_live.dsp.frontend.pitch import PITCH_EVERY, PITCH_FPS
from stratum_live.dsp.network.beat_features import features_of_beats
from stratum_live.dsp.network.two_sided import WholeBarNetwork
from stratum_live.dsp.pulse.bar_states import (
    BAR_CLASS_TO_STATE,
    FRAME_CLASS_TO_STATE,
    IS_DOWNBEAT,
    meter_penalties,
)
from stratum_live.dsp.timebase import FPS
from stratum_live.dsp.weights import load_weights
from stratum_live.dsp.whole.evidence import Evidence
from stratum_live.dsp.whole.grid.decoded import nearest_frames

# The weights of the bar network, and of the beat network's place and downbeat outputs.
_BAR_NETWORK_WEIGHT, _PLACE_WEIGHT, _DOWNBEAT_WEIGHT = 0.8, 0.5, 0.2
# Added to a network's probabilities, to limit what one wrong beat can cost.
_PROBABILITY_FLOOR = 0.02
# Without the networks: the weights of a low accent and a change of harmony, per standard deviation.
_ACCENT_WEIGHT, _HARMONY_WEIGHT = 0.15, 0.45
# The prior cost per beat of 3/4, and of 5/4 and 7/4: with the networks, and without.
_METER_PENALTIES, _SIGNAL_METER_PENALTIES = (0.25, 0.2), (0.08, 0.2)
_MARGIN_FRAMES = 25  # pitch frames around the beats, in which the running level settles


def score_states(evidence: Evidence, features: Features, beats: Doubles) -> tuple[Doubles, Floats]:
    """Each state's log likelihood at each beat, and the networks' mean probability of it."""
    inside = beats[:, None] + np.gradient(beats)[:, None] * [0.2, 0.4, 0.6, 0.8]
    places = evidence.place[nearest_frames(inside, len(evidence.place))].mean(axis=1)
    by_frame = places @ FRAME_CLASS_TO_STATE
    if not evidence.has_network:
        cue = _ACCENT_WEIGHT * _standardised(around(evidence.accent, beats, -2, 2).sum(axis=1))
        cue += _HARMONY_WEIGHT * _standardised(harmonic_change(evidence, beats))
        return cue[:, None] * IS_DOWNBEAT - meter_penalties(*_SIGNAL_METER_PENALTIES), by_frame

    by_beat = _run_bar_network(features, beats)
    beat, down = (around(c, beats, -2, 2).max(axis=1) for c in (evidence.beat, evidence.downbeat))
    odds = (down + _PROBABILITY_FLOOR) / (np.maximum(beat - down, 0) + _PROBABILITY_FLOOR)
    likelihood = _DOWNBEAT_WEIGHT * np.log(odds)[:, None] * IS_DOWNBEAT
    likelihood += _PLACE_WEIGHT * np.log(by_frame + _PROBABILITY_FLOOR)
    likelihood += _BAR_NETWORK_WEIGHT * np.log(by_beat + _PROBABILITY_FLOOR)
    return likelihood - meter_penalties(*_METER_PENALTIES), (by_frame + by_beat) / 2


def around(curve: Floats, times: Doubles, first: int, last: int) -> Floats:
    """A row for each time: the curve from `first` to `last` frames after it."""
    return curve[nearest_frames(times[:, None] + np.arange(first, last + 1) / FPS, len(curve))]


def harmonic_change(evidence: Evidence, beats: Doubles) -> Floats:
    """At each beat. The long window of the pitch analysis shows a new chord some frames late."""
    return around(evidence.harmonic_change, beats, 4, 14).max(axis=1)


def _standardised(values: Floats) -> Doubles:
    return (values - values.mean()) / np.sqrt(values.var() + 0.01)


def _run_bar_network(features: Features, beats: Doubles) -> Floats:
    """The probability of each state at each beat."""
    first = max(int(beats[0] * PITCH_FPS) - _MARGIN_FRAMES, 0)
    pitch = features.pitch[first : int(beats[-1] * PITCH_FPS) + _MARGIN_FRAMES]
    chroma = np.empty((len(pitch), REGISTERS, 12), np.float32)
    fold_registers(pitch, chroma)
    bands = features.bands[first * PITCH_EVERY :][: len(pitch) * PITCH_EVERY]
    edges = np.r_[beats, 2 * beats[-1] - beats[-2]] - first / PITCH_FPS
    inputs = features_of_beats(bands, chroma, edges)
    return softmax(WholeBarNetwork(load_weights("bars")).two_sided(inputs), 1) @ BAR_CLASS_TO_STATE
