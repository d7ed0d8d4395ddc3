"""The operator's overrides: tap, typed tempo, double, half, beat one and hold.

An override runs on a copy of the beat clock, whose beats are announced in place of the original's.
The original goes on undisturbed. So no control can keep a new song from being noticed, and when the
override ends, the beats are those of a tracker that was left alone.
"""

import numpy as np

from stratum_live.dsp.arrays import peak_index
from stratum_live.dsp.compiled import Record, subkernel
from stratum_live.dsp.live.beat_clock.clock import (
    BeatClock,
    begin_frame,
    choose_phase,
    coast_clock,
    follow_tracker,
    step_clock,
    timeout_event,
    trust_grid,
    update_song_grid,
)
from stratum_live.dsp.live.beat_clock.grid import octaves_apart
from stratum_live.dsp.live.beat_clock.support import is_on_beat
from stratum_live.dsp.live.tracker.tempo_filter import recentre_imposed_tempo
from stratum_live.dsp.live.tracker.tracker import pulse_strength
from stratum_live.dsp.live.transitions import (
    AUTOMATIC,
    CLEAR_CORRECTIONS,
    COASTING,
    COPY_CLOCK,
    CORRECTED,
    EXPIRED,
    FOLLOWING,
    HEARING_MUSIC,
    HELD,
    HOLDING,
    RESUMING,
    RUNNING,
    SETTLED,
    SETTLING,
    TRUST_GRID,
    transition,
)
from stratum_live.dsp.records import copy_record

# The corrections, as bits. They end with their song.
TAPPED, TYPED, DOUBLED, HALVED, BEAT_ONE = 1, 2, 4, 8, 16
_FIXES_COUNT = DOUBLED | HALVED | BEAT_ONE

# Within this many octaves of the original clock's tempo, or of its half or double, it means that.
NEAR_TEMPO = 0.06
# The music has the operator's tempo if the tempogram has this share of its peak strength there.
# Lower follows looser playing, and lets more music pull at a tempo that was meant against it.
_MIN_STRENGTH = 0.5
# A typed tempo is exact, so a cross-rhythm further from it than this share is not what was meant.
_TYPED_TOLERANCE = 0.02
# Hold waits for a settled tempo, but only while there is music, and for this many beats.
_SETTLING_BEATS = 24
# After a new grid is set, the flywheel coasts for this many beats while the filters reach it.
_COASTED_BEATS = 2.5


class OperatorOverride(Record):
    state: int  # see `transitions.py`
    corrections: int  # bits
    corrected_at: float  # the time of the latest
    octaves: int  # doubles, less halves
    coasts_until: float  # the filters need a moment to reach a new grid
    clock: BeatClock  # the copy


def prepare_override(override: OperatorOverride) -> None:
    override.state = AUTOMATIC


@subkernel
def step_override(override: OperatorOverride, event: int, original: BeatClock) -> None:
    """Take the event's transition, and carry out its effects."""
    override.state, effects = transition(override.state, event)
    if effects & COPY_CLOCK:
        copy_record(override.clock, original)
        override.coasts_until = 0.0
    if effects & TRUST_GRID:
        trust_grid(override.clock)
    if effects & CLEAR_CORRECTIONS:
        override.corrections = override.octaves = 0


def is_stale(override: OperatorOverride, song_start: float) -> bool:
    """Whether the corrections were made for an earlier song, and are about to expire."""
    return override.corrections != 0 and override.corrected_at < song_start


def add_correction(
    override: OperatorOverride, correction: int, now: float, song_start: float
) -> None:
    """A tempo replaces the earlier ones, and double and half undo each other."""
    if not is_stale(override, song_start):
        override.corrected_at = now
    if correction & (TAPPED | TYPED):
        override.corrections, override.octaves = override.corrections & BEAT_ONE, 0
    override.corrections |= correction
    set_octaves(override, override.octaves + (correction == DOUBLED) - (correction == HALVED))


def set_octaves(override: OperatorOverride, octaves: int) -> None:
    override.octaves = octaves
    override.corrections &= ~(DOUBLED | HALVED)
    override.corrections |= DOUBLED if octaves > 0 else HALVED if octaves < 0 else 0


def wait_for_filters(override: OperatorOverride, now: float) -> None:
    override.coasts_until = now + _COASTED_BEATS * override.clock.flywheel.period


@subkernel
def may_recount(override: OperatorOverride) -> bool:
    is_fixed = override.state == HELD or (override.corrections & _FIXES_COUNT) != 0
    return not (is_fixed or override.clock.support.is_off_beat)


@subkernel
def _has_same_tempo(clock: BeatClock, original: BeatClock) -> bool:
    distance = octaves_apart(clock.flywheel.period, original.flywheel.period)
    return (original.state & HEARING_MUSIC) != 0 and distance < NEAR_TEMPO


@subkernel
def _music_has_tempo(override: OperatorOverride, original: BeatClock) -> bool:
    clock = override.clock
    if _has_same_tempo(clock, original):
        return True
    pull = np.abs(clock.tracker.tempo.bpm * clock.flywheel.period / 60 - 1)
    if override.corrections & TYPED and original.state & HEARING_MUSIC and pull > _TYPED_TOLERANCE:
        return False
    strength = clock.tracker.tempogram.strength
    return pulse_strength(clock.tracker) > _MIN_STRENGTH * strength[peak_index(strength[:])]


@subkernel
def _steer(override: OperatorOverride, original: BeatClock, now: float) -> None:
    """Follow the music while it has the override's tempo. Otherwise run evenly."""
    clock, is_settling = override.clock, override.state == SETTLING
    if _has_same_tempo(clock, original) and clock.flywheel.period > 1.5 * original.flywheel.period:
        choose_phase(clock, True)  # at half tempo either of two beats fits, so keep this one
    has_music = clock.state & FOLLOWING and now >= override.coasts_until
    if not (has_music and (is_settling or _music_has_tempo(override, original))):
        coast_clock(clock, now)
        return
    follow_tracker(clock)
    if is_on_beat(clock.support) and not is_settling:
        recentre_imposed_tempo(clock.tracker.tempo)
    if is_on_beat(original.support) or not original.state & RUNNING:
        update_song_grid(clock)


@subkernel
def step_copy(
    override: OperatorOverride, action: int, coast_bars: float, now: float, horizon: float
) -> None:
    """Give the copy the events of this frame: its own tracker's, and the detector's `action`."""
    clock = override.clock
    bars = np.inf if override.state & HOLDING else coast_bars
    step_clock(clock, timeout_event(clock, bars), horizon)
    step_clock(clock, clock.tracker.estimate.presence, horizon)
    begin_frame(clock, now)
    step_clock(clock, action, horizon)


@subkernel
def run_override(
    override: OperatorOverride,
    original: BeatClock,
    song_start: float,
    now: float,
) -> None:
    """Take this frame's timeouts, and steer the copy."""
    clock = override.clock
    is_next_song = override.corrected_at < song_start and original.state & HEARING_MUSIC
    if is_next_song or not clock.state & RUNNING:
        step_override(override, EXPIRED, original)
    if not clock.state & RUNNING:
        return
    is_steady = clock.flywheel.readout.settled_beats or clock.locked_beats >= _SETTLING_BEATS
    if is_steady or clock.state & (COASTING | RESUMING):
        step_override(override, SETTLED, original)
    if override.state & (CORRECTED | SETTLING):
        _steer(override, original, now)
