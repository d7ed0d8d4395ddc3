"""Takes mains hum out of a long-window spectrum, where it would pass for a held bass note.

Hum keeps its phase for seconds, as no note does to within a third of a hertz. So each bin near a
harmonic is averaged while turning with that harmonic, and the average is subtracted.
"""

from typing import Annotated

import numpy as np

from stratum_live.dsp.compiled import Doubles, Record, subkernel
from stratum_live.dsp.frontend.spectrum import LONGEST_WINDOW, Transform
from stratum_live.dsp.timebase import RATE

_MAINS_HERTZ = np.array([50, 60])
_ORDERS = 8
_WIDTH = 6  # bins: the window's main lobe, and one more on either side
# The fundamental's averaging time. Longer takes less from the music, and is slower to find the hum.
_SECONDS = 1.5
# A frequency-locked loop follows the mains this far from its nominal frequency. Its gain is in
# hertz per second for each radian of phase error.
_MAX_DRIFT_HERTZ, _LOOP_GAIN = 0.1, 0.08


class Hum(Record):
    seconds: float
    drift: Annotated[Doubles, len(_MAINS_HERTZ)]
    estimate: Annotated[Doubles, len(_MAINS_HERTZ), _ORDERS, _WIDTH, 2]


@subkernel
def remove_hum(hum: Hum, transform: Transform, elapsed: float) -> None:
    """Subtract the hum from `transform.power`. The last spectrum was `elapsed` seconds ago."""
    hum.seconds += elapsed
    # A plain mean at first, from when the window is full, as a file's hum is there from its start.
    age = max(hum.seconds - LONGEST_WINDOW / RATE, elapsed)
    for mains in range(len(_MAINS_HERTZ)):
        phase_error, total_power = 0.0, 1e-20
        for order in range(1, _ORDERS + 1):
            angle = 2 * np.pi * order * (_MAINS_HERTZ[mains] + hum.drift[mains]) * elapsed
            cos, sin = np.cos(angle), np.sin(angle)
            rate = elapsed / min(2 * _SECONDS / (order + 1), age)
            first = order * _MAINS_HERTZ[mains] * LONGEST_WINDOW // RATE - 2
            for k in range(first, first + _WIDTH):
                estimate = hum.estimate[mains, order - 1, k - first]
                x, y = estimate[0] * cos - estimate[1] * sin, estimate[0] * sin + estimate[1] * cos
                residual_x, residual_y = transform.pairs[2 * k] - x, transform.pairs[2 * k + 1] - y
                # The tiny term keeps silence out of the slow denormal range.
                estimate[0], estimate[1] = x + rate * residual_x + 1e-30, y + rate * residual_y
                residual = residual_x * residual_x + residual_y * residual_y
                transform.power[k] = min(transform.power[k], residual)
                phase_error, total_power = (
                    phase_error + x * residual_y - y * residual_x,
                    total_power + x * x + y * y + residual / 4,
                )
        drift = hum.drift[mains] + _LOOP_GAIN * elapsed * phase_error / total_power
        hum.drift[mains] = min(max(drift, -_MAX_DRIFT_HERTZ), _MAX_DRIFT_HERTZ)
