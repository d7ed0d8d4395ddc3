"""From decoded beats to a beat grid: stretches at a constant tempo, and stretches that drift."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stratum_live.dsp.compiled import Doubles
from stratum_live.dsp.whole.grid.decoded import DecodedBeats, distances
from stratum_live.dsp.whole.grid.decoder import Stretch, find_stretches
from stratum_live.dsp.whole.grid.drift import follow_drift, usual_period
from stratum_live.dsp.whole.grid.joint import find_joint

MIN_BEATS = 3  # a one-bar loop's first beat is on its first sample, and is often not decoded
AUDIBLE_ERROR = 0.07  # seconds
# Beats weaker than this share of a strong one are too inexact to fit a line to.
_CLEAR_STRENGTH = 0.4
# The bar count starts afresh after a gap that differs by this share from the periods on both sides.
_RESTART_GAP = 0.1
_UNSTABLE_DRIFT = 0.16  # seconds of mean drift at which a line's stability would reach 0


@dataclass(frozen=True, slots=True)
class Grid:
    beats: Doubles
    tempi: dict[int, float]  # for the first beat of each run of evenly spaced beats, its BPM
    bpm: float  # the tempo that lasts longest
    stability: float
    restarts: tuple[int, ...] = ()  # the beats at which the music resumes out of step


class _Piece(NamedTuple):
    """The part of a grid that one stretch gives."""

    beats: Doubles
    bpm: float | None  # None if it drifts
    drift: float  # the mean distance of its decoded beats from its line, in seconds
    is_smooth: bool = False  # whether it drifts along a curve


def fit_grid(decoded: DecodedBeats, spans: Sequence[tuple[float, float]]) -> Grid | None:
    """`spans` are the start and end of the music between long silences. None if none has beats."""
    threshold = min(_CLEAR_STRENGTH, np.sort(decoded.strengths)[-MIN_BEATS])
    pieces: list[_Piece] = []
    for start, end in spans:
        inside = decoded.select((decoded.times >= start) & (decoded.times <= end))
        clear = inside.select(inside.strengths >= threshold)
        if len(clear.times) >= MIN_BEATS:
            clear = replace(clear, strengths=clear.strengths + 1e-3)
            pieces += _pieces(clear, inside.times, start, end)
    return _joined(pieces) if pieces else None


def share_on_grid(grid: Grid, decoded: DecodedBeats) -> float:
    """The share of the decoded beats, weighted by strength, that the grid hits."""
    is_hit = distances(decoded.times, grid.beats) < AUDIBLE_ERROR
    return float(np.average(is_hit, weights=decoded.strengths + 1e-3))


def _pieces(clear: DecodedBeats, decoded: Doubles, start: float, end: float) -> Iterator[_Piece]:
    stretches = _with_round_tempi(find_stretches(clear))
    edges = [start, *(find_joint(*pair, clear) for pair in pairwise(stretches)), end]
    for (beats, line, curve), (first, last) in zip(stretches, pairwise(edges), strict=True):
        if line:
            drift = line.drift(beats.times)
            # Beats that were decoded on an off-beat say nothing of how steady the music is.
            drift = drift[drift <= max(AUDIBLE_ERROR, drift.min())]
            piece = _Piece(line.beats(first, last), round(60 / line.period, 9), float(drift.mean()))
        elif curve:
            piece = _Piece(curve.beats(first, last), None, 0.0, is_smooth=True)
        else:
            piece = _Piece(decoded[(decoded >= first) & (decoded <= last)], None, 0.0)
        if len(piece.beats) >= MIN_BEATS:
            yield piece


def _with_round_tempi(stretches: list[Stretch]) -> list[Stretch]:
    """Longest first, so that a short stretch can take the tempo of a long one that nearly fits."""
    rounded, known = list(stretches), set[float]()
    for at, (beats, line, _) in sorted(
        enumerate(stretches), key=lambda item: -len(item[1][0].times)
    ):
        if line:
            exact = 60 / line.period
            nearest = min(known, key=lambda bpm: abs(bpm - exact), default=None)
            line = line.rounded(beats.times, nearest)
            rounded[at] = Stretch(beats, line)
            known.add(round(60 / line.period, 9))
    return rounded


def _joined(pieces: list[_Piece]) -> Grid:
    parts: list[Doubles] = []
    tempi: dict[int, float] = {}
    seconds: Counter[float | None] = Counter()
    restarts, stability, count = [], 0.0, 0
    for times, bpm, drift, is_smooth in pieces:
        if parts:
            gap, periods = times[0] - parts[-1][-1], np.diff([parts[-1][-2:], times[:2]])
            if gap < periods.min() / 2:
                times = times[1:]
            if np.abs(gap / periods - 1).min() > _RESTART_GAP:
                restarts.append(count)
        times, own = (times, {0: bpm}) if bpm else follow_drift(times, is_smooth)
        tempi |= {count + beat: tempo for beat, tempo in own.items()}
        stability += len(times) * (
            max(1 - drift / _UNSTABLE_DRIFT, 0) if bpm else _drifting_stability(times)
        )
        seconds[bpm] += round(times[-1] - times[0])
        parts.append(times)
        count += len(times)
    beats = np.concatenate(parts)
    drifting_seconds = seconds.pop(None, 0)
    mostly_drifts = drifting_seconds > seconds.total() or not seconds
    main = None if mostly_drifts else seconds.most_common(1)[0][0]
    return Grid(beats, tempi, main or 60 / usual_period(beats), stability / count, tuple(restarts))


def _drifting_stability(beats: Doubles) -> float:
    """From 0.9 for an even tempo, to half of that for periods that are 3 % off on average."""
    variation = float(np.mean(np.abs(np.log(np.diff(beats) / usual_period(beats)))))
    return 0.9 / (1 + variation / 0.03)
