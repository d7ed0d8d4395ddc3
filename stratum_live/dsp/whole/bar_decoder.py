"""The best count of the beats: for each beat a state, which is a meter and a place in its bar.

A count is scored by each beat's evidence, by how far passages and their repeats are counted alike,
and by a cost for each odd bar and change of meter. Repeats tie distant beats together, which one
Viterbi pass cannot take into account. So Viterbi decoding proposes several counts, from many odd
bars to few, and a local search improves each under the full score.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from stratum_live.dsp.compiled import Doubles, Ints
from stratum_live.dsp.pulse.bar_states import BAR_STATES, METER_OF, PLACE_OF

# Costs are log likelihoods: a clear beat gives its place about 3 more than the others.
# Where the grid drifts, it may have gained or lost a beat, so an odd bar is cheap.
_ODD_BAR_COST, _METER_CHANGE_COST = 14.0, 16.0
# On a steady grid, an odd bar needs repeats that bear it out, or about 20 clear bars on each side.
_STEADY_ODD_BAR_COST, _STEADY_METER_CHANGE_COST = 220.0, 50.0
# The gain from counting a beat like its repeat, per unit of the repeat's weight.
_REPEAT_GAIN = 5.0
# Each proposal is decoded with the lower costs times one of these.
_PROPOSAL_FACTORS = np.array([1.0, 3.0, 9.0, 27.0])

# These are indexed by a beat's state and the next beat's. An odd bar is one that is cut short.
_ENDS_BAR = PLACE_OF + 1 == METER_OF
_IS_ODD_BAR = ~_ENDS_BAR[:, None] & (PLACE_OF == 0)
_IS_POSSIBLE = (PLACE_OF == 0) | np.eye(BAR_STATES, k=1, dtype=bool)
_IS_METER_CHANGE = METER_OF[:, None] != METER_OF


def decode_count(likelihood: Doubles, repeats: csr_array, is_steady: NDArray[np.bool_]) -> Ints:
    """`likelihood` is the log likelihood of each state at each beat."""
    search = _Search(likelihood, repeats, is_steady)
    proposals = {states.tobytes(): states for states in _viterbi(likelihood)}
    return max(map(search.improved, proposals.values()), key=search.score)


def extend_count(states: Ints, before: int, after: int) -> Ints:
    """The count, continued for more beats at either end."""
    opening = _continued(states, 0, np.arange(-before, 0))
    closing = _continued(states, len(states) - 1, len(states) + np.arange(after))
    return np.concatenate([opening, states, closing])


def _viterbi(likelihood: Doubles) -> Ints:
    """For each of `_PROPOSAL_FACTORS`, the best count without the gains from repeats."""
    costs = _ODD_BAR_COST * _IS_ODD_BAR + _METER_CHANGE_COST * _IS_METER_CHANGE
    costs = _PROPOSAL_FACTORS[:, None, None] * np.where(_IS_POSSIBLE, costs, np.inf)
    scores = np.zeros(costs.shape[:2])
    came_from = np.empty((len(likelihood), *scores.shape), np.int8)
    for beat, gains in enumerate(likelihood):
        arrivals = scores[:, :, None] - costs
        came_from[beat], scores = arrivals.argmax(axis=1), arrivals.max(axis=1) + gains
    states, proposals = [scores.argmax(axis=1)], np.arange(len(scores))
    for sources in came_from[:0:-1]:
        states.append(sources[proposals, states[-1]])
    return np.array(states[::-1], np.int64).T


class _Search:
    def __init__(
        self, likelihood: Doubles, repeats: csr_array, is_steady: NDArray[np.bool_]
    ) -> None:
        self._likelihood = likelihood
        self._links, self._row_starts = repeats.tocoo(), repeats.indptr
        self._odd_bar_costs = np.where(is_steady, _STEADY_ODD_BAR_COST, _ODD_BAR_COST)
        self._meter_costs = np.where(is_steady, _STEADY_METER_CHANGE_COST, _METER_CHANGE_COST)

    def score(self, states: Ints, first: int = 0, stop: int | None = None) -> float:
        """The terms of a count's score that depend on the beats from `first` to `stop`."""
        stop = stop or len(states)
        total = self._likelihood[np.arange(first, stop), states[first:stop]].sum()

        rows = slice(self._row_starts[first], self._row_starts[stop])
        own, other = self._links.row[rows], self._links.col[rows]
        is_alike = PLACE_OF[states[own]] == PLACE_OF[states[other]]
        times_listed = 1 + ((other >= first) & (other < stop))
        total += _REPEAT_GAIN * (self._links.data[rows] * is_alike / times_listed).sum()

        later = np.arange(max(first, 1), min(stop + 1, len(states)))
        pairs = states[later - 1], states[later]
        total -= self._odd_bar_costs[later][_IS_ODD_BAR[pairs]].sum()
        return float(total - self._meter_costs[later][_IS_METER_CHANGE[pairs]].sum())

    def improved(self, states: Ints) -> Ints:
        """Let runs take over a neighbour's count, best move first, until no move gains."""
        while True:
            moves = sorted(_moves(states), key=lambda move: -self._gain(states, *move))
            is_changed = np.zeros(len(states), bool)
            for first, new in moves:
                stop = first + len(new)
                is_outdated = is_changed[max(first - 1, 0) : stop + 1].any()
                if not is_outdated and self._gain(states, first, new) > 1e-6:
                    states[first:stop], is_changed[first:stop] = new, True
            if not is_changed.any():
                return states

    def _gain(self, states: Ints, first: int, new: Ints) -> float:
        stop = first + len(new)
        old, before = states[first:stop].copy(), self.score(states, first, stop)
        states[first:stop] = new
        after = self.score(states, first, stop)
        states[first:stop] = old
        return after - before


def _moves(states: Ints) -> Iterator[tuple[int, Ints]]:
    """For each run with an unbroken count: its first beat, and each neighbour's count over it."""
    pairs = states[:-1], states[1:]
    breaks = np.flatnonzero(_IS_ODD_BAR[pairs] | _IS_METER_CHANGE[pairs]) + 1
    for first, stop in pairwise([0, *breaks.tolist(), len(states)]):
        beats = np.arange(first, stop)
        if first > 0:
            yield first, (forward := _continued(states, first - 1, beats))
        if stop < len(states):
            backward = _continued(states, stop, beats)
            if first > 0:  # the new count must begin on a bar line
                pickup = np.cumsum(PLACE_OF[backward] == 0) == 0
                backward[pickup] = forward[pickup]
            yield first, backward


def _continued(states: Ints, origin: int, beats: Ints) -> Ints:
    """The states of `beats`, if the count at the beat `origin` runs on without a break."""
    state = states[origin]
    return state - PLACE_OF[state] + (PLACE_OF[state] + beats - origin) % METER_OF[state]
