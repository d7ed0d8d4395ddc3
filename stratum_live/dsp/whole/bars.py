"""The time signature, and each beat's place in its bar, for a whole recording."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from stratum_live.dsp.compiled import Doubles, Floats, Ints
from stratum_live.dsp.frontend.features import Features
from stratum_live.dsp.frontend.harmony import REGISTERS, fold_registers
from stratum_live.dsp.frontend.pitch import PITCH_EVERY, PITCH_FPS
from stratum_live.dsp.network.beat_features import features_of_beats
from stratum_live.dsp.network.two_sided import WholeBarNetwork
from stratum_live.dsp.pulse.bar_states import (
    BAR_CLASS_TO_STATE,
    BAR_STATES,
    FRAME_CLASS_TO_STATE,
    IS_DOWNBEAT,
    METER_OF,
    PLACE_OF,
    meter_penalties,
)
from stratum_live.dsp.timebase import FPS
from stratum_live.dsp.weights import load_weights
from stratum_live.dsp.whole.evidence import Evidence
from stratum_live.dsp.whole.grid import Grid
from stratum_live.dsp.whole.grid.decoded import nearest_frames

# What each cue counts for in one beat; the plain ones in standard deviations.
_BAR_NETWORK_WEIGHT = 0.5
_PLACE_WEIGHT = 0.7
_PLACE_DOUBT = 0.03
_DOWNBEAT_WEIGHT = 0.2
_ACCENT_WEIGHT = 0.05
_HARMONY_WEIGHT = 0.15
_PLAIN_SAY = 3.0  # without the networks
# The cost of an odd bar, and of going on in another meter.
_RECOUNT_COST = 14.0
_CONSTANT_RECOUNT_COST = 24.0  # sequenced music seldom has one
_METER_CHANGE_COST = 16.0
# In each beat: of 3/4, and of 5/4 and 7/4. The networks know how rare they are.
_HANDICAPS, _PLAIN_HANDICAPS = (0.25, 0.2), (0.08, 0.2)
# A sequenced track that opens right on a beat mostly opens a bar: a bonus for each early beat.
_OPENING_BONUS = 0.8
_OPENING_BEATS, _OPENING_SECONDS = 128, 0.02
# 6/8 needs both thirds of a beat to stand this far above its middle, in novelty.
_COMPOUND_MARGIN = 0.3
# Four such beats are one bar, not two, only if the harmony changes clearly more on one than three.
_LONG_BAR_CHANGE = 0.15
_LEAD_IN = 25  # pitch frames around the beats, in which the running level settles


@dataclass(frozen=True, slots=True)
class Bars:
    time_signature: str  # of most of the beats
    beat_in_bar: Ints
    certainty: float  # the networks' mean chance of these places


def _around(curve: Floats, times: Doubles, first: int, last: int) -> Floats:
    """The curve from `first` to `last` frames after each time."""
    return curve[nearest_frames(times[:, None] + np.arange(first, last + 1) / FPS, len(curve))]


def _standardised(values: Floats) -> Doubles:
    return (values - values.mean()) / np.sqrt(values.var() + 0.01)


def _harmonic_change(evidence: Evidence, beats: Doubles) -> Floats:
    return _around(evidence.harmonic_change, beats, 4, 14).max(axis=1)


def _downbeat_evidence(evidence: Evidence, beats: Doubles) -> Doubles:
    accent = _standardised(_around(evidence.accent, beats, -2, 2).sum(axis=1))
    change = _standardised(_harmonic_change(evidence, beats))
    plain = _ACCENT_WEIGHT * accent + _HARMONY_WEIGHT * change
    if not evidence.networked:
        return _PLAIN_SAY * plain
    beat, down = (_around(c, beats, -2, 2).max(axis=1) for c in (evidence.beat, evidence.downbeat))
    return plain + _DOWNBEAT_WEIGHT * np.log((down + 0.03) / (np.maximum(beat - down, 0) + 0.03))


def _bar_network_chances(features: Features, beats: Doubles) -> Floats:
    """Of each state at each beat."""
    first = max(int(beats[0] * PITCH_FPS) - _LEAD_IN, 0)
    pitch = features.pitch[first : int(beats[-1] * PITCH_FPS) + _LEAD_IN]
    chroma = np.empty((len(pitch), REGISTERS, 12), np.float32)
    fold_registers(pitch, chroma)
    bands = features.bands[first * PITCH_EVERY :][: len(pitch) * PITCH_EVERY]
    edges = np.r_[beats, 2 * beats[-1] - beats[-2]] - first / PITCH_FPS
    logits = WholeBarNetwork(load_weights("bars")).two_sided(
        features_of_beats(bands, chroma, edges)
    )
    return softmax(logits, 1) @ BAR_CLASS_TO_STATE


def _count(likelihood: Doubles, recount_cost: float) -> Ints:
    """The likeliest state at each beat, by Viterbi decoding."""
    ends_bar = (PLACE_OF + 1 == METER_OF)[:, None]
    costs = np.where(METER_OF[:, None] == METER_OF, 0, _METER_CHANGE_COST).astype(float)
    follows = np.where(ends_bar, PLACE_OF == 0, np.eye(BAR_STATES, k=1, dtype=bool))
    costs += recount_cost * ~follows
    scores, came_from = np.zeros(BAR_STATES), np.empty(likelihood.shape, np.int8)
    for beat, gains in enumerate(likelihood):
        arrivals = scores[:, None] - costs
        came_from[beat], scores = arrivals.argmax(axis=0), arrivals.max(axis=0) + gains
    states = [int(scores.argmax())]
    for sources in came_from[:0:-1]:
        states.append(int(sources[states[-1]]))
    return np.array(states[::-1])


def _is_compound(novelty: Floats, beats: Doubles) -> bool:
    first, middle, second = (
        _around(novelty, beats[:-1] + share * np.diff(beats), -1, 1).max(axis=1).mean()
        for share in (1 / 3, 1 / 2, 2 / 3)
    )
    return bool(min(first, second) > middle + _COMPOUND_MARGIN)


def _is_six_eight(evidence: Evidence, novelty: Floats, beats: Doubles, places: Ints) -> bool:
    """Whether what was counted in four is two bars of dotted quarters."""
    if len(beats) < 8 or not _is_compound(novelty, beats):
        return False
    change = _harmonic_change(evidence, beats)
    one, three, weak = (np.median(change[on]) for on in (places == 0, places == 2, places % 2 == 1))
    return bool(one - three < max(_LONG_BAR_CHANGE, (one - weak) / 3))


def find_bars(evidence: Evidence, features: Features, grid: Grid, start: float) -> Bars:
    """`start` is when the music begins."""
    beats, is_constant = grid.beats, len(grid.corners) == 1
    inside = beats[:, None] + np.gradient(beats)[:, None] * [0.2, 0.4, 0.6, 0.8]
    chances = (
        evidence.place[nearest_frames(inside, len(evidence.place))].mean(1) @ FRAME_CLASS_TO_STATE
    )
    likelihood = _downbeat_evidence(evidence, beats)[:, None] * IS_DOWNBEAT
    if evidence.networked:
        compared = _bar_network_chances(features, beats)
        likelihood += _PLACE_WEIGHT * np.log(chances + _PLACE_DOUBT)
        likelihood += _BAR_NETWORK_WEIGHT * np.log(compared + _PLACE_DOUBT)
        likelihood -= meter_penalties(*_HANDICAPS)
        chances = (chances + compared) / 2
    else:
        likelihood -= meter_penalties(*_PLAIN_HANDICAPS)
    if is_constant and abs(beats[0] - start) < _OPENING_SECONDS:
        numbers = np.arange(min(len(beats), _OPENING_BEATS))[:, None]
        likelihood[: len(numbers)] += _OPENING_BONUS * (numbers % METER_OF == PLACE_OF)

    states = _count(likelihood, _CONSTANT_RECOUNT_COST if is_constant else _RECOUNT_COST)
    meters, places = METER_OF[states], PLACE_OF[states]
    certainty = float(chances[np.arange(len(beats)), states].mean())
    if (meters == 4).all() and _is_six_eight(evidence, features.coarse, beats, places):
        return Bars("6/8", places % 2 + 1, certainty)
    return Bars(f"{np.bincount(meters).argmax()}/4", places + 1, certainty)
