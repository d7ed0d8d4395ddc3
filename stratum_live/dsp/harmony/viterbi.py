"""Viterbi decoding of a sequence of keys or chords."""

import numpy as np

from stratum_live.dsp.compiled import Doubles, Floats, Ints, Shorts, kernel


def best_path(gains: Floats, costs: Floats, cost_scales: Doubles) -> Ints:
    """The states with the highest total of `gains[step, state]`, less the costs of the changes.

    Entering state `b` from `a` at a step costs `cost_scales[step] * costs[b, a]`.
    """
    path, came_from = np.zeros(len(gains), np.int64), np.empty(gains.shape, np.int16)
    if len(gains):
        scores = np.zeros((2, gains.shape[1]))
        _decode(
            np.ascontiguousarray(gains, np.float32), costs, cost_scales, scores, came_from, path
        )
    return path


def runs_of(path: Ints) -> list[tuple[int, slice]]:
    """Each run of one state in a path, and its steps."""
    starts = np.flatnonzero(np.diff(path, prepend=-1)).tolist()
    return [
        (int(path[a]), slice(a, b)) for a, b in zip(starts, [*starts[1:], len(path)], strict=False)
    ]


@kernel
def _decode(
    gains: Floats,
    costs: Floats,
    cost_scales: Doubles,
    scores: Doubles,
    came_from: Shorts,
    path: Ints,
) -> None:
    for step in range(len(gains)):
        before, now = scores[step % 2], scores[1 - step % 2]
        for state in range(len(now)):
            best, origin = before[state], state
            for other in range(len(now)):
                score = before[other] - cost_scales[step] * costs[state, other]
                if score > best:
                    best, origin = score, other
            now[state], came_from[step, state] = best + gains[step, state], origin
            if now[state] > now[path[-1]] or state == 0:
                path[-1] = state
    for step in range(len(gains) - 1, 0, -1):
        path[step - 1] = came_from[step, path[step]]
