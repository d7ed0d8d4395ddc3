"""Breaks and drops as they appear with hindsight, and how live answers are scored against them.

The reference is model-labelled, from the bass level of each beat. It holds only the plain cases, so
an answer counts as false only where the bass does not bear it out at all.
"""

from collections import defaultdict
from enum import Enum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stratum_live.dsp.compiled import Doubles, Floats
from training.sections.tracks import Track

TWO_BARS = 8  # beats
# The bass is out below the first level and in above the second, in decibels against its usual one.
OUT_DB, IN_DB = -9.0, -5.0
# A drop is caught if it is returned in this span of seconds round its beat.
DROP_WINDOW = (-0.07, 0.15)
# A drop is false if the bass gains less than this, and a break if the bass stays above that.
MIN_GAIN_DB, MAX_BREAK_DB = 3.0, -6.0
_EARLY_SECONDS = 0.03  # a beat's sound is measured from this long before it
_USUAL_PERCENTILE = 75


class Kind(Enum):
    RHYTHMIC = "drums, a bass and a steady beat"
    SECTIONLESS = "no drums, no bass or no beat, and therefore no breaks or drops"
    UNCLEAR = "neither"


class Reference(NamedTuple):
    beats: Doubles  # times; one more than there are levels
    bass: Doubles  # decibels in each beat, against the usual level
    breaks: list[int]  # indices of beats
    drops: list[int]


def bass_power(track: Track) -> Floats:
    return track.powers[:, 0] + track.powers[:, 1]


def beat_means(track: Track, values: Floats) -> Doubles:
    """The mean of the frames' values from each beat to the next."""
    edges = np.searchsorted(track.times, track.beats - _EARLY_SECONDS).clip(max=len(values) - 1)
    return np.add.reduceat(values, edges)[:-1] / np.diff(edges).clip(min=1)


def usual_power(track: Track, powers: Floats) -> float:
    return float(np.percentile(beat_means(track, powers), _USUAL_PERCENTILE)) + 1e-20


def beat_levels(track: Track, powers: Floats) -> Doubles:
    """Decibels in each beat, against the usual level."""
    return 10 * np.log10(beat_means(track, powers) / usual_power(track, powers) + 1e-12)


def spans(values: Doubles, first: int, stop: int) -> Doubles:
    """For each beat, a row of the values from `first` to before `stop` beats later."""
    return values[
        (np.arange(len(values))[:, None] + np.arange(first, stop)).clip(0, len(values) - 1)
    ]


def bass_gain(bass: Doubles) -> Doubles:
    """For each beat: the mean level of the two bars from it on, less that of the two before."""
    return spans(bass, 0, TWO_BARS).mean(axis=1) - spans(bass, -TWO_BARS, 0).mean(axis=1)


def bass_around(bass: Doubles) -> Doubles:
    """For each beat: the mean level of the bars before and after its start."""
    return spans(bass, -4, 4).mean(axis=1)


def first_of_each(is_candidate: NDArray[np.bool_]) -> list[int]:
    """The candidates, without any that comes within two bars of the last one kept."""
    kept: list[int] = []
    for beat in np.flatnonzero(is_candidate).tolist():
        if not kept or beat > kept[-1] + TWO_BARS:
            kept.append(beat)
    return kept


def kind_of(track: Track, punch: Floats) -> Kind:
    """`punch` is that of each frame (see `dynamics/energy.py`)."""
    if len(track.beats) < 4 * TWO_BARS:
        return Kind.SECTIONLESS
    bass, total = bass_power(track), track.powers.sum(axis=1)
    usual_punch = np.median(beat_means(track, punch)[beat_levels(track, bass) > IN_DB])
    share_db = 10 * np.log10(usual_power(track, bass) / usual_power(track, total))
    has_grid, mean_support = track.grid_confidence > 0.5, np.median(track.positions[:, 4])
    if usual_punch > 0.4 and share_db > -16 and has_grid:
        return Kind.RHYTHMIC
    if usual_punch < 0.3 or share_db < -22 or (not has_grid and mean_support < 0.3):
        return Kind.SECTIONLESS
    return Kind.UNCLEAR


def find_reference(track: Track) -> Reference:
    """Each has two bars mostly with bass on one side, and two mostly without on the other."""
    bass = beat_levels(track, bass_power(track))
    is_out = (bass < OUT_DB).astype(float)
    is_in = (spans(bass, 0, 2).max(axis=1) > IN_DB).astype(
        float
    )  # a kick on every other beat is in
    previous = spans(bass, -1, 0)[:, 0]

    def is_change(before: Doubles, after: Doubles) -> NDArray[np.bool_]:
        found: NDArray[np.bool_] = spans(after, 0, 4).all(axis=1)
        found &= spans(before, -TWO_BARS, 0).mean(axis=1) >= 0.75
        found &= spans(after, 0, TWO_BARS).mean(axis=1) >= 0.75
        found[:TWO_BARS] = found[-TWO_BARS:] = False
        return found

    breaks = is_change(is_in, is_out) & (previous >= OUT_DB)
    drops = is_change(is_out, is_in) & (bass > IN_DB) & (previous < (OUT_DB + IN_DB) / 2)
    return Reference(track.beats, bass, first_of_each(breaks), first_of_each(drops))


def nearest_beats(reference: Reference, times: Doubles) -> NDArray[np.intp]:
    midpoints = (reference.beats[1:] + reference.beats[:-1]) / 2
    return np.searchsorted(midpoints, times).clip(max=len(reference.bass) - 1)


class Score:
    """Counts over many tracks. Each list has a value for each event."""

    def __init__(self) -> None:
        self.verdicts: dict[str, list[bool]] = defaultdict(list)
        self.drop_delays: list[float] = []

    def add(self, reference: Reference, breaks: Doubles, drops: Doubles) -> None:
        """Take the times at which breaks and drops were returned."""
        beats, bass, verdicts = reference.beats, reference.bass, self.verdicts
        for beat in reference.breaks:
            is_near = (breaks >= beats[beat - 4]) & (breaks <= beats[beat + TWO_BARS])
            verdicts["breaks caught"].append(is_near.any())
        verdicts["breaks false"] += list(
            bass_around(bass)[nearest_beats(reference, breaks)] > MAX_BREAK_DB
        )
        for beat in reference.drops:
            delays = [d for d in drops - beats[beat] if DROP_WINDOW[0] <= d <= DROP_WINDOW[1]]
            verdicts["drops caught"].append(bool(delays))
            self.drop_delays += delays[:1]
        verdicts["drops false"] += list(
            bass_gain(bass)[nearest_beats(reference, drops)] < MIN_GAIN_DB
        )

    def __str__(self) -> str:
        return ", ".join(
            f"{name} {sum(found)} of {len(found)} ({100 * sum(found) / max(len(found), 1):.0f} %)"
            for name, found in sorted(self.verdicts.items())
        )
