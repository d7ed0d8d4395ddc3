"""A robust straight-line fit of beat time against beat number, over as many beats as fit it.

It measures sequenced music's tempo to a hundredth of a BPM, far finer than a frame. The number of
beats is chosen by the intersection of confidence intervals.
"""

from typing import Annotated

import numpy as np

from stratum_live.dsp.compiled import Doubles, Record, subkernel

_KEPT = 256
_SPANS = np.array([6, 10, 16, 26, 42, 68, 110, 170, _KEPT])
# A longer span is refused once it differs from a shorter by this many standard errors.
_TOLERANCE = 1.5
_MIN_JITTER = 0.0006  # seconds
# A beat further than this share of a period from the line is an outlier.
_OUTLIER = 0.14
_OUTLIERS_TO_RESTART = 2


class LineFit(Record):
    count: int
    outliers: int  # in a row
    span: int  # how many beats the line rests on
    time: float  # of the newest beat, by the line
    period: float
    jitter: float  # the mean distance of a beat from the line, in seconds
    numbers: Annotated[Doubles, _KEPT]
    times: Annotated[Doubles, _KEPT]
    weights: Annotated[Doubles, _KEPT]


@subkernel
def _fit(line: LineFit, span: int, time: float, period: float, scale: float) -> tuple[float, float]:
    """One step of reweighted least squares over the newest beats, with Cauchy weights."""
    newest = line.numbers[(line.count - 1) % _KEPT]
    total = sum_x = sum_y = sum_xx = sum_xy = 0.0
    for back in range(span):
        i = (line.count - 1 - back) % _KEPT
        x = line.numbers[i] - newest
        y = line.times[i] - time - x * period
        weight = line.weights[i] / (1 + (y / scale) ** 2)
        total += weight
        sum_x, sum_y = sum_x + weight * x, sum_y + weight * y
        sum_xx, sum_xy = sum_xx + weight * x * x, sum_xy + weight * x * y
    # The small term leaves the period alone while there are too few beats to judge it.
    slope = (sum_xy - sum_x * sum_y / total) / (
        sum_xx - sum_x * sum_x / total + 0.05 * total / span
    )
    return time + (sum_y - slope * sum_x) / total, period + slope


@subkernel
def _refit(line: LineFit, time: float) -> None:
    period, earliest, latest = line.period, -np.inf, np.inf
    for span in _SPANS:
        span = min(span, line.count)
        for scale in (6.0, 2.0):
            time, period = _fit(line, span, time, period, scale * line.jitter)
        ahead, error = time + period, _TOLERANCE * line.jitter * np.sqrt(4 / span + 14 / span**2)
        earliest, latest = max(earliest, ahead - error), min(latest, ahead + error)
        if earliest > latest:
            break
        line.time, line.period, line.span = time, period, span
        if span == line.count:
            break


@subkernel
def add_beat(line: LineFit, time: float, weight: float, period: float) -> None:
    """Add a beat and refit. `period` is the tempo filter's, from which a new line starts."""
    if np.abs(np.log(line.period / period)) > 0.07:
        line.count = 0
    number, expected = 0.0, time
    if line.count:
        steps = np.floor((time - line.time) / line.period + 0.5)
        number = line.numbers[(line.count - 1) % _KEPT] + steps
        expected = line.time + steps * line.period
        if steps < 1 or np.abs(time - expected) > _OUTLIER * period:
            line.outliers += 1
            if line.outliers < _OUTLIERS_TO_RESTART:
                return
            line.count, expected = 0, time
    if line.count == 0:
        line.period, line.jitter = period, 0.008
    else:
        miss = min(np.abs(time - expected), 3 * line.jitter)
        line.jitter = max(line.jitter + 0.12 * (miss - line.jitter), _MIN_JITTER)
    i = line.count % _KEPT
    line.numbers[i], line.times[i], line.weights[i] = number, time, weight
    line.count, line.outliers = line.count + 1, 0
    _refit(line, expected)


def restart_line(line: LineFit) -> None:
    line.count = 0
