"""The key of a whole recording, and its changes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from stratum_live.dsp.compiled import Doubles, Floats, Ints
from stratum_live.dsp.harmony.evidence import HarmonyEvidence
from stratum_live.dsp.harmony.model import CHORD_ROW, STEP_SECONDS
from stratum_live.dsp.harmony.profiles import KEYS, allow_for_outliers, are_related, load_profile
from stratum_live.dsp.harmony.viterbi import best_path, runs_of
from stratum_live.events import KeyChange
from stratum_live.keys import ALL_KEYS, Key
from stratum_live.results import KeyCandidate

_CANDIDATES = 3
# A recording has a key if chords sound for this share of some stretch of this many steps (10 s).
_TONAL_SHARE, _TONAL_STEPS = 0.5, 32
# The cost of a change of key, in log odds times seconds. Lower finds shorter passages, and mistakes
# more chords for keys. A verse and a chorus often suggest related keys, so those cost more.
_CHANGE_COST, _RELATED_CHANGE_COST = 70.0, 130.0
_CHANGE_COSTS = np.asarray(
    np.where(are_related(), _RELATED_CHANGE_COST, _CHANGE_COST) * (1 - np.eye(KEYS)), np.float32
)
# The opening key is the main one unless another lasts this much longer.
_OPENING_PREFERENCE = 1.25
# With this many tonal seconds, the log odds are halved: a chord or two is not yet a key.
_PRIOR_SECONDS = 1.5
# A whole song lasts at least this long. Its first and last chords are mostly the tonic's, so each
# adds log odds to the key of its name, by its mean probability over this many steps (2 s).
_SONG_SECONDS, _FIRST_CHORD_ODDS, _LAST_CHORD_ODDS, _FRAMING_STEPS = 40, 0.5, 0.8, 6
# Warn of a runner-up with this share of the key's probability, and of a tuning this far off.
_CLOSE_RUNNER_UP, _NOTABLE_CENTS = 0.5, 20


@dataclass(frozen=True, slots=True)
class Tonality:
    """`changes` is empty if the key never changes, and otherwise starts with the key at time 0."""

    key: Key | None = None
    confidence: float | None = None
    clarity: float | None = None
    candidates: tuple[KeyCandidate, ...] = ()
    changes: tuple[KeyChange, ...] = ()
    tuning_hz: float | None = None
    warnings: tuple[str, ...] = ()


def find_key(evidence: HarmonyEvidence, tuning: float, *, profile: str) -> Tonality:
    weights = tonal_weights(evidence.tonal)
    if not weights.any():
        return Tonality()
    step_odds = evidence.key_features.reshape(len(weights), -1) @ load_profile(profile).T
    gains = step_odds * (weights * STEP_SECONDS)[:, None]
    path = best_path(gains, _CHANGE_COSTS, np.ones(len(gains)))
    held = np.bincount(path, weights, KEYS)
    held[path[0]] *= _OPENING_PREFERENCE
    is_main = path == held.argmax()
    odds = pooled(step_odds, weights * is_main) + _framing_odds(evidence, is_main)
    probabilities = key_probabilities(odds)
    ranked = np.argsort(-odds)[:_CANDIDATES]
    candidates = tuple(KeyCandidate(ALL_KEYS[key], float(probabilities[key])) for key in ranked)
    return Tonality(
        candidates[0].key,
        candidates[0].probability,
        float((odds.max() - odds.mean()) / max(np.ptp(odds), 1e-9)),
        candidates,
        _changes(path, step_odds, weights) if np.ptp(path) else (),
        440 * 2 ** (tuning / 12),
        _warnings(candidates, tuning),
    )


def tonal_weights(tonal: Floats) -> Floats:
    """How much each step counts: its probability of a chord, or 0 if no stretch is tonal."""
    span = min(_TONAL_STEPS, len(tonal))
    has_key = span and np.convolve(tonal, np.ones(span) / span, "valid").max() > _TONAL_SHARE
    return tonal if has_key else np.zeros_like(tonal)


def pooled(steps: Floats, weights: Floats) -> Floats:
    """The weighted mean of the steps, drawn towards zero where there are few."""
    return weights @ steps / (weights.sum() + _PRIOR_SECONDS / STEP_SECONDS)


def key_probabilities(odds: Floats | Doubles) -> Doubles:
    probabilities: Doubles = softmax(odds.astype(float), axis=-1)
    return allow_for_outliers(probabilities)


def _framing_odds(evidence: HarmonyEvidence, is_main: NDArray[np.bool_]) -> Floats:
    """From the first and last chords, where they are in the main key.

    An excerpt, which is cut off in mid-chord, gets none.
    """
    heard, odds = np.flatnonzero(evidence.tonal > 0.5), np.zeros(KEYS, np.float32)
    if len(heard) * STEP_SECONDS >= _SONG_SECONDS and heard[-1] < len(is_main) - 1:
        for steps, weight in (
            (heard[:_FRAMING_STEPS], _FIRST_CHORD_ODDS),
            (heard[-_FRAMING_STEPS:], _LAST_CHORD_ODDS),
        ):
            chords = evidence.key_features[steps, CHORD_ROW:].reshape(len(steps), KEYS)
            odds += weight / len(steps) * (is_main[steps] @ chords)
    return odds


def _changes(path: Ints, step_odds: Floats, weights: Floats) -> tuple[KeyChange, ...]:
    return tuple(
        KeyChange(
            run.start * STEP_SECONDS,
            ALL_KEYS[key],
            float(key_probabilities(pooled(step_odds[run], weights[run]))[key]),
        )
        for key, run in runs_of(path)
    )


def _warnings(candidates: tuple[KeyCandidate, ...], tuning: float) -> tuple[str, ...]:
    warnings = []
    if candidates[1].probability > _CLOSE_RUNNER_UP * candidates[0].probability:
        warnings.append(f"the key could be {candidates[1].key}")
    if abs(cents := round(100 * tuning)) >= _NOTABLE_CENTS:
        warnings.append(
            f"tuned {abs(cents)} cents {'sharp' if cents > 0 else 'flat'} of A = 440 Hz"
        )
    return tuple(warnings)
