"""A grid as the runs of evenly spaced beats that DJ programs store."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from stratum_live.dsp.compiled import Doubles
from stratum_live.results import TempoSegment, meters_of


def split_into_segments(
    beats: Doubles, tempi: Mapping[int, float], places: Sequence[int], beats_per_bar: int
) -> tuple[TempoSegment, ...]:
    """One from each beat in `tempi`, and wherever the meter changes or the count starts afresh."""
    meters = meters_of(places, beats_per_bar)
    recounts = (
        beat
        for beat in range(1, len(beats))
        if meters[beat] != meters[beat - 1] or places[beat] != places[beat - 1] % meters[beat] + 1
    )
    segments, bpm = [], tempi[0]
    for first, stop in pairwise([*sorted({*tempi, *recounts}), len(beats)]):
        bpm, start = tempi.get(first, bpm), round(max(float(beats[first]), 0.0), 4)
        segments.append(TempoSegment(start, round(bpm, 5), stop - first, places[first]))
    return tuple(segments)
