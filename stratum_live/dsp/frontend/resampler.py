"""A short polyphase filter from any sample rate to the analysis rate, one hop at a time.

Output sample n is centred on time n / RATE exactly, so the filter delays nothing but the moment
at which a hop is ready, by 0.6 ms.
"""

import math
from functools import lru_cache
from typing import Annotated

import numpy as np

from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.frontend.downmix import Downmix, mix_down
from stratum_live.dsp.timebase import FPS, HOP, RATE
from stratum_live.options.limits import HIGHEST_RATE

# In samples at the lower of the two rates. Longer rejects more aliasing and costs more.
_LENGTH = 22
_TABLE_SIZE = 16_384
_PENDING_SIZE = HIGHEST_RATE // FPS + 2048


class Resampler(Record):
    rate: int
    taps: int
    phases: int
    offset: int  # of the next output within its input sample, in 1 / RATE of a sample
    filled: int
    table: Annotated[Floats, _TABLE_SIZE]
    pending: Annotated[Floats, _PENDING_SIZE]


@lru_cache(4)
def _polyphase_filter(rate: int) -> Floats:
    """A windowed sinc, with a row of taps for each phase."""
    shrink = min(1.0, RATE / rate)
    taps = 32 * math.ceil(_LENGTH / shrink / 32)  # whole vector registers
    phases = min(RATE // math.gcd(rate, RATE), _TABLE_SIZE // taps)
    lag = (np.arange(taps) - (taps // 2 - 1) - np.arange(phases)[:, None] / phases) * shrink
    taper = np.i0(5 * np.sqrt(np.maximum(0, 1 - (2 * lag / _LENGTH) ** 2))) - 1
    table = np.sinc(lag) * taper
    return (table / table.sum(axis=1, keepdims=True)).astype(np.float32)


def prepare_resampler(resampler: Resampler, rate: int) -> None:
    table = _polyphase_filter(rate)
    resampler.table[: table.size], (phases, taps) = table.ravel(), table.shape
    resampler.rate, resampler.taps, resampler.phases = rate, taps, phases
    resampler.offset, resampler.filled = 0, taps // 2 - 1
    resampler.pending[:] = 0


def pending_seconds(resampler: Resampler) -> float:
    """How much input has been taken beyond the last whole hop."""
    return (resampler.filled - (resampler.taps // 2 - 1) - resampler.offset / RATE) / resampler.rate


def change_rate(resampler: Resampler, rate: int) -> None:
    """Keep the time, with silence in place of the part of a hop that is pending."""
    seconds = min(pending_seconds(resampler), 1 / FPS)
    prepare_resampler(resampler, rate)
    resampler.filled += round(seconds * rate)


@subkernel
def samples_needed(resampler: Resampler) -> int:
    """How many more input samples complete the next hop."""
    reach = (resampler.offset + HOP * resampler.rate) // RATE + resampler.taps
    return reach - resampler.filled


@subkernel
def take_samples(resampler: Resampler, downmix: Downmix, block: Floats) -> int:
    """Mix to mono as much of `block` as the next hop needs. Returns how many samples that is."""
    piece = block[: samples_needed(resampler)]
    mix_down(downmix, piece, resampler.pending[resampler.filled :])
    resampler.filled += len(piece)
    return len(piece)


@subkernel
def resample_hop(resampler: Resampler, hop: Floats) -> None:
    taps, position = np.uint64(resampler.taps), np.uint64(resampler.offset)
    for n in range(HOP):
        # Unsigned indices need no check for wrapping, so the sum vectorises.
        first = position // np.uint64(RATE)
        row = position % np.uint64(RATE) * np.uint64(resampler.phases) // np.uint64(RATE) * taps
        total = np.float32(0)
        for tap in range(taps):
            total += resampler.table[row + tap] * resampler.pending[first + tap]
        hop[n] = total
        position += np.uint64(resampler.rate)
    used, resampler.offset = divmod(resampler.offset + HOP * resampler.rate, RATE)
    resampler.filled -= used
    for i in range(resampler.filled):
        resampler.pending[i] = resampler.pending[used + i]
