"""Counting the announced beats: each beat's place in its bar, and each bar's in its phrase."""

import numpy as np

from stratum_live.dsp.compiled import Record, subkernel
from stratum_live.dsp.live.bar_filter import (
    favour_place,
    likeliest_place,
    scale_place,
)
from stratum_live.dsp.live.beat_clock.flywheel import Flywheel, bar_start, place_at
from stratum_live.dsp.live.beat_history import BeatHistory
from stratum_live.dsp.live.repeats import forget_repeats

# The odds given in each beat to a count that is kept.
_KEPT_COUNT_ODDS = 10.0
# A phrase that opens within this share of a bar starts with that bar, and otherwise with the next.
_PICKUP = 0.4


class Phrase(Record):
    length: int  # bars
    bar: int  # from 0
    bar_start: float
    bars_passed: float  # from the phrase's opening to `bar_start`
    furthest_bar: float  # that has been announced, counted on past the phrase's end


@subkernel
def recount(flywheel: Flywheel, history: BeatHistory, may_change: bool) -> None:
    """Take the bar filter's count, or, unless the count `may_change`, make the filter keep ours."""
    ahead = flywheel.place - place_at(flywheel, history.time)
    current = (flywheel.place - ahead) % flywheel.meter
    if not may_change:
        scale_place(history.bars, current, flywheel.meter, _KEPT_COUNT_ODDS)
        return
    favour_place(history.bars, current, flywheel.meter, history.beats)
    place, meter, flywheel.count_probability = likeliest_place(history.bars)
    if place != current or meter != flywheel.meter:
        flywheel.place, flywheel.meter = (place + ahead) % meter, meter
        forget_repeats(history.evidence.repeats)


@subkernel
def open_phrase(phrase: Phrase, time: float) -> None:
    """`time` may be some bars ago, as a new song is known only once it has played a while."""
    phrase.bar, phrase.bar_start, phrase.bars_passed = 0, time, 0.0
    phrase.furthest_bar = -np.inf


@subkernel
def count_bars(phrase: Phrase, flywheel: Flywheel) -> None:
    """Count bars by the time that has passed, so that a recount neither adds nor repeats one."""
    start = bar_start(flywheel)
    beats = np.floor((start - phrase.bar_start) / flywheel.period + 0.5)
    phrase.bars_passed += beats / flywheel.meter
    phrase.furthest_bar = max(phrase.furthest_bar, np.floor(phrase.bars_passed + _PICKUP))
    phrase.bar, phrase.bar_start = int(phrase.furthest_bar) % phrase.length, start
