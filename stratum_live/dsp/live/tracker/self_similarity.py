"""Detects a wrong bar position by beat self-similarity.

A passage and its repeat lie a whole number of bars apart. So if the last few beats match earlier
ones best at a lag of whole bars, no odd bar lies between. If they match better at another lag, the
music has jumped by that lag's remainder.
"""

from typing import Annotated

import numpy as np

from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.network.beat_features import BEAT_SUMMARY, RHYTHM_SUMMARY

_KEPT_BEATS = 256
# The runs of beats that are compared are this long at least, and at most.
_MIN_RUN, _MAX_RUN = 2, 8
_MAX_METER = 7


class SelfSimilarity(Record):
    beats: int
    # The likeliest jump: by how many beats the count must move on, and how many beats ago it was.
    shift: int
    run: int
    # How much better those beats match with the jump than without, as a sum of cosine similarities.
    # It is negative if the current bar position matches best.
    margin: float
    long_margin: float  # the same for the longest run
    best_by_shift: Annotated[Floats, _MAX_METER]  # working space
    sums: Annotated[Floats, _KEPT_BEATS]  # working space, by lag
    similarities: Annotated[Floats, _MAX_RUN, _KEPT_BEATS]  # of each recent beat, by lag
    summaries: Annotated[Floats, _KEPT_BEATS, BEAT_SUMMARY]


@subkernel
def _store_normalised(target: Floats, source: Floats) -> None:
    """Rhythm and pitch classes are each scaled to give half of a similarity."""
    power = 0.05  # so that a faint vector matches nothing well
    for value in source:
        power += value * value
    for i in range(len(source)):
        target[i] = source[i] * np.sqrt(0.5 / power)


@subkernel
def _find_jump(state: SelfSimilarity, meter: int) -> None:
    """A generalised likelihood ratio test over the jump's place and size."""
    sums, best, lags = state.sums, state.best_by_shift, min(state.beats, _KEPT_BEATS)
    state.margin, state.long_margin, state.shift, state.run = -1.0, 0.0, 0, 0
    for lag in range(lags):
        sums[lag] = 0
    for run in range(1, _MAX_RUN + 1):
        for lag in range(lags):
            sums[lag] += state.similarities[(state.beats - run) % _MAX_RUN, lag]
        # Only beats from before the jump are compared with, and at least two bars of them.
        if run < _MIN_RUN or lags - run < run + 2 * meter:
            continue
        for shift in range(meter):
            best[shift] = 0
        for lag in range(run, lags - run + 1):
            best[-lag % meter] = max(best[-lag % meter], sums[lag])
        state.long_margin = -np.inf
        for shift in range(1, meter):
            margin = best[shift] - best[0]
            state.long_margin = max(state.long_margin, margin)
            if margin > state.margin:
                state.margin, state.shift, state.run = margin, shift, run


@subkernel
def reset_self_similarity(state: SelfSimilarity) -> None:
    """Call when the count has changed or beats were skipped, which makes the lags meaningless."""
    state.beats, state.margin, state.long_margin, state.shift = 0, -1.0, 0.0, 0


@subkernel
def update_self_similarity(state: SelfSimilarity, summary: Floats, meter: int) -> None:
    """Take a beat's summary, less its running mean."""
    now = state.summaries[state.beats % _KEPT_BEATS]
    _store_normalised(now[:RHYTHM_SUMMARY], summary[:RHYTHM_SUMMARY])
    _store_normalised(now[RHYTHM_SUMMARY:], summary[RHYTHM_SUMMARY:])
    for lag in range(_KEPT_BEATS):
        earlier, similarity = state.summaries[(state.beats - lag) % _KEPT_BEATS], np.float32(0)
        for i in range(BEAT_SUMMARY):
            similarity += now[i] * earlier[i]
        state.similarities[state.beats % _MAX_RUN, lag] = similarity
    state.beats += 1
    _find_jump(state, meter)
