"""The key of a whole recording, and its changes."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stratum_live.dsp.compiled import Floats, Ints
from stratum_live.dsp.key.checks import harmonic_motion, missing_third_odds
from stratum_live.dsp.key.chroma import STEP_SECONDS, estimate_tuning, fold_octaves, note_steps
from stratum_live.dsp.key.framing import framing_odds
from stratum_live.dsp.key.model import KEYS, TONAL_ODDS, score_keys
from stratum_live.events import KeyChange
from stratum_live.keys import ALL_KEYS, Key
from stratum_live.results import KeyCandidate

_CANDIDATES = 3
# A recording has a key if some stretch of this many steps (10 s) sounds tonal.
_TONAL_STEPS = 32
# Keys change between blocks of this many steps (1 s).
_BLOCK_STEPS = 3
# The cost of a change of key, in log odds times seconds. Lower finds shorter passages, and mistakes
# more chords for keys. A verse and a chorus often suggest neighbouring keys, so those cost more.
_CHANGE_COST = 70.0
_NEIGHBOUR_CHANGE_COST = 130.0
# The opening key is the main one unless another lasts this much longer.
_OPENING_PREFERENCE = 1.25
# With this many tonal seconds, the log odds are halved: a chord or two is not yet a key.
_PRIOR_SECONDS = 1.5
# Warn of a runner-up with this share of the key's probability, and of a tuning this far off.
_CLOSE_RUNNER_UP, _NOTABLE_CENTS = 0.5, 20


@dataclass(frozen=True, slots=True)
class Tonality:
    """`changes` is empty if the key never changes, and otherwise starts with the key at time 0."""

    chroma: Floats  # (steps, 12), from C
    key: Key | None = None
    confidence: float | None = None
    clarity: float | None = None
    candidates: tuple[KeyCandidate, ...] = ()
    changes: tuple[KeyChange, ...] = ()
    tuning_hz: float | None = None
    warnings: tuple[str, ...] = ()


def find_key(pitch: Floats, *, profile: str) -> Tonality:
    tuning = estimate_tuning(pitch)
    notes = note_steps(pitch, tuning)
    chroma = fold_octaves(notes)
    evidence, tonal_odds = score_keys(notes, profile)
    weights = tonal_weights(notes, tonal_odds)
    if not weights.any():
        return Tonality(chroma)

    path = _decode_keys(evidence * weights[:, None])
    held = np.bincount(path, weights, KEYS)
    held[path[0]] *= _OPENING_PREFERENCE
    main = int(held.argmax())
    in_main_key = weights * (path == main)
    odds = pooled_odds(evidence, in_main_key) + missing_third_odds(notes, in_main_key)
    odds += framing_odds(pitch, notes, weights, (path == main).astype(np.float32))
    probabilities = key_probabilities(
        odds * harmonic_motion(notes[in_main_key > 0.5 * in_main_key.max()])
    )
    ranked = np.argsort(-probabilities)[:_CANDIDATES]
    candidates = tuple(
        KeyCandidate(ALL_KEYS[index], float(probabilities[index])) for index in ranked
    )
    return Tonality(
        chroma,
        candidates[0].key,
        candidates[0].probability,
        float((odds.max() - odds.mean()) / max(np.ptp(odds), 1e-9)),
        candidates,
        _changes(path, evidence, weights) if np.ptp(path) else (),
        440 * 2 ** (tuning / 12),
        _warnings(candidates, tuning),
    )


def tonal_weights(notes: Floats, tonal_odds: Floats) -> Floats:
    """How much each step counts: 0 in silence, and everywhere if nothing is tonal."""
    sounding = notes.any(axis=1)
    odds = tonal_odds[sounding]
    span = min(_TONAL_STEPS, len(odds))
    if not span or np.convolve(odds, np.ones(span) / span, "valid").max() < TONAL_ODDS:
        return np.zeros(len(notes), np.float32)
    return np.asarray(sounding * (0.5 + 0.5 * np.tanh(tonal_odds / 2)), np.float32)


def pooled_odds(evidence: Floats, weights: Floats) -> Floats:
    """The weighted mean of the steps' evidence, drawn towards zero where there is little."""
    return weights @ evidence / (weights.sum() + _PRIOR_SECONDS / STEP_SECONDS)


def key_probabilities(odds: Floats) -> Floats:
    probabilities = np.exp(odds - odds.max(axis=-1, keepdims=True))
    return probabilities / probabilities.sum(axis=-1, keepdims=True)


def _decode_keys(evidence: Floats) -> Ints:
    """The likeliest key at each step, by Viterbi decoding."""
    blocks = np.add.reduceat(evidence, np.arange(0, len(evidence), _BLOCK_STEPS)) * STEP_SECONDS
    costs = _change_costs()
    came_from = np.empty(blocks.shape, np.int8)
    scores = np.zeros(KEYS)
    for block, gains in enumerate(blocks):
        arrivals = scores - costs
        came_from[block] = arrivals.argmax(axis=1)
        scores = arrivals.max(axis=1) + gains
    path = [int(scores.argmax())]
    for origins in came_from[:0:-1]:
        path.append(int(origins[path[-1]]))
    return np.repeat(path[::-1], _BLOCK_STEPS)[: len(evidence)]


def _change_costs() -> Floats:
    """Neighbours have the same tonic, or key signatures that differ by one note at most."""
    tonics = np.arange(KEYS) % 12
    fifths = 7 * (tonics + 3 * (np.arange(KEYS) // 12))
    neighbours = ((fifths[:, None] - fifths + 1) % 12 <= 2) | (tonics[:, None] == tonics)
    return np.asarray(
        np.where(neighbours, _NEIGHBOUR_CHANGE_COST, _CHANGE_COST) * (1 - np.eye(KEYS)), np.float32
    )


def _changes(path: Ints, evidence: Floats, weights: Floats) -> tuple[KeyChange, ...]:
    changes = []
    for first, end in pairwise([0, *(np.flatnonzero(np.diff(path)) + 1).tolist(), len(path)]):
        probability = key_probabilities(pooled_odds(evidence[first:end], weights[first:end]))[
            path[first]
        ]
        changes.append(KeyChange(first * STEP_SECONDS, ALL_KEYS[path[first]], float(probability)))
    return tuple(changes)


def _warnings(candidates: tuple[KeyCandidate, ...], tuning: float) -> tuple[str, ...]:
    warnings = []
    if candidates[1].probability > _CLOSE_RUNNER_UP * candidates[0].probability:
        warnings.append(f"the key could be {candidates[1].key}")
    if abs(cents := round(100 * tuning)) >= _NOTABLE_CENTS:
        warnings.append(
            f"tuned {abs(cents)} cents {'sharp' if cents > 0 else 'flat'} of A = 440 Hz"
        )
    return tuple(warnings)
