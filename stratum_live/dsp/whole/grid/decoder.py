"""Viterbi decoding of beats into stretches. A state is a line, a curve, or free."""

from typing import NamedTuple

import numpy as np

from stratum_live.dsp.whole.grid import costs
from stratum_live.dsp.whole.grid.candidates import find_candidates
from stratum_live.dsp.whole.grid.curve import Curve, curve_through
from stratum_live.dsp.whole.grid.decoded import DecodedBeats
from stratum_live.dsp.whole.grid.line import Line

_FREE, _CURVE = 0, 1  # the states before those of the lines


class Stretch(NamedTuple):
    beats: DecodedBeats
    line: Line | None  # None if the beats keep to no constant tempo
    curve: Curve | None = None  # if they drift slowly; with neither, the grid follows each beat


def find_stretches(beats: DecodedBeats) -> list[Stretch]:
    """The cheapest division of the beats."""
    count, line_costs = len(beats.times), costs.LineCosts(beats)
    candidates = list(find_candidates(beats))
    lines = [None, None, *(line for line, _ in candidates)]
    firsts, stops = np.transpose(
        [(0, count), (0, count), *((s.start, s.stop) for _, s in candidates)]
    )
    # The costs of all states in one array: that of `state` at `beat` is at `offsets[state] + beat`.
    table = np.concatenate(
        [
            np.full(count, costs.FREE_COST),
            costs.curve_costs(beats, candidates),
            *(line_costs.of(*c) for c in candidates),
        ]
    )
    offsets = np.cumsum(stops - firsts) - stops
    entry_costs = np.full(len(lines), costs.NEW_LINE_COST)
    entry_costs[_FREE] = costs.LEAVE_LINE_COST
    entry_costs[_CURVE] += costs.NEW_CURVE_COST

    # A state is always entered from the best one, so its history is just the beat of its entry.
    totals, entered = np.where(firsts == 0, 0.0, np.inf), np.zeros(len(lines), np.int64)
    totals[_CURVE] = costs.NEW_CURVE_COST
    best_total, best_at = 0.0, []
    for beat in range(count):
        active = np.flatnonzero((firsts <= beat) & (beat < stops))
        changing = active[totals[active] > best_total + entry_costs[active]]
        totals[changing], entered[changing] = best_total + entry_costs[changing], beat
        totals[active] += table[offsets[active] + beat]
        best = active[totals[active].argmin()]
        best_total = totals[best]
        best_at.append((int(best), int(entered[best])))

    stretches, stop = [], count
    while stop:
        state, first = best_at[stop - 1]
        part, stop = beats.select(slice(first, stop)), first
        line, curve = lines[state], curve_through(part) if state == _CURVE else None
        stretches.append(Stretch(part, line and _final_fit(line, part), curve))
    return stretches[::-1]


def _final_fit(line: Line, beats: DecodedBeats) -> Line:
    line = line.refitted(beats.times, beats.strengths)
    return line if len(costs.sequenced_beats(line, beats)) else line.through_ends(beats.times)
