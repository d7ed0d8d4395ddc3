"""Attacks in the waveform to the millisecond, which place a beat more finely than a frame can."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.compiled import Floats, Record, kernel, subkernel
from stratum_live.dsp.timebase import HOP, RATE

ATTACK_RATE = 1000
_STEP = RATE // ATTACK_RATE
ATTACKS_PER_FRAME = HOP // _STEP
# Milliseconds of envelope that a rise must exceed: over half a cycle of a low bass note, so that
# its ripple does not count as attacks.
_LOOK_BACK = 14
# Seconds from a beat within which its attack is sought, and at which a rise counts a quarter.
_SEARCH_SECONDS = 0.03
_SEARCH_WIDTH = 0.014
# The least rise of an attack, as a share of the envelope. Lower also accepts softer notes.
_MIN_RELATIVE_RISE = 0.2


class Attacks(Record):
    envelope: Annotated[Floats, _LOOK_BACK + ATTACKS_PER_FRAME]
    rises: Annotated[Floats, ATTACKS_PER_FRAME]


@subkernel
def update_attacks(attacks: Attacks, samples: Floats) -> None:
    """For each millisecond of the last hop, how far the envelope rises above its recent peak."""
    envelope = attacks.envelope
    for i in range(_LOOK_BACK):
        envelope[i] = envelope[i + ATTACKS_PER_FRAME]
    for step in range(ATTACKS_PER_FRAME):
        recent, power = samples[-HOP - 1 + step * _STEP :], np.float32(0)
        for i in range(_STEP):
            slope = recent[i + 1] - np.float32(0.95) * recent[i]
            power += slope * slope
        height, before = np.sqrt(power), np.float32(0)
        for i in range(_LOOK_BACK - 1):
            before = max(before, envelope[step + i])
        envelope[_LOOK_BACK + step] = height
        attacks.rises[step] = (height - before) ** 2 / height if height > before else 0.0
        if height - before < _MIN_RELATIVE_RISE * height:
            attacks.rises[step] = 0


@kernel
def snap_to_attack(rises: Floats, count: int, time: float) -> float:
    """The start of the strongest attack near `time`, or NaN.

    `rises` is a ring buffer, to which `count` values have been written.
    """
    first = max(int((time - _SEARCH_SECONDS) * ATTACK_RATE), 0)
    last = min(int((time + _SEARCH_SECONDS) * ATTACK_RATE), count - 1)
    best, best_score = -1, 0.0
    for i in range(first, last + 1):
        distance = (i / ATTACK_RATE - time) / _SEARCH_WIDTH
        score = rises[i % len(rises)] / (1 + distance * distance) ** 2
        if score > best_score:
            best, best_score = i, score
    if best < 0:
        return np.nan
    peak = rises[best % len(rises)]
    while best > first and rises[(best - 1) % len(rises)] > 0.3 * peak:
        best -= 1
    return (best + 0.25) / ATTACK_RATE
