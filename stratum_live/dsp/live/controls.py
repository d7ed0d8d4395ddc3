"""The operator's controls, which are called from Python between two blocks of audio.

Each gives its event to the table of transitions. A correction then sets the override's clock.
"""

import math
import sys

from stratum_live.dsp.arrays import wrapped
from stratum_live.dsp.live.beat_clock.clock import (
    BeatClock,
    choose_phase,
    fix_meter,
    keep_count,
    move_clock,
    step_clock,
)
from stratum_live.dsp.live.beat_clock.flywheel import bar_start, place_at, set_count
from stratum_live.dsp.live.beat_clock.grid import octaves_apart
from stratum_live.dsp.live.beat_clock.override import (
    BEAT_ONE,
    DOUBLED,
    HALVED,
    NEAR_TEMPO,
    TAPPED,
    TYPED,
    add_correction,
    is_stale,
    set_octaves,
    wait_for_filters,
)
from stratum_live.dsp.live.beat_clock.phrase import open_marked_phrase, open_phrase, unmark_phrase
from stratum_live.dsp.live.beat_clock.support import is_on_beat
from stratum_live.dsp.live.beat_clock.taps import Taps
from stratum_live.dsp.live.change.detector import stop_rivals
from stratum_live.dsp.live.predictor import (
    BLOCK_ALLOWANCE,
    Predictor,
    active_clock,
    handle,
    set_first_downbeat,
    set_nudge,
    start_song,
    take_nudge,
    update_status,
)
from stratum_live.dsp.live.tracker.tempo_filter import limit_tempo, release_tempo
from stratum_live.dsp.live.transitions import (
    ARM,
    ARMED,
    AUTOMATIC,
    CERTAIN_BEAT,
    CORRECTION,
    DISARM,
    EXPIRED,
    FREEWHEELING,
    GRID_SET,
    HEARING_MUSIC,
    HOLD,
    RELEARN,
    RELEASE,
    RUNNING,
)
from stratum_live.options.limits import FASTEST_BPM, SLOWEST_BPM

# How many even taps set the tempo.
_TAPS, _TAPS_AGAINST_A_LOCK = 2, 4
# How far a tap may be from the beat that it means, in seconds; less at fast tempi.
_TAP_TOLERANCE = 0.07
# "Beat one" further than this share of a period from a beat moves the phase as well.
_OFF_THE_BEAT = 0.3
# Taps that start the beats are a count-in, whose count is kept for this many beats. The tracker's
# own is only a guess until it has heard a bar or two of the music.
_COUNTED_IN_BEATS = 12


def _is_trackable(period: float) -> bool:
    return SLOWEST_BPM <= round(60 / period) <= FASTEST_BPM


def _correct(predictor: Predictor, now: float, correction: int) -> BeatClock:
    """Add a correction to the override, and return its clock."""
    override = predictor.override
    # The last song's corrections are about to expire. Only a new tempo takes their place.
    if correction & (TAPPED | TYPED) and is_stale(override, predictor.song_start):
        handle(predictor, EXPIRED)
    handle(predictor, CORRECTION)
    add_correction(override, correction, now, predictor.song_start)
    return override.clock


def _expire_if_uncorrected(predictor: Predictor) -> None:
    if not predictor.override.corrections:
        handle(predictor, EXPIRED)


def _move(
    predictor: Predictor, clock: BeatClock, now: float, beat: float, period: float, place: int
) -> None:
    """Make a clock run on from a `beat` that has `place` in the bar."""
    earliest = max(now + predictor.lead + BLOCK_ALLOWANCE, predictor.announced + 0.4 * period)
    move_clock(clock, now, beat, period, place, earliest - predictor.nudge)


def _set_override_grid(
    predictor: Predictor, now: float, beat: float, period: float, place: int
) -> None:
    """Move the override's clock, and start it if it has no beats."""
    clock = predictor.override.clock
    flywheel, was_running = clock.flywheel, clock.state & RUNNING
    _move(predictor, clock, now, beat, period, place)
    step_clock(clock, GRID_SET, predictor.horizon)
    if not was_running:
        next_place = (flywheel.place + 1) % flywheel.meter
        open_phrase(predictor.phrase, flywheel.next_beat - next_place * period)
        update_status(predictor)


def _tapped_grid(predictor: Predictor, taps: Taps) -> tuple[float, float, bool]:
    """A beat, the period, and whether the phase is other than the tracker would choose.

    Taps that fit the tracker's beats or off-beats mean those, as its timing is finer than a hand's.
    """
    (beat, period), flywheel = taps.grid(), predictor.clock.flywheel
    if predictor.clock.state & HEARING_MUSIC:
        exact = float(flywheel.period * 2.0 ** round(math.log2(period / flywheel.period)))
        last, scatter = taps.fit(exact)
        late = last - predictor.nudge - flywheel.last_beat
        error = wrapped(late, min(flywheel.period / 2, exact))
        if max(scatter, abs(error)) < _TAP_TOLERANCE * min(2 * exact, 1) and _is_trackable(exact):
            is_on_beat = abs(wrapped(late - error, min(flywheel.period, exact))) < _TAP_TOLERANCE
            return last - predictor.nudge - error, exact, exact > flywheel.period or not is_on_beat
    return beat - predictor.nudge, period, True


def tap(predictor: Predictor, now: float, taps: Taps, time: float) -> int:
    """Returns how many more taps are needed. Coasting through a breakdown counts as a lock."""
    original, active = predictor.clock, active_clock(predictor)
    is_breakdown = original.state & FREEWHEELING and not original.tracker.gate.silent_frames
    has_lock = is_breakdown or (original.state | active.state) & HEARING_MUSIC
    if missing := taps.add(time, _TAPS_AGAINST_A_LOCK if has_lock else _TAPS):
        return missing
    beat, period, has_chosen_phase = _tapped_grid(predictor, taps)
    if not _is_trackable(period):
        return 1
    is_count_in = not active.state & RUNNING
    place = 1 if is_count_in else place_at(active.flywheel, beat)
    clock = _correct(predictor, now, TAPPED)
    choose_phase(clock, has_chosen_phase)
    if is_count_in:
        keep_count(clock, _COUNTED_IN_BEATS)
    _set_override_grid(predictor, now, beat, period, place)
    wait_for_filters(predictor.override, now)
    return 0


def set_tempo(predictor: Predictor, now: float, bpm: float) -> None:
    """A typed tempo names no phase, so the last beat stays, and the music may move it."""
    original, active = predictor.clock, active_clock(predictor)
    beat, place = active.flywheel.last_beat, active.flywheel.place
    is_on_music = original.state & HEARING_MUSIC and is_on_beat(original.support)
    if not active.state & RUNNING:
        beat, place = now, -1
    elif is_on_music and octaves_apart(60 / bpm, original.flywheel.period) < NEAR_TEMPO:
        beat, place = bar_start(original.flywheel), 0
        if abs(math.log2(active.flywheel.period * bpm / 60)) < NEAR_TEMPO:
            place = place_at(active.flywheel, beat)
    choose_phase(_correct(predictor, now, TYPED), False)
    _set_override_grid(predictor, now, beat, 60 / bpm, place)


def shift_octave(predictor: Predictor, now: float, octaves: int) -> bool:
    """Double or halve the tempo, keeping the downbeat. Each undoes the other."""
    active = active_clock(predictor)
    period = active.flywheel.period / 2.0**octaves
    if not (active.state & RUNNING and _is_trackable(period)):
        return False
    downbeat = bar_start(active.flywheel)
    clock = _correct(predictor, now, DOUBLED if octaves > 0 else HALVED)
    choose_phase(clock, octaves < 0 or clock.has_chosen_phase)
    _set_override_grid(predictor, now, downbeat, period, 0)
    wait_for_filters(predictor.override, now)
    _expire_if_uncorrected(predictor)
    return True


def mark_downbeat(predictor: Predictor, now: float, time: float) -> bool:
    if not active_clock(predictor).state & RUNNING:
        return False
    clock, time = _correct(predictor, now, BEAT_ONE), time - predictor.nudge
    flywheel = clock.flywheel
    beats_since = (flywheel.last_beat - time) / flywheel.period
    if abs(beats_since - round(beats_since)) > _OFF_THE_BEAT:
        choose_phase(clock, True)
        _set_override_grid(predictor, now, time, flywheel.period, 0)
        wait_for_filters(predictor.override, now)
    else:
        set_count(flywheel, round(beats_since), flywheel.meter, flywheel.count_probability)
    return True


def mark_phrase(predictor: Predictor, time: float) -> bool:
    """Open a phrase with the bar of the nearest beat."""
    clock = active_clock(predictor)
    if not clock.state & RUNNING:
        return False
    flywheel = clock.flywheel
    first_place = place_at(flywheel, time - predictor.nudge) // flywheel.meter * flywheel.meter
    start = bar_start(flywheel) + first_place * flywheel.period
    open_marked_phrase(predictor.phrase, start, flywheel)
    return True


def hold(predictor: Predictor, on: bool) -> None:
    """An armed clock is not held, as the override's copy of it would never get the count-in."""
    if active_clock(predictor).state == ARMED:
        return
    handle(predictor, HOLD if on else RELEASE)
    _expire_if_uncorrected(predictor)


def absorb_nudge(predictor: Predictor) -> float:
    """Return the nudge and clear it, for a caller that now delays the beats by as much itself."""
    return take_nudge(predictor)


def relearn(predictor: Predictor) -> None:
    """Clear every override and all that was heard. Without music, the beats stop."""
    handle(predictor, RELEARN)
    set_nudge(predictor, 0.0)
    unmark_phrase(predictor.phrase)


def set_meter(predictor: Predictor, meter: int) -> None:
    """Fix the beats in a bar. 0 lets the tracker choose."""
    fix_meter(predictor.clock, meter)
    if predictor.override.state != AUTOMATIC:
        fix_meter(predictor.override.clock, meter)


def arm(predictor: Predictor) -> None:
    """Stop the beats and forget the song. They start again with `count_in`, or after `disarm`."""
    handle(predictor, ARM)
    update_status(predictor)


def disarm(predictor: Predictor) -> None:
    handle(predictor, DISARM)


def join(predictor: Predictor) -> None:
    """Start an armed clock on the tracker's own estimate, as the band has come in with no count."""
    disarm(predictor)
    handle(predictor, CERTAIN_BEAT)
    start_song(predictor, predictor.horizon)


def count_in(predictor: Predictor, now: float, downbeat: float, period: float) -> None:
    """Start an armed clock on a song's first downbeat, and keep that count through the song."""
    clock = predictor.clock
    # The downbeat is announced even if it has less notice than the lead, so long as it is to come.
    earliest = downbeat - period / 2 if downbeat + predictor.nudge > now else downbeat + period / 2
    move_clock(clock, now, downbeat, period, 0, earliest)
    step_clock(clock, GRID_SET, predictor.horizon)
    keep_count(clock, sys.maxsize)
    start_song(predictor, downbeat)
    set_first_downbeat(predictor, downbeat)
    update_status(predictor)


def _fold_into_range(
    predictor: Predictor, clock: BeatClock, now: float, min_bpm: float, max_bpm: float
) -> bool:
    """Move a clock into a range, by octaves if they reach it. False if it was already there."""
    limit_tempo(clock.tracker.tempo, min_bpm, max_bpm)
    if not clock.state & RUNNING or min_bpm <= (bpm := 60 / clock.flywheel.period) <= max_bpm:
        return False
    octaves = [bpm * 2.0**n for n in (1, -1, 2, -2) if min_bpm <= bpm * 2.0**n <= max_bpm]
    period = 60 / (octaves or [min(max(bpm, min_bpm), max_bpm)])[0]
    _move(predictor, clock, now, bar_start(clock.flywheel), period, 0)
    return True


def set_tempo_range(predictor: Predictor, now: float, min_bpm: float, max_bpm: float) -> None:
    """The range acts at once, and cancels a double or a half that it leaves out."""
    override = predictor.override
    limit_tempo(predictor.models.blank.tempo, min_bpm, max_bpm)
    stop_rivals(predictor.detector)
    _fold_into_range(predictor, predictor.clock, now, min_bpm, max_bpm)
    release_tempo(predictor.clock.tracker.tempo)
    if override.state != AUTOMATIC and _fold_into_range(
        predictor, override.clock, now, min_bpm, max_bpm
    ):
        set_octaves(override, 0)
        _expire_if_uncorrected(predictor)
