"""Breaks and drops: when the bass goes out, and when it comes back. Levels are in decibels.

A break is a run of beats whose bass is far below its usual level. A drop must be reported on its
first kick, so it is found as an onset: the bass envelope crosses an adaptive threshold, which is a
weighted sum of four powers. So a rise that only just clears several of them is no drop.
"""

from typing import Annotated

import numpy as np

from stratum_live.dsp.compiled import Doubles, Record, subkernel
from stratum_live.dsp.live.dynamics.bassline import (
    COMPARED_BEATS,
    LONE_BEATS,
    RANGES,
    Bassline,
    decibels,
    to_power,
)

GROOVE, BREAK, DROP = range(3)

# The bass is out in a beat when it is this far below its usual level, once a fader is allowed for.
_OUT_DB = 7.5
# A range may have risen by itself while a fader fell, so the fader is given this much more.
_FADER_MARGIN_DB = 2.0
# A break begins after this many beats without bass, which is more than a fill of one bar. If there
# is no drop, it ends after as many with bass.
_BREAK_BEATS = 5
# Beats longer than this many seconds may be those of a fast song heard at half its tempo, so a
# break begins one beat sooner.
_SLOW_BEAT = 0.61
# Music whose usual punch (see `energy.py`) is below this has no drums. Its bass comes and goes with
# its harmony, so it has no breaks.
_MIN_PUNCH = 0.3
# The rates, for each beat, at which the usual levels follow the music: up, down, and while the bass
# is out.
_RISE_RATE, _FALL_RATE, _OUT_RATE = 0.2, 0.03, 0.002

# The weights of the threshold's four terms, each with what it keeps from being taken for a drop.
# A lower weight catches more drops, and more false ones.
_MEAN_DB = 8.0  # the mean bass level of the last two bars: an accent in a running bass line
_PEAK_DB = 4.0  # the recent peak of the bass: a kick like those before it
_USUAL_DB = -5.0  # the usual bass level: a soft note in a break
_REST_DB = -12.0  # the present level of the other bands: the low end of a snare or a chord
# In a break the recent peak is that of this many beats, and of any lone kick in the last two bars.
# More would reach back to the bass before a short break, and hide its drop.
_RECENT_BEATS = 4
# Outside a break, the bass also gains this much on the other bands. Lower takes a fader for a drop.
_GAINED_SHARE_DB = 1.0
# In music without drums, a drop is also this far above the usual bass. Lower takes a low note.
_FIRST_BASS_DB = 13.0
# In a break, a drop comes within this many seconds of a beat's start. A later attack is a pickup.
_ON_THE_BEAT = 0.15

# A drop becomes a groove after this many beats.
_DROP_BEATS = 16


class Sections(Record):
    section: int
    is_new: bool  # in this frame
    age: int  # beats in this section
    beats_out: int  # in a row, without bass
    beats_in: int  # in a row, with bass
    has_pickup: bool  # in the beat that is sounding
    usual_bass: float
    usual_ranges: Annotated[Doubles, RANGES]
    usual_punch: float
    drop_threshold: float  # a power: the sum of the three terms that change only with each beat
    line: Bassline


@subkernel
def _enter(state: Sections, section: int) -> None:
    state.section, state.age, state.is_new = section, 0, True


@subkernel
def reset_sections(state: Sections) -> None:
    """Call between two songs."""
    if state.section != GROOVE:
        _enter(state, GROOVE)
    state.line.beats, state.beats_out = 0, 0


@subkernel
def _fader_db(state: Sections) -> float:
    """How far a fader may have been pulled down. It lowers every range, so it is the least fall."""
    least = np.inf
    for i in range(RANGES):
        least = min(least, state.usual_ranges[i] - state.line.ranges[i])
    return least


@subkernel
def _is_lone_kick(line: Bassline, beats_ago: int) -> bool:
    """Whether that beat's peak stood out from those of the beats before it."""
    before = -np.inf
    for i in range(LONE_BEATS):
        before = max(before, line.peaks[beats_ago + 1 + i])
    return line.peaks[beats_ago] > before + _PEAK_DB and line.beats > beats_ago + LONE_BEATS


@subkernel
def _drop_threshold(state: Sections) -> float:
    line, in_break = state.line, state.section == BREAK
    mean, peak = 0.0, -np.inf
    for i in range(COMPARED_BEATS):
        mean += line.basses[i] / COMPARED_BEATS
        if not in_break or i < _RECENT_BEATS or _is_lone_kick(line, i):
            peak = max(peak, line.peaks[i])
    threshold = (
        to_power(mean + _MEAN_DB)
        + to_power(peak + _PEAK_DB)
        + to_power(state.usual_bass + _USUAL_DB)
    )
    # A fader that is down may be pushed back up, and would bring the bass with it.
    return threshold if in_break else threshold * to_power(max(_fader_db(state), 0.0))


@subkernel
def _update_usual_levels(state: Sections, punch: float, is_out: bool) -> None:
    line = state.line
    rate = _FALL_RATE if line.basses[0] < state.usual_bass else _RISE_RATE
    rate = 1.0 if line.beats == 1 else _OUT_RATE if is_out else rate
    state.usual_bass += rate * (line.basses[0] - state.usual_bass)
    state.usual_punch += rate * (punch - state.usual_punch)
    for i in range(RANGES):
        state.usual_ranges[i] += rate * (line.ranges[i] - state.usual_ranges[i])


@subkernel
def update_sections(state: Sections, period: float, punch: float, is_silent: bool) -> None:
    """Take the beat just measured. No break begins in silence, which may be the song's end."""
    fall = state.usual_bass - state.line.basses[0]
    if not is_silent:
        fall -= max(_fader_db(state) + _FADER_MARGIN_DB, 0.0)
    is_out = fall > _OUT_DB and state.line.beats > 1
    state.beats_out = state.beats_out + 1 if is_out else 0
    state.beats_in = 0 if is_out else state.beats_in + 1
    state.age += 1
    _update_usual_levels(state, punch, is_out)

    may_break = state.usual_punch > _MIN_PUNCH and not is_silent
    if state.section == BREAK:
        if state.beats_in >= _BREAK_BEATS:
            _enter(state, GROOVE)
    elif state.beats_out >= _BREAK_BEATS - (period > _SLOW_BEAT) and may_break:
        _enter(state, BREAK)
    elif state.section == DROP:
        if state.age == LONE_BEATS == state.beats_out + 1:
            _enter(state, BREAK)  # the drop was a lone kick
        elif state.age >= _DROP_BEATS:
            _enter(state, GROOVE)
    if not (state.has_pickup and state.section == BREAK):  # a pickup must not raise the threshold
        state.drop_threshold = _drop_threshold(state)
    state.has_pickup = False


@subkernel
def _bass_gained_on_rest(line: Bassline) -> bool:
    """Whether the bass stands higher above the rest than of late, which a fader cannot cause."""
    share = -np.inf
    for i in range(COMPARED_BEATS):
        share = max(share, line.shares[i])
    return decibels(line.bass_envelope) - decibels(line.rest_envelope) > share + _GAINED_SHARE_DB


@subkernel
def watch_for_drop(state: Sections, knows_the_beat: bool) -> None:
    """Take one frame. `knows_the_beat` says whether the beat grid can be relied on."""
    line = state.line
    threshold = state.drop_threshold + to_power(_REST_DB) * line.rest_envelope
    if line.bass_envelope <= threshold or line.beats < COMPARED_BEATS:
        return
    if state.section == BREAK:
        is_drop = line.into_beat <= _ON_THE_BEAT or not knows_the_beat
        state.has_pickup = not is_drop
    else:  # in an intro the beats may be on the hi-hats, so the bass may come between them
        is_first_bass = decibels(line.bass_envelope) > state.usual_bass + _FIRST_BASS_DB
        is_drop = (is_first_bass or state.usual_punch > _MIN_PUNCH) and _bass_gained_on_rest(line)
    if is_drop:
        _enter(state, DROP)
        state.drop_threshold = np.inf  # until this beat has been measured
