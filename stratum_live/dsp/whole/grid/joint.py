"""The exact time at which one stretch of a grid ends and the next begins.

The decoded beats take a bar or two to move to a new tempo or phase, so between two lines the time
is chosen from the beat activation.
"""

import numpy as np

from stratum_live.dsp.compiled import Doubles
from stratum_live.dsp.whole.grid.decoded import DecodedBeats, distances
from stratum_live.dsp.whole.grid.decoder import Stretch

_SEARCH_BEATS = 12  # on either side of the decoder's change
# Costs, in units of a strong beat's activation: of any beat, and of one that is this many seconds
# or more from a decoded beat.
_BEAT_COST, _ERROR_COST, _ERROR_SECONDS = 0.1, 0.2, 0.03
# The network still expects a beat where the music has stopped. So an old beat costs extra if the
# first new one follows within this share of a period.
_SHORT_GAP_COST, _SHORT_GAP = 0.6, 0.9
_CLEARANCE_SECONDS = 0.15  # between a line's outermost beat and a free stretch


def find_joint(left: Stretch, right: Stretch, beats: DecodedBeats) -> float:
    before, after = left.beats.times[-_SEARCH_BEATS:], right.beats.times[:_SEARCH_BEATS]
    if not (left.line and right.line):
        return float(
            before[-1] + _CLEARANCE_SECONDS if left.line else after[0] - _CLEARANCE_SECONDS
        )

    def gains(times: Doubles) -> Doubles:
        errors = np.minimum(distances(times, beats.times) / _ERROR_SECONDS, 1)
        return beats.activation_at(times) - _BEAT_COST - _ERROR_COST * errors

    old, new = (line.beats(before[0] - 0.1, after[-1] + 0.1) for line in (left.line, right.line))
    kept, gained = np.r_[0, np.cumsum(gains(old))], np.cumsum(gains(new)[::-1])[::-1]
    cuts = new - min(left.line.period, right.line.period) * np.array([[_SHORT_GAP], [0.5]])
    scores = kept[np.searchsorted(old, cuts)] + gained - [[0], [_SHORT_GAP_COST]]
    return float(cuts.flat[scores.argmax()])
