"""The chords of a whole recording, by Viterbi decoding from beat to beat."""

from collections.abc import Sequence

import numpy as np

from stratum_live.chords import ALL_CHORDS
from stratum_live.dsp.compiled import Doubles, Floats
from stratum_live.dsp.frontend.pitch import PITCH_FPS, PITCH_START
from stratum_live.dsp.harmony.model import CHORDS, NO_CHORD
from stratum_live.dsp.harmony.viterbi import best_path, runs_of
from stratum_live.events import ChordChange

# The cost of a change of chord, in log probability times seconds: on a downbeat, on beat three of
# four, on another beat, and where there are no beats. Higher passes over more short chords.
_DOWNBEAT_COST, _HALF_BAR_COST, _BEAT_COST, _BEATLESS_COST = 0.3, 0.5, 0.9, 0.7
# Further than this many seconds from any beat, a chord may change on any frame.
_BEATLESS_SECONDS = 1.0
# A change to or from "no chord" costs this many times more, so that a sung word is no chord.
_NO_CHORD_FACTOR = 2.5
_FACTORS = np.r_[np.ones(NO_CHORD), _NO_CHORD_FACTOR]
_CHANGE_FACTORS = np.asarray(np.outer(_FACTORS, _FACTORS) * (1 - np.eye(CHORDS)), np.float32)
# A recording in which no chord is this probable, such as one of pitched percussion, has none.
_LEAST_CONFIDENCE = 0.4
_NAMES = (*ALL_CHORDS, None)


def find_chords(
    log_probabilities: Floats, duration: float, beats: Sequence[float], beat_in_bar: Sequence[int]
) -> tuple[ChordChange, ...]:
    """Empty if there is no chord at all. Otherwise the first change is at time 0."""
    starts, costs = _segments(duration, np.array(beats), np.array(beat_in_bar))
    edges = np.append(starts, duration)
    path = best_path(_integrate(log_probabilities, edges), _CHANGE_FACTORS, costs)
    seconds = _integrate(np.exp(log_probabilities), edges)
    changes = tuple(
        ChordChange(
            float(starts[run.start]),
            _NAMES[chord],
            round(float(seconds[run, chord].sum() / (seconds[run].sum() + 1e-9)), 3),
        )
        for chord, run in runs_of(path)
    )
    has_chords = any(change.chord and change.confidence > _LEAST_CONFIDENCE for change in changes)
    return changes if has_chords else ()


def _segments(duration: float, beats: Doubles, places: Doubles) -> tuple[Doubles, Doubles]:
    """The times at which a chord may start, and the cost of a change at each."""
    frames = (np.arange(1, duration * PITCH_FPS) / PITCH_FPS).round(4)
    first, last = (np.searchsorted(beats, frames + side * _BEATLESS_SECONDS) for side in (-1, 1))
    beatless = frames[first == last]
    is_half_bar = (places == 3) & (np.roll(places, -2) == 1)
    beat_costs = np.select([places == 1, is_half_bar], [_DOWNBEAT_COST, _HALF_BAR_COST], _BEAT_COST)
    times, kept = np.unique(np.r_[0.0, beats, beatless], return_index=True)
    costs = np.r_[0.0, beat_costs, np.full(len(beatless), _BEATLESS_COST)][kept]
    return times[times < duration], costs[times < duration]


def _integrate(frames: Floats, edges: Doubles) -> Floats:
    """The integral over time of each column, from each edge to the next."""
    positions = np.clip((edges - PITCH_START) * PITCH_FPS + 0.5, 0, len(frames))
    padded, frame = np.vstack([frames, np.zeros(CHORDS, np.float32)]), positions.astype(int)
    # The sum up to the end of each edge's frame, less the part of that frame after the edge.
    after = (frame + 1 - positions)[:, None] * padded[frame]
    totals = padded.cumsum(axis=0, dtype=np.float64)[frame] - after
    return np.asarray(np.diff(totals, axis=0) / PITCH_FPS, np.float32)
