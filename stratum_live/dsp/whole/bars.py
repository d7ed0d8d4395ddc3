"""The time signature, and each beat's place in its bar, for a whole recording."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from stratum_live.dsp.compiled import Doubles, Floats, Ints
from stratum_live.dsp.frontend.features import Features
from stratum_live.dsp.pulse.bar_states import BAR_STATES, METER_OF, PLACE_OF
from stratum_live.dsp.whole.bar_decoder import decode_count, extend_count
from stratum_live.dsp.whole.bar_evidence import around, harmonic_change, score_states
from stratum_live.dsp.whole.evidence import Evidence
from stratum_live.dsp.whole.grid import Grid
from stratum_live.dsp.whole.repeats import find_repeats

# An intro or outro without a beat is left out of the decoding if it has this many beats.
_MIN_BEATLESS = 16
# A grid is steady inside a run of this many even beats, but for a bar next to another run.
_STEADY_BEATS, _JOINT_BEATS = 64, 4
# A sequenced track whose sound starts within these seconds of a beat mostly starts on a downbeat.
_OPENING_SECONDS, _SEQUENCED_STABILITY = 0.02, 0.98
# The log likelihood that each of its first beats gains if it is counted so.
_OPENING_BONUS, _OPENING_BEATS = 0.8, 128
# For 6/8, the novelty at both thirds of a beat must exceed that at its middle by this much.
_COMPOUND_MARGIN = 0.3
# Four such beats are one bar, not two, if the harmony changes this much more on one than on three.
_LONG_BAR_CHANGE = 0.15


@dataclass(frozen=True, slots=True)
class Bars:
    time_signature: str  # of most of the beats
    beat_in_bar: Ints  # from 1
    meters: Ints  # the beats to the bar at each beat; an odd bar has fewer
    certainty: float  # the networks' mean probability of this count


def find_bars(
    evidence: Evidence, features: Features, grid: Grid, heard: Doubles, start: float
) -> Bars:
    """Count afresh after each of the grid's restarts.

    `heard` are the decoded beats of the passages that have a beat. `start` is when sound begins.
    """
    beats, parts = grid.beats, list(_parts(grid, heard))
    likelihood, probabilities = np.zeros((2, len(beats), BAR_STATES))
    for _, part in parts:
        likelihood[part], probabilities[part] = score_states(evidence, features, beats[part])
    opening, is_sequenced = parts[0][1], grid.stability > _SEQUENCED_STABILITY
    if is_sequenced and abs(beats[opening.start] - start) < _OPENING_SECONDS:
        numbers = np.arange(min(opening.stop, _OPENING_BEATS))
        likelihood[numbers] += _OPENING_BONUS * (numbers[:, None] % METER_OF == PLACE_OF)
    # Each beat's evidence is averaged with that of its repeats.
    repeats, is_steady = find_repeats(features, beats), _steady_beats(grid)
    likelihood = (likelihood + repeats @ likelihood) / (1 + repeats.sum(axis=1)[:, None])

    counts, votes, certainty = [], Counter[str](), 0.0
    for whole, part in parts:
        states = decode_count(likelihood[part], repeats[part, part], is_steady[part])
        certainty += probabilities[part][np.arange(len(states)), states].sum()
        states = extend_count(states, part.start - whole.start, whole.stop - part.stop)
        meters, places = METER_OF[states], PLACE_OF[states]
        signature = f"{np.bincount(meters).argmax()}/4"
        inner = places[part.start - whole.start : part.stop - whole.start]
        if (meters == 4).all() and _is_six_eight(evidence, features.coarse, beats[part], inner):
            signature, places, meters = "6/8", places % 2, meters // 2
        counts.append((places + 1, meters))
        votes[signature] += len(inner)
    beat_in_bar, meters = np.concatenate(counts, axis=1)
    return Bars(votes.most_common(1)[0][0], beat_in_bar, meters, float(certainty / votes.total()))


def _parts(grid: Grid, heard: Doubles) -> Iterator[tuple[slice, slice]]:
    """The beats from each restart to the next: all of them, and without beatless ends."""
    on_grid = np.searchsorted(grid.beats, heard - 0.1)
    for first, stop in pairwise([0, *grid.restarts, len(grid.beats)]):
        low, high, own = first, stop, on_grid[(on_grid >= first) & (on_grid < stop)]
        if len(own) >= _MIN_BEATLESS:
            low = own[0] if own[0] - first >= _MIN_BEATLESS else first
            high = own[-1] + 1 if stop - own[-1] > _MIN_BEATLESS else stop
        yield slice(first, stop), slice(low, high)


def _steady_beats(grid: Grid) -> NDArray[np.bool_]:
    count = len(grid.beats)
    is_steady = np.full(count, len(grid.tempi) == 1)
    for first, stop in pairwise([*grid.tempi, count]):
        if stop - first >= _STEADY_BEATS:
            is_steady[first + _JOINT_BEATS * (first > 0) : stop - _JOINT_BEATS * (stop < count)] = 1
    return is_steady


def _is_six_eight(evidence: Evidence, novelty: Floats, beats: Doubles, places: Ints) -> bool:
    """Whether what was counted in four is two bars of dotted quarters."""
    if len(beats) < 8 or places.max() < 3 or not _is_compound(novelty, beats):
        return False
    change = harmonic_change(evidence, beats)
    one, three, weak = (np.median(change[on]) for on in (places == 0, places == 2, places % 2 == 1))
    return bool(one - three < max(_LONG_BAR_CHANGE, (one - weak) / 3))


def _is_compound(novelty: Floats, beats: Doubles) -> bool:
    """Whether beats are divided in three."""
    first, middle, second = (
        around(novelty, beats[:-1] + share * np.diff(beats), -1, 1).max(axis=1).mean()
        for share in (1 / 3, 1 / 2, 2 / 3)
    )
    return bool(min(first, second) > middle + _COMPOUND_MARGIN)
