"""Comparing an estimate with its annotation, by mir_eval's measures. Needs the `evaluate` extra."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stratum_live.keys import Key
from stratum_live.library.annotations import Truth

# As is usual, the first five seconds do not count, and a beat may be 70 ms out.
_SKIPPED_SECONDS, _WINDOW_SECONDS = 5.0, 0.07
# A stumble is a beat interval that differs from the one before by more than this factor.
_STUMBLE_RATIO = 1.15
_TEMPO_TOLERANCE = 0.04
_TEMPO_RATIOS = {"right": 1, "2": 2, "1/2": 1 / 2, "3": 3, "1/3": 1 / 3, "3/2": 3 / 2, "2/3": 2 / 3}
_ACCURACY_2_RATIOS = ("right", "2", "1/2", "3", "1/3")
# The relation between two keys, by the credit that mir_eval's weighted score gives it.
_KEY_KINDS = {1.0: "right", 0.5: "fifth", 0.3: "relative", 0.2: "parallel", 0.0: "other"}
_RANKED_BY = ("beat_f", "tempo_acc1", "key_weighted")


@dataclass(frozen=True, slots=True)
class Estimate:
    """What an analyzer estimated for one track."""

    beats: tuple[float, ...]
    downbeats: tuple[float, ...]
    bpm: float | None
    key: Key | None


@dataclass(frozen=True, slots=True)
class Scored:
    """One track's scores, for as much as its annotation covers. Shares are in per cent."""

    path: Path
    true_bpm: float | None
    bpm: float | None
    true_key: Key | None
    key: Key | None
    tempo_ratio: str | None
    key_relation: str | None
    scores: dict[str, float]


def score(path: Path, truth: Truth, estimate: Estimate) -> Scored:
    import mir_eval

    scores, ratio, relation = _beat_scores(truth, estimate), None, None
    if truth.bpm:
        ratio = _tempo_ratio(truth.bpm, estimate.bpm)
        scores["tempo_acc1"] = 100.0 * (ratio == "right")
        scores["tempo_acc2"] = 100.0 * (ratio in _ACCURACY_2_RATIOS)
    if truth.key:
        credit = mir_eval.key.weighted_score(str(truth.key), str(estimate.key or "X"))
        relation = _KEY_KINDS[credit] if estimate.key else "none"
        scores |= {"key_exact": 100.0 * (relation == "right"), "key_weighted": 100 * credit}
    return Scored(path, truth.bpm, estimate.bpm, truth.key, estimate.key, ratio, relation, scores)


def summarize(tracks: Sequence[Scored], worst: int) -> dict[str, Any]:
    """Each measure's mean over the tracks that have it, errors by kind, and the worst tracks."""
    names = dict.fromkeys(name for track in tracks for name in track.scores)
    means = {n: np.mean([t.scores[n] for t in tracks if n in t.scores]) for n in names}
    faulty = sorted((track for track in tracks if _mean_score(track) < 100), key=_mean_score)
    return {
        "tracks": len(tracks),
        "scores": {name: round(float(mean), 1) for name, mean in means.items()},
        "tempo_ratios": _count([track.tempo_ratio for track in tracks]),
        "key_relations": _count([track.key_relation for track in tracks]),
        "worst": [_describe(track) for track in faulty[:worst]],
    }


def _beat_scores(truth: Truth, estimate: Estimate) -> dict[str, float]:
    import mir_eval

    if not truth.beats or truth.beats[-1] <= _SKIPPED_SECONDS:
        return {}
    end = truth.beats[-1] + _WINDOW_SECONDS

    def counted(times: Sequence[float]) -> NDArray[np.float64]:
        return np.array(sorted(time for time in times if _SKIPPED_SECONDS <= time <= end))

    wanted, given = counted(truth.beats), counted(estimate.beats)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # mir_eval warns of no beats, and scores 0
        _, same_level, _, any_level = mir_eval.beat.continuity(wanted, given)
        shares = {"beat_f": mir_eval.beat.f_measure(wanted, given)}
        if truth.downbeats:
            bars = counted(truth.downbeats), counted(estimate.downbeats)
            shares["downbeat_f"] = mir_eval.beat.f_measure(*bars)
    shares |= {"cmlt": same_level, "amlt": any_level}
    scores = {name: 100 * float(share) for name, share in shares.items()}
    # Count sudden changes of interval only if the annotation itself has none.
    if not _stumbles(wanted):
        scores["stumbles_per_min"] = _stumbles(given) * 60 / (end - _SKIPPED_SECONDS)
    return scores


def _stumbles(beats: NDArray[np.float64]) -> int:
    """The number of beat intervals that are much longer or shorter than the one before."""
    earlier, later = np.diff(beats)[:-1], np.diff(beats)[1:]
    return int(np.sum(np.maximum(earlier, later) > _STUMBLE_RATIO * np.minimum(earlier, later)))


def _tempo_ratio(true_bpm: float, bpm: float | None) -> str:
    if bpm is None:
        return "none"
    for name, ratio in _TEMPO_RATIOS.items():
        if abs(bpm - ratio * true_bpm) <= _TEMPO_TOLERANCE * ratio * true_bpm:
            return name
    return "other"


def _mean_score(track: Scored) -> float:
    return float(np.mean([track.scores[n] for n in _RANKED_BY if n in track.scores] or [100]))


def _count(kinds: list[str | None]) -> dict[str, int]:
    return dict(Counter(filter(None, kinds)).most_common())


def _describe(track: Scored) -> dict[str, Any]:
    return {
        "path": str(track.path),
        "true_bpm": track.true_bpm,
        "bpm": track.bpm,
        "true_key": track.true_key and str(track.true_key),
        "key": track.key and str(track.key),
        "scores": {name: round(value, 1) for name, value in track.scores.items()},
    }
