"""Counts the announced bars within their phrase."""

import numpy as np

from stratum_live.dsp.compiled import Record, subkernel
from stratum_live.dsp.live.beat_clock.flywheel import Flywheel, bar_start

# A phrase that opens within this share of a bar starts with that bar, and otherwise with the next.
_PICKUP = 0.4


class Phrase(Record):
    length: int  # bars
    is_marked: bool  # by the operator
    bar: int  # from 0
    bar_start: float
    bars_passed: float  # from the phrase's opening to `bar_start`
    furthest_bar: float  # that has been announced, counted on past the phrase's end


def prepare_phrase(phrase: Phrase, bars: int) -> None:
    phrase.length = bars


@subkernel
def open_phrase(phrase: Phrase, time: float) -> None:
    """`time` may be some bars ago, as a new song is known only once it has played a while."""
    phrase.bar, phrase.bar_start, phrase.bars_passed = 0, time, 0.0
    phrase.furthest_bar, phrase.is_marked = -np.inf, False


def open_marked_phrase(phrase: Phrase, time: float, flywheel: Flywheel) -> None:
    open_phrase(phrase, time)
    count_bars(phrase, flywheel)
    phrase.is_marked = True


@subkernel
def unmark_phrase(phrase: Phrase) -> None:
    phrase.is_marked = False


@subkernel
def count_bars(phrase: Phrase, flywheel: Flywheel) -> None:
    """Count bars by the time that has passed, so that a recount neither adds nor repeats one."""
    start = bar_start(flywheel)
    beats = np.floor((start - phrase.bar_start) / flywheel.period + 0.5)
    phrase.bars_passed += beats / flywheel.meter
    phrase.furthest_bar = max(phrase.furthest_bar, np.floor(phrase.bars_passed + _PICKUP))
    phrase.bar, phrase.bar_start = int(phrase.furthest_bar) % phrase.length, start
