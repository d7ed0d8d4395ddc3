"""An analysis with a DJ's grid or key in place of ours, for the exports that take an Analysis.

What measured our own answer, such as its confidence, becomes unknown.
"""

from dataclasses import replace

import numpy as np

from stratum_live.io.files.dj.grid import Grid
from stratum_live.keys import Key
from stratum_live.results import BEATS_PER_BAR, Analysis, TempoSegment


def with_grid(analysis: Analysis, grid: Grid | None, bpm: float | None) -> Analysis:
    """Sections and phrases move to the nearest beat of `grid`. With no grid, there are no beats."""
    analysis = replace(
        analysis,
        bpm=bpm,
        bpm_confidence=None,
        bpm_candidates=(),
        beats=(),
        beat_in_bar=(),
        segments=(),
        grid_stability=None,
        grid_confidence=None,
    )
    if grid is None or (grid := grid.without_negative_times()) is None:
        return analysis
    times = grid.times()

    def nearest_beat(time: float) -> float:
        return round(float(times[np.abs(times - time).argmin()]), 4)

    meter = max(grid.markers, key=lambda marker: marker.beats).beats_per_bar
    signatures = (analysis.time_signature or "", f"{meter}/4")
    return replace(
        analysis,
        beats=tuple(times.round(4).tolist()),
        beat_in_bar=tuple(grid.beat_in_bar().tolist()),
        time_signature=next((s for s in signatures if BEATS_PER_BAR.get(s) == meter), None),
        segments=tuple(
            TempoSegment(round(m.start, 4), m.bpm, m.beats, m.beat_in_bar) for m in grid.markers
        ),
        sections=tuple(replace(each, time=nearest_beat(each.time)) for each in analysis.sections),
        phrases=tuple(dict.fromkeys(map(nearest_beat, analysis.phrases))),
    )


def with_key(analysis: Analysis, key: Key | None) -> Analysis:
    return replace(
        analysis, key=key, key_confidence=None, key_clarity=None, key_candidates=(), key_changes=()
    )
