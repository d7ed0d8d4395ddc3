"""Breaks and drops: when the bass goes out, and when it comes back. Levels are in decibels."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.compiled import Doubles, Record, subkernel
from stratum_live.dsp.live.dynamics.bassline import KEPT_BEATS, RANGES, Bassline, decibels

GROOVE, BREAK, DROP = range(3)

# The bass is out in a beat when it is this far below its usual level, once a fader is allowed for.
_OUT_DB = 7.5
# A range may have risen by itself while a fader fell, so the fader is given this much more.
_FADER_MARGIN_DB = 2.0
# A break outlasts a fill of one bar. Beats this many seconds long may be those of a fast song heard
# at half its tempo, so there one beat fewer is enough.
_BREAK_BEATS = 5
_SLOW_BEAT = 0.61
# Music whose bass is usually this far below the rest has no breaks.
_BASSLESS_DB = 14.0
# Nor has music without drums, whose bass comes and goes with its harmony. Its punch (see
# `energy.py`), averaged at this rate for each beat, is below this level.
_PUNCH_RATE, _MIN_PUNCH = 0.1, 0.3
# The rates, for each beat, at which the usual levels follow the music: up, down, and while the bass
# is out.
_RISE_RATE, _FALL_RATE, _OUT_RATE = 0.2, 0.03, 0.002

# A drop is a rise of the bass envelope that meets all of these conditions.
# It stands this far above the median bass of the last two bars. Lower catches more drops, and
# takes a bass note for one.
_OVER_MEDIAN_DB = 10.0
# It tops their peaks by this much. In a break only the last few beats count, so that an earlier
# boom hides no drop.
_OVER_PEAKS_DB = 5.0
_RECENT_BEATS = 3
# It reaches the usual level, less this share of how far those peaks lay below that.
_USUAL_ALLOWANCE = 0.06
# It is no further below the rest than this.
_UNDER_REST_DB = 2.0
# Outside a break, as after an intro, it gains this much on the rest, which a fader does not.
_GAINED_SHARE_DB = 1.0
# In music without drums, it tops all the song's bass by this much. That peak decays in each beat.
_OVER_SONG_DB, _PEAK_DECAY_DB = 14.0, 0.2
# In a break, it comes within this many seconds of a beat's start, as a pickup is no drop.
_ON_THE_BEAT = 0.18

# A drop whose bass is out again within this many beats was a lone boom, and the break resumes.
_BOOM_BEATS = 3
# A drop becomes a groove after the first count of beats, and a bass that crept back the second.
_DROP_BEATS, _RETURN_BEATS = 16, 6


class Sections(Record):
    section: int
    is_new: bool  # in this frame
    age: int  # beats in this section
    beats_out: int  # in a row, without bass
    beats_in: int  # in a row, with bass
    may_resume_break: bool  # not twice running, or a kick in every bar would flicker
    pickups: int  # beats in a row with a bass attack between the beats
    has_pickup: bool  # in the beat that is sounding
    usual_bass: float
    usual_rest: float
    usual_ranges: Annotated[Doubles, RANGES]
    usual_punch: float
    song_peak: float
    drop_threshold: float  # the power of the bass envelope that is a drop, or 0 if none can be
    line: Bassline


@subkernel
def _enter(state: Sections, section: int) -> None:
    state.section, state.age, state.is_new = section, 0, True


@subkernel
def reset_sections(state: Sections) -> None:
    """Call between two songs."""
    if state.section != GROOVE:
        _enter(state, GROOVE)
    state.line.beats, state.beats_out, state.drop_threshold = 0, 0, 0.0


@subkernel
def _drop_threshold(state: Sections) -> float:
    line, in_break = state.line, state.section == BREAK
    if line.beats < KEPT_BEATS or (state.section == DROP and state.age < KEPT_BEATS):
        return 0.0
    median, peak = np.inf, -np.inf
    for i in range(KEPT_BEATS):
        if i < _RECENT_BEATS or not in_break:
            peak = max(peak, line.peaks[i])
        rank = 0
        for other in range(KEPT_BEATS):
            rank += line.basses[other] <= line.basses[i]
        if rank > KEPT_BEATS // 2 - in_break:
            median = min(median, line.basses[i])
    usual = state.usual_bass - _USUAL_ALLOWANCE * max(state.usual_bass - peak, 0.0)
    return 10 ** (max(max(median + _OVER_MEDIAN_DB, peak + _OVER_PEAKS_DB), usual) / 10)


@subkernel
def _fader_db(state: Sections) -> float:
    """How far a fader may have been pulled down. It lowers every range, so it is the least fall."""
    least = np.inf
    for i in range(RANGES):
        least = min(least, state.usual_ranges[i] - state.line.ranges[i])
    return max(least + _FADER_MARGIN_DB, 0.0)


@subkernel
def _update_usual_levels(state: Sections, punch: float, is_out: bool) -> None:
    line = state.line
    rate = _FALL_RATE if line.basses[0] < state.usual_bass else _RISE_RATE
    rate = 1.0 if line.beats == 1 else _OUT_RATE if is_out else rate
    state.usual_bass += rate * (line.basses[0] - state.usual_bass)
    state.usual_rest += rate * (line.rest - state.usual_rest)
    for i in range(RANGES):
        state.usual_ranges[i] += rate * (line.ranges[i] - state.usual_ranges[i])
    state.usual_punch += _PUNCH_RATE * (not is_out) * (punch - state.usual_punch)
    state.song_peak = max(line.peaks[0], state.song_peak - _PEAK_DECAY_DB)
    if line.beats == 1:
        state.usual_punch, state.song_peak = punch, line.peaks[0]


@subkernel
def update_sections(state: Sections, period: float, punch: float, is_silent: bool) -> None:
    """Take the beat just measured. No break begins in silence, which may be the song's end."""
    fall = state.usual_bass - state.line.basses[0]
    if not (is_silent or state.section == BREAK):
        fall -= _fader_db(state)
    is_out = fall > _OUT_DB and state.line.beats > 1
    state.beats_out = state.beats_out + 1 if is_out else 0
    state.beats_in = 0 if is_out else state.beats_in + 1
    state.age += 1
    _update_usual_levels(state, punch, is_out)

    has_bass = state.usual_bass > state.usual_rest - _BASSLESS_DB
    may_break = has_bass and state.usual_punch > _MIN_PUNCH and not is_silent
    if state.section == BREAK:
        if state.beats_in >= _RETURN_BEATS:
            _enter(state, GROOVE)
    elif state.beats_out >= _BREAK_BEATS - (period > _SLOW_BEAT) and may_break:
        _enter(state, BREAK)
        state.may_resume_break = True
    elif state.section == DROP:
        if state.may_resume_break and state.age == _BOOM_BEATS == state.beats_out + 1:
            _enter(state, BREAK)
            state.may_resume_break = False
        elif state.age >= _DROP_BEATS:
            _enter(state, GROOVE)
    state.pickups, state.has_pickup = (state.pickups + 1) * state.has_pickup, False
    if not (state.pickups and state.section == BREAK):  # a pickup must not raise the threshold
        state.drop_threshold = _drop_threshold(state)


@subkernel
def _bass_gained_on_rest(line: Bassline) -> bool:
    share = -np.inf
    for i in range(KEPT_BEATS):
        share = max(share, line.shares[i])
    return decibels(line.bass_envelope) - decibels(line.rest_envelope) > share + _GAINED_SHARE_DB


@subkernel
def watch_for_drop(state: Sections, knows_the_beat: bool) -> None:
    """Take one frame. `knows_the_beat` says whether the beat grid can be relied on."""
    line = state.line
    if not 0 < state.drop_threshold < line.bass_envelope:
        return
    bass = decibels(line.bass_envelope)
    if state.section == BREAK:
        is_drop = line.into_beat <= _ON_THE_BEAT or not knows_the_beat or state.pickups > 0
        state.has_pickup = not is_drop
    else:  # in an intro the beats may be on the hi-hats, so the bass may come between them
        is_first_bass = bass > state.song_peak + _OVER_SONG_DB
        is_drop = (is_first_bass or state.usual_punch > _MIN_PUNCH) and _bass_gained_on_rest(line)
    if is_drop and bass > decibels(line.rest_envelope) - _UNDER_REST_DB:
        state.may_resume_break = state.section == BREAK and (
            state.may_resume_break or state.age > _BOOM_BEATS
        )
        _enter(state, DROP)
        state.drop_threshold = 0.0
