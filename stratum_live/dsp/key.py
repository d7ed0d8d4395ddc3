"""The key of a whole recording."""

from dataclasses import dataclass

import numpy as np

from stratum_live.dsp.compiled import Floats
from stratum_live.events import KeyChange
from stratum_live.keys import ALL_KEYS, Key
from stratum_live.results import KeyCandidate

_MAJOR = (6.35, 2.23, 3.48, 2.33, 4.38, 4.09, 2.52, 5.19, 2.39, 3.66, 2.29, 2.88)
_MINOR = (6.33, 2.68, 3.52, 5.38, 2.60, 3.53, 2.54, 4.75, 3.98, 2.69, 3.34, 3.17)


@dataclass(frozen=True, slots=True)
class Tonality:
    chroma: Floats  # (pitch frames, 12), from C
    key: Key | None = None
    confidence: float | None = None
    clarity: float | None = None
    candidates: tuple[KeyCandidate, ...] = ()
    changes: tuple[KeyChange, ...] = ()
    tuning_hz: float | None = None
    warnings: tuple[str, ...] = ()


def find_key(pitch: Floats, *, profile: str) -> Tonality:
    chroma = pitch.reshape(len(pitch), -1, 12, 3).sum(axis=(1, 3))
    total = np.sqrt(chroma).sum(axis=0)
    if np.ptp(total) == 0:
        return Tonality(chroma)
    profiles = [np.roll(shape, tonic) for shape in (_MAJOR, _MINOR) for tonic in range(12)]
    return Tonality(chroma, ALL_KEYS[np.corrcoef(total, profiles)[0, 1:].argmax()])
