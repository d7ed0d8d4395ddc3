"""What a user should check in a recording's tempo, grid and bars, as plain sentences."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from stratum_live.dsp.whole.bars import Bars
from stratum_live.dsp.whole.grid import AUDIBLE_ERROR, Grid
from stratum_live.dsp.whole.grid.decoded import DecodedBeats, distances
from stratum_live.dsp.whole.presence import LONG_SILENCE_SECONDS
from stratum_live.results import TempoCandidate

# A runner-up at half or double the tempo is mentioned from this strength on.
_RIVAL_STRENGTH = 0.15
_UNCLEAR_CONFIDENCE = 0.4
# An ending is too short or faint for the grid to follow, and still worth a warning, if of the last
# 16 decoded beats this many are this strong, off the grid, and slower than it by this factor.
_SLOW_BEATS, _SLOW_STRENGTH, _SLOW_FACTOR = 3, 0.3, 1.06


def tempo_warnings(candidates: tuple[TempoCandidate, ...]) -> Iterator[str]:
    main, *rivals = candidates
    for rival in rivals:
        for name, ratio in (("half", 0.5), ("double", 2)):
            if abs(rival.bpm / main.bpm / ratio - 1) < 0.02 and rival.strength > _RIVAL_STRENGTH:
                yield f"could be {name} tempo ({rival.bpm:.2f} BPM)"


def grid_warnings(grid: Grid, decoded: DecodedBeats, confidence: float) -> Iterator[str]:
    if len(set(grid.tempi.values())) > 1:
        yield "the tempo is not constant"
    else:
        if len(grid.tempi) > 1:
            yield f"the beat shifts at {_listed(grid.beats[list(grid.tempi)[1:]])}"
        ending = decoded.select(decoded.strengths > _SLOW_STRENGTH).select(slice(-16, None))
        is_slow = ending.periods > _SLOW_FACTOR * 60 / grid.bpm
        slow = ending.times[is_slow & (distances(ending.times, grid.beats) > AUDIBLE_ERROR)]
        if len(slow) >= _SLOW_BEATS:
            yield f"the tempo may slow down from {_listed(slow[:1])}, where the grid does not"
    if confidence < _UNCLEAR_CONFIDENCE:
        yield "the beat is unclear: check the grid"


def bar_warnings(grid: Grid, bars: Bars) -> Iterator[str]:
    """Each odd bar and change of meter, by the time at which its bar starts."""
    for first, stop in pairwise(np.flatnonzero(bars.beat_in_bar == 1)):
        ends_song = np.diff(grid.beats[first : stop + 1]).max() > LONG_SILENCE_SECONDS
        if (length := stop - first) != bars.meters[first] and not ends_song:
            unit = "beat" if length == 1 else "beats"
            yield f"an odd bar of {length} {unit} at {_listed([grid.beats[first]])}"
    for beat in np.flatnonzero(np.diff(bars.meters)) + 1:
        yield f"the meter changes to {bars.meters[beat]} beats at {_listed([grid.beats[beat]])}"


def _listed(times: Iterable[float]) -> str:
    return ", ".join("{}:{:02}".format(*divmod(round(time), 60)) for time in times)
