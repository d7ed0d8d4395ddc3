"""The operator's overrides: tap, typed tempo, double, half, beat one and hold.

An override runs on a copy of the beat clock, whose beats are announced in place of the original's.
The original goes on undisturbed. So no control can keep a new song from being noticed, and when the
override ends, the beats are those of a tracker that was left alone.
"""

import numpy as np

from stratum_live.dsp.arrays import peak_index
from stratum_live.dsp.compiled import Record, subkernel
from stratum_live.dsp.live.beat_clock.clock import COASTING, LOCKED, Clock, follow_tracker, run_on
from stratum_live.dsp.live.grid import octaves_apart
from stratum_live.dsp.live.support import is_landing
from stratum_live.dsp.live.tracker import pulse_strength

# The overrides, as bits. All but hold end with their song.
TAPPED, TYPED, DOUBLED, HALVED, BEAT_ONE, HOLD = 1, 2, 4, 8, 16, 32
_FIXES_COUNT = DOUBLED | HALVED | BEAT_ONE | HOLD

# Within this many octaves of the original clock's tempo, or of its half or double, it means that.
NEAR_TEMPO = 0.06
# The music has the operator's tempo if the tempogram has this share of its peak strength there.
# Lower follows looser playing, and lets more music pull at a tempo that was meant against it.
_MIN_STRENGTH = 0.5
# A typed tempo is exact, so a cross-rhythm further from it than this share is not what was meant.
_TYPED_TOLERANCE = 0.02
# Hold waits for a settled tempo, but only while there is music, and for this many beats.
SETTLING_BEATS = 24


class Override(Record):
    flag_bits: int  # 0 while there is no override
    entered_at: float  # the time of the latest
    octaves: int  # doubles, less halves
    is_settling: bool  # hold is waiting for a settled tempo
    coasts_until: float  # the filters need a moment to reach a new grid
    clock: Clock


@subkernel
def may_recount(override: Override) -> bool:
    is_fixed = (override.flag_bits & _FIXES_COUNT) != 0 and not override.is_settling
    return not (is_fixed or override.clock.support.is_off_beat)


@subkernel
def _has_same_tempo(clock: Clock, original: Clock) -> bool:
    distance = octaves_apart(clock.flywheel.period, original.flywheel.period)
    return original.state == LOCKED and distance < NEAR_TEMPO


@subkernel
def _music_has_tempo(override: Override, original: Clock) -> bool:
    clock = override.clock
    if _has_same_tempo(clock, original):
        return True
    pull = np.abs(clock.tracker.tempo.bpm * clock.flywheel.period / 60 - 1)
    if override.flag_bits & TYPED and original.state == LOCKED and pull > _TYPED_TOLERANCE:
        return False
    strength = clock.tracker.tempogram.strength
    return pulse_strength(clock.tracker) > _MIN_STRENGTH * strength[peak_index(strength[:])]


@subkernel
def steer_override(
    override: Override, original: Clock, is_interrupted: bool, keeps_phase: bool, now: float
) -> None:
    """Follow the music while it has the override's tempo. Otherwise run evenly."""
    clock, flywheel = override.clock, override.clock.flywheel
    is_settled = flywheel.readout.settled_beats > 0 or clock.locked_beats >= SETTLING_BEATS
    if override.is_settling and (is_settled or clock.state == COASTING):
        override.is_settling, clock.locked_beats = False, SETTLING_BEATS  # enough to coast on
    if override.flag_bits & HOLD and not override.is_settling:
        return
    if _has_same_tempo(clock, original) and flywheel.period > 1.5 * original.flywheel.period:
        clock.has_chosen_phase = True  # at half tempo either of two beats fits, so keep this one
    has_music = clock.state == LOCKED and not is_interrupted and now >= override.coasts_until
    if has_music and (override.is_settling or _music_has_tempo(override, original)):
        follow_tracker(clock, keeps_phase)
        if is_landing(clock.support) and not override.is_settling:
            clock.tracker.tempo.imposed = clock.tracker.tempo.best
    else:
        run_on(clock, now)


@subkernel
def expire(override: Override) -> None:
    """Clear every override but hold, at the end of a song."""
    override.flag_bits &= HOLD
    override.octaves = 0
