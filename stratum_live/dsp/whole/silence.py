"""Where a recording is silent."""

import numpy as np

from stratum_live.dsp.compiled import Floats
from stratum_live.dsp.whole.loudness import STEPS_PER_SECOND
from stratum_live.results import Silence

# After normalisation. Higher counts a record's hiss as silence, but also the end of a fade.
_THRESHOLD_DB = -60.0
# Least seconds of a silence inside the file (bare clicks at 40 BPM leave 1.5), and at either end.
_SHORTEST_PAUSE, _SHORTEST_MARGIN = 2.0, 0.05


def find_silences(powers: Floats, gain_db: float, duration: float) -> tuple[Silence, ...]:
    """`powers` holds the variance of each step, before the gain."""
    silent = powers < np.float64(10) ** ((_THRESHOLD_DB - gain_db) / 10)
    runs = np.flatnonzero(np.diff(silent, prepend=False, append=False)).reshape(-1, 2)
    silences = []
    for first, last in runs.tolist():
        at_end = last == len(powers)
        start, end = first / STEPS_PER_SECOND, duration if at_end else last / STEPS_PER_SECOND
        if end - start >= (_SHORTEST_MARGIN if at_end or first == 0 else _SHORTEST_PAUSE):
            silences.append(Silence(start, end))
    return tuple(silences)
