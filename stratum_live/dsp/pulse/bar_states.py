"""Bar states, one for each place in each meter, and how the networks' classes map to them."""

import numpy as np

from stratum_live.dsp.compiled import Floats
from stratum_live.dsp.network.layout import BAR_METERS, METERS

COUNTED_METERS = (3, 4, 5, 7)
METER_OF = np.repeat(COUNTED_METERS, COUNTED_METERS)
PLACE_OF = np.concatenate([np.arange(meter) for meter in COUNTED_METERS])  # from 0
BAR_STATES = len(PLACE_OF)
# Centred on the bar's mean, so that a lack of evidence for a downbeat favours no meter.
IS_DOWNBEAT = (PLACE_OF == 0) - 1 / METER_OF
# The share of a class's probability that also goes to the meters for which its network has no
# classes. Higher finds more bars of 5 and 7.
_SHARED_WEIGHT = 0.5


def _class_to_state(meters: tuple[int, ...]) -> Floats:
    """How much of each of a network's classes belongs to each state. A bar of 2 is half of 4."""
    rows = []
    for meter in meters:
        for place in range(meter):
            own = (meter == METER_OF) & (place == PLACE_OF)
            halves = (meter == 2) & (METER_OF == 4) & (place == PLACE_OF % 2)
            shared = (PLACE_OF == 0) if place == 0 else (PLACE_OF > 0) / (METER_OF - 1)
            rows.append(own + halves / 2 + _SHARED_WEIGHT * shared * ~np.isin(METER_OF, meters))
    return np.array(rows, np.float32)


FRAME_CLASS_TO_STATE, BAR_CLASS_TO_STATE = _class_to_state(METERS), _class_to_state(BAR_METERS)


def meter_penalties(triple: float, odd: float) -> Floats:
    """Each state's prior cost per beat: `triple` in a bar of 3, `odd` in the rarer 5 and 7."""
    return np.select([METER_OF == 3, METER_OF > 4], [triple, odd]).astype(np.float32)
