"""The operator's controls. They change the predictor from Python, between two blocks of audio."""

import math

import numpy as np

from stratum_live.dsp.arrays import wrapped
from stratum_live.dsp.live.beat_clock.clock import COASTING, LOCKED, Clock, is_running
from stratum_live.dsp.live.beat_clock.count import count_bars, open_phrase
from stratum_live.dsp.live.beat_clock.flywheel import bar_start, place_at
from stratum_live.dsp.live.beat_clock.override import (
    BEAT_ONE,
    DOUBLED,
    HALVED,
    HOLD,
    NEAR_TEMPO,
    SETTLING_BEATS,
    TAPPED,
    TYPED,
    expire,
)
from stratum_live.dsp.live.beat_clock.readout import restart_readout
from stratum_live.dsp.live.beat_clock.taps import Taps
from stratum_live.dsp.live.grid import octaves_apart
from stratum_live.dsp.live.predictor import BLOCK_ALLOWANCE, Predictor, active_clock
from stratum_live.dsp.live.support import is_landing, reset_support
from stratum_live.dsp.live.tempo_filter import impose_tempo, limit_tempo
from stratum_live.dsp.live.tracker import restart_tracker
from stratum_live.dsp.timebase import FPS
from stratum_live.options.limits import FASTEST_BPM, SLOWEST_BPM

# How many even taps set the tempo.
_TAPS, _TAPS_AGAINST_A_LOCK = 2, 4
# How far a tap may be from the beat that it means, in seconds; less at fast tempi.
_TAP_TOLERANCE = 0.07
# "Beat one" further than this share of a period from a beat moves the phase as well.
_OFF_THE_BEAT = 0.3
# The operator's grid counts as a lock of this many beats, so that the clock will coast on it.
_TRUSTED_BEATS = 1000
# After a new grid is set, the flywheel coasts for this many beats while the filters reach it.
_COASTED_BEATS = 2.5
_SETS_TEMPO = TAPPED | TYPED | DOUBLED | HALVED


def _is_trackable(period: float) -> bool:
    return SLOWEST_BPM <= round(60 / period) <= FASTEST_BPM


def _add_override(predictor: Predictor, now: float, flag: int, replaces: int = 0) -> Clock:
    """Set a flag of the override, which begins if there is none. Returns its clock."""
    override = predictor.override
    # The last song's overrides are about to expire. Only a new tempo takes their place.
    is_stale = override.flag_bits & ~HOLD and override.entered_at < predictor.song_start
    if is_stale and flag & (TAPPED | TYPED):
        expire(override)
    if not override.flag_bits or flag & (TAPPED | TYPED) or not (is_stale or flag == HOLD):
        override.entered_at = now
    if not override.flag_bits:
        override.clock, override.octaves, override.coasts_until = predictor.clock, 0, now
    override.flag_bits = override.flag_bits & ~replaces | flag
    clock = override.clock
    is_rough = not is_running(clock) or clock.locked_beats < SETTLING_BEATS
    override.is_settling = override.flag_bits == HOLD and is_rough
    if is_running(clock) and not override.is_settling:
        clock.locked_beats = _TRUSTED_BEATS
    return clock


def _set_grid(
    predictor: Predictor, clock: Clock, now: float, beat: float, period: float, place: int
) -> None:
    """Make a clock run on from a `beat` that has `place` in the bar."""
    flywheel, tracker, grid = clock.flywheel, clock.tracker, clock.flywheel.coasting_grid
    earliest = max(now + predictor.lead + BLOCK_ALLOWANCE, predictor.announced + 0.4 * period)
    passed = math.floor((earliest - predictor.nudge - beat) / period)
    flywheel.last_beat, flywheel.period = beat + passed * period, period
    flywheel.next_beat, flywheel.last_gap = flywheel.last_beat + period, 0.0
    flywheel.grid_start = now
    grid.beat, grid.period = flywheel.last_beat, period
    flywheel.place = (place + passed) % flywheel.meter
    restart_readout(flywheel.readout, period)

    impose_tempo(tracker.tempo, min(max(60 / period, SLOWEST_BPM), FASTEST_BPM))
    since = np.arange(len(tracker.beats.belief)) / FPS
    tracker.beats.belief[:] = np.exp(20 * (np.cos(2 * np.pi * (now - since - beat) / period) - 1))
    tracker.beats.period, tracker.history.line.count = period * FPS, 0
    reset_support(clock.support)
    clock.song_grid.period, clock.locked_beats, clock.coasted_beats = 0.0, _TRUSTED_BEATS, 0
    if not is_running(clock):
        clock.state = predictor.state = COASTING
        next_place = (flywheel.place + 1) % flywheel.meter
        open_phrase(predictor.phrase, flywheel.next_beat - next_place * period)


def _set_override_grid(
    predictor: Predictor, now: float, beat: float, period: float, place: int
) -> None:
    override = predictor.override
    _set_grid(predictor, override.clock, now, beat, period, place)
    override.clock.has_chosen_phase, override.coasts_until = True, now + _COASTED_BEATS * period


def _tapped_grid(predictor: Predictor, taps: Taps) -> tuple[float, float, bool]:
    """A beat, the period, and whether the phase is other than the tracker would choose.

    Taps that fit the tracker's beats or off-beats mean those, as its timing is finer than a hand's.
    """
    (beat, period), flywheel = taps.grid(), predictor.clock.flywheel
    if predictor.clock.state == LOCKED:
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
    is_breakdown = original.state == COASTING and not original.tracker.gate.silent_frames
    has_lock = is_breakdown or LOCKED in (original.state, active.state)
    if missing := taps.add(time, _TAPS_AGAINST_A_LOCK if has_lock else _TAPS):
        return missing
    beat, period, has_chosen_phase = _tapped_grid(predictor, taps)
    if not _is_trackable(period):
        return 1
    place = place_at(active.flywheel, beat) if is_running(active) else 1
    _add_override(predictor, now, TAPPED, replaces=_SETS_TEMPO)
    predictor.override.octaves = 0
    _set_override_grid(predictor, now, beat, period, place)
    predictor.override.clock.has_chosen_phase = has_chosen_phase
    return 0


def set_tempo(predictor: Predictor, now: float, bpm: float) -> None:
    """A typed tempo names no phase, so the last beat stays, and the music may move it."""
    original, active = predictor.clock, active_clock(predictor)
    beat, place = active.flywheel.last_beat, active.flywheel.place
    is_landing_now = original.state == LOCKED and is_landing(original.support)
    if not is_running(active):
        beat, place = now, -1
    elif is_landing_now and octaves_apart(60 / bpm, original.flywheel.period) < NEAR_TEMPO:
        beat, place = bar_start(original.flywheel), 0
        if abs(math.log2(active.flywheel.period * bpm / 60)) < NEAR_TEMPO:
            place = place_at(active.flywheel, beat)
    clock = _add_override(predictor, now, TYPED, replaces=_SETS_TEMPO)
    _set_grid(predictor, clock, now, beat, 60 / bpm, place)
    clock.has_chosen_phase, predictor.override.octaves = False, 0


def shift_octave(predictor: Predictor, now: float, octaves: int) -> bool:
    """Double or halve the tempo, keeping the downbeat. Each undoes the other."""
    active, override = active_clock(predictor), predictor.override
    period = active.flywheel.period / 2.0**octaves
    if not (is_running(active) and _is_trackable(period)):
        return False
    downbeat = bar_start(active.flywheel)
    clock = _add_override(predictor, now, DOUBLED | HALVED)
    has_chosen_phase = octaves < 0 or clock.has_chosen_phase
    _set_override_grid(predictor, now, downbeat, period, 0)
    clock.has_chosen_phase, override.octaves = has_chosen_phase, override.octaves + octaves
    override.flag_bits &= ~(DOUBLED * (override.octaves <= 0) | HALVED * (override.octaves >= 0))
    return True


def mark_downbeat(predictor: Predictor, now: float, time: float) -> bool:
    if not is_running(active_clock(predictor)):
        return False
    flywheel, time = _add_override(predictor, now, BEAT_ONE).flywheel, time - predictor.nudge
    beats_since = (flywheel.last_beat - time) / flywheel.period
    if abs(beats_since - round(beats_since)) > _OFF_THE_BEAT:
        _set_override_grid(predictor, now, time, flywheel.period, 0)
    else:
        flywheel.place = round(beats_since) % flywheel.meter
    return True


def mark_phrase(predictor: Predictor, time: float) -> bool:
    """Open a phrase with the bar of the nearest beat."""
    clock = active_clock(predictor)
    if not is_running(clock):
        return False
    flywheel = clock.flywheel
    first_place = place_at(flywheel, time - predictor.nudge) // flywheel.meter * flywheel.meter
    open_phrase(predictor.phrase, bar_start(flywheel) + first_place * flywheel.period)
    count_bars(predictor.phrase, flywheel)
    predictor.is_phrase_marked = True
    return True


def hold(predictor: Predictor, now: float, on: bool) -> None:
    if on:
        _add_override(predictor, now, HOLD)
    else:
        predictor.override.flag_bits &= ~HOLD


def absorb_nudge(predictor: Predictor) -> float:
    """Return the nudge and clear it, for a caller that now delays the beats by as much itself.

    No beat is dropped or repeated. One that the nudge had put off comes out at once.
    """
    nudge, predictor.nudge = float(predictor.nudge), 0.0
    predictor.announced -= nudge
    predictor.effective_lead -= nudge
    return nudge


def relearn(predictor: Predictor) -> None:
    """Clear every override and all that was heard. Without music, the beats stop."""
    clock, detector = predictor.clock, predictor.detector
    predictor.override.flag_bits, predictor.nudge, predictor.is_phrase_marked = 0, 0.0, False
    gate = clock.tracker.gate.copy()  # type: ignore[attr-defined]
    restart_tracker(clock.tracker, detector.blank, clock.tracker.history.frames)
    clock.tracker.gate, detector.challenger.is_running = gate, False
    if clock.state == COASTING:
        clock.locked_beats = 0


def _fold_into_range(
    predictor: Predictor, clock: Clock, now: float, min_bpm: float, max_bpm: float
) -> bool:
    """Move a clock into a range, by octaves if they reach it. False if it was already there."""
    limit_tempo(clock.tracker.tempo, min_bpm, max_bpm)
    if not is_running(clock) or min_bpm <= (bpm := 60 / clock.flywheel.period) <= max_bpm:
        return False
    octaves = [bpm * 2.0**n for n in (1, -1, 2, -2) if min_bpm <= bpm * 2.0**n <= max_bpm]
    period = 60 / (octaves or [min(max(bpm, min_bpm), max_bpm)])[0]
    _set_grid(predictor, clock, now, bar_start(clock.flywheel), period, 0)
    return True


def set_tempo_range(predictor: Predictor, now: float, min_bpm: float, max_bpm: float) -> None:
    """The range acts at once, and cancels a double or a half that it leaves out."""
    override, detector = predictor.override, predictor.detector
    limit_tempo(detector.blank.tempo, min_bpm, max_bpm)
    detector.challenger.is_running = False
    _fold_into_range(predictor, predictor.clock, now, min_bpm, max_bpm)
    predictor.clock.tracker.tempo.imposed = 0
    if override.flag_bits and _fold_into_range(predictor, override.clock, now, min_bpm, max_bpm):
        override.flag_bits, override.octaves = override.flag_bits & ~(DOUBLED | HALVED), 0
