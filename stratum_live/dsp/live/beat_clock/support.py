"""Support: how well a beat grid fits the audio, from about 0 by chance to 1 for a perfect fit.

It is the share of the recent beat activation that falls on the grid's beats, corrected for chance.
"""

import numpy as np

from stratum_live.dsp.arrays import wrapped
from stratum_live.dsp.compiled import Record, subkernel
from stratum_live.dsp.timebase import FPS

# The time constants of the recent support, and of its long-run mean.
_RECENT_SECONDS, _MEAN_SECONDS = 0.8, 8.0
# The standard deviation of the window round each beat, in seconds.
_WINDOW = 0.03
# A grid is off the beat once its smoothed support is below the first level, and until it is above
# the second. Higher warns sooner, and warns on loose playing too.
_OFF_BEAT, _NOT_OFF_BEAT = 0.12, 0.22
# Above this support a grid is on the beat. Lower confirms a new song sooner, or a false one.
_ON_BEAT = 0.35
# A grid can still seem to be on the beat for this many seconds after the music has left it.
SUPPORT_LAG = 2 * _RECENT_SECONDS


class Support(Record):
    on_grid: float
    total: float
    recent: float
    smoothed: float  # `recent` smoothed once more, which takes out the ripple of single beats
    average: float  # in the long run
    is_off_beat: bool


@subkernel
def update_support(support: Support, activation: float, since_beat: float, period: float) -> None:
    """Take one frame, `since_beat` seconds after a beat of the grid."""
    window = np.exp(-0.5 * (wrapped(since_beat, period) / _WINDOW) ** 2)
    by_chance = 2.5 * _WINDOW / period
    rate = 1 / (_RECENT_SECONDS * FPS)
    support.on_grid += rate * (activation * window - support.on_grid)
    support.total += rate * (activation + 1e-3 - support.total)
    support.recent = (support.on_grid / support.total - by_chance) / (1 - by_chance)
    support.smoothed += rate * (support.recent - support.smoothed)
    support.average += (support.recent - support.average) / (_MEAN_SECONDS * FPS)
    support.is_off_beat = support.smoothed < (_NOT_OFF_BEAT if support.is_off_beat else _OFF_BEAT)


@subkernel
def reset_support(support: Support) -> None:
    """Start afresh for a new grid, which is not presumed to be off the beat."""
    support.on_grid = support.total = support.average = 0.0
    support.recent = support.smoothed = _NOT_OFF_BEAT
    support.is_off_beat = False


@subkernel
def is_on_beat(support: Support) -> bool:
    """Whether the grid's beats have clearly been on the music's for a second or so."""
    return min(support.recent, support.smoothed) > _ON_BEAT
