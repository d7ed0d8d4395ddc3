"""The lines that the grid's decoder chooses from, each grown from a short run of beats."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stratum_live.dsp.whole.grid.costs import is_on_line
from stratum_live.dsp.whole.grid.decoded import DecodedBeats
from stratum_live.dsp.whole.grid.line import Line, line_through

_SEED_BEATS = 16
# A line is tried on this many beats beyond those that it fits. The limit keeps time in proportion
# to the recording's length.
_MARGIN_BEATS = 256


class Candidate(NamedTuple):
    line: Line
    span: slice  # of the beats for which it is a state


def find_candidates(beats: DecodedBeats) -> Iterator[Candidate]:
    """A line from each run of beats that no earlier line fits."""
    count = len(beats.times)
    is_fitted = np.zeros(count, bool)
    for first in range(0, max(count - _SEED_BEATS, 0) + 1, _SEED_BEATS // 2):
        seed = slice(first, first + _SEED_BEATS)
        if is_fitted[seed].mean() < 0.75:
            line, span = _grow(beats, seed)
            is_fitted[span] |= is_on_line(line, beats.select(span))
            yield Candidate(line, _widened(span, _MARGIN_BEATS, count))


def _grow(beats: DecodedBeats, span: slice) -> tuple[Line, slice]:
    """Refit the line to ever more beats, for as long as the new ones keep to it."""
    part = beats.select(span)
    line = line_through(part.times, part.periods)
    while True:
        wider = _widened(span, len(part.times), len(beats.times))
        more = beats.select(wider)
        refitted = line.refitted(more.times, more.strengths)
        # The refit may have moved towards other music, and left the beats that the line had.
        error, new_error = (np.median(np.abs(x.errors(part.times))) for x in (line, refitted))
        if new_error > 2 * error + 0.003:
            return line, span
        gained = is_on_line(refitted, more).sum() - is_on_line(refitted, part).sum()
        if gained < 0.1 * len(part.times):
            return refitted, wider
        line, span, part = refitted, wider, more


def _widened(span: slice, beats: int, count: int) -> slice:
    return slice(max(span.start - beats, 0), min(span.stop + beats, count))
