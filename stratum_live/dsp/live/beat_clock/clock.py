"""A tracker with a flywheel, and the four states in which the one drives the other.

NO_SIGNAL <-> LISTENING --music--> LOCKED --no music--> COASTING --coast_bars--> LISTENING
                                      ^-------music---------'
"""

import numpy as np

from stratum_live.dsp.compiled import Record, subkernel
from stratum_live.dsp.live.beat_clock.count import recount
from stratum_live.dsp.live.beat_clock.flywheel import (
    Flywheel,
    advance,
    coast,
    steer,
)
from stratum_live.dsp.live.beat_clock.readout import update_settled_grid
from stratum_live.dsp.live.beat_filter import favour_phase
from stratum_live.dsp.live.gate import may_be_noise
from stratum_live.dsp.live.grid import Grid
from stratum_live.dsp.live.observation import Observation
from stratum_live.dsp.live.support import Support, is_landing, reset_support, update_support
from stratum_live.dsp.live.tracker import Tracker, best_grid, pulse_strength
from stratum_live.dsp.timebase import FPS

NO_SIGNAL, LISTENING, LOCKED, COASTING = range(4)

# Silence this long is no signal.
_NO_SIGNAL_SECONDS = 1.5
# Music must last this long before the first beat, and before steering resumes after coasting.
_LOCK_SECONDS = 1.6
_RESUME_SECONDS = 1.2
# A lock that has lasted fewer beats is not worth coasting on.
BEATS_TO_COAST = 8
# While the flywheel coasts, the beat filter's other phases are scaled by this in each frame.
_OTHER_PHASES = 0.8


class Clock(Record):
    state: int
    locked_beats: int
    coasted_beats: int
    # Whether to follow the nearest half beat: the operator chose the off-beat, or every other beat.
    has_chosen_phase: bool
    followed_frame: int  # the last in which the music steered the flywheel
    song_grid: Grid  # the last on which the beats were landing, with no change suspected
    flywheel: Flywheel
    support: Support  # for the flywheel's beats
    tracker: Tracker


@subkernel
def is_running(clock: Clock) -> bool:
    return clock.state > LISTENING


@subkernel
def is_following(clock: Clock) -> bool:
    """Whether the music has steered the flywheel in this frame."""
    return clock.followed_frame == clock.tracker.history.frames


@subkernel
def holds_tempo(clock: Clock, is_recovering: bool) -> bool:
    """Whether the tempo filter is to skip this frame. Without a network, the gate needs it."""
    tracker = clock.tracker
    is_gap = tracker.uses_network and tracker.gate.open_frames == 0
    return is_running(clock) and (is_recovering or is_gap)


@subkernel
def _next_state(clock: Clock, observation: Observation, coast_bars: float) -> int:
    gate, history = clock.tracker.gate, clock.tracker.history
    has_beats = history.line.count >= (2 if clock.tracker.uses_network else 3)
    if clock.state == LOCKED:
        return LOCKED if gate.open_frames else COASTING
    if clock.state == COASTING:
        if gate.open_frames > _RESUME_SECONDS * FPS:
            return LOCKED
        has_bars_left = clock.coasted_beats < coast_bars * clock.flywheel.meter
        if has_bars_left and clock.locked_beats >= BEATS_TO_COAST:
            return COASTING
    # The mere start of a held sound opens the gate for a moment, but brings no run of beats.
    elif gate.open_frames > _LOCK_SECONDS * FPS * (1 if has_beats else 2):
        is_doubtful = may_be_noise(gate, observation, pulse_strength(clock.tracker))
        return LISTENING if is_doubtful else LOCKED
    is_quiet = gate.silent_frames >= min(_NO_SIGNAL_SECONDS * FPS, history.frames)
    return NO_SIGNAL if is_quiet else LISTENING


@subkernel
def _start_flywheel(clock: Clock, horizon: float) -> None:
    flywheel, grid = clock.flywheel, clock.flywheel.coasting_grid
    beat, period = best_grid(clock.tracker)
    flywheel.last_beat = beat + np.floor((horizon - beat) / period) * period
    flywheel.period, flywheel.next_beat = period, flywheel.last_beat + period
    grid.beat, grid.period, flywheel.grid_start = beat, period, horizon
    clock.locked_beats = flywheel.readout.settled_beats = 0
    clock.song_grid.period = 0.0
    reset_support(clock.support)


@subkernel
def update_clock(
    clock: Clock, observation: Observation, coast_bars: float, now: float, horizon: float
) -> None:
    """Follow the tracker's frame. `horizon` is the earliest beat that can still be announced."""
    was_running, flywheel = is_running(clock), clock.flywheel
    clock.state = _next_state(clock, observation, coast_bars)
    if clock.state == LOCKED:
        clock.coasted_beats = 0
    if is_running(clock) and not was_running:
        _start_flywheel(clock, horizon)
    if is_running(clock) and clock.tracker.gate.open_frames:
        spacing = flywheel.period / (1 + clock.has_chosen_phase)
        update_support(clock.support, clock.tracker.activation, now - flywheel.last_beat, spacing)


@subkernel
def run_on(clock: Clock, now: float) -> None:
    """Coast, and keep the beat filter on the flywheel's beats."""
    favour_phase(clock.tracker.beats, (now - clock.flywheel.last_beat) * FPS, _OTHER_PHASES)
    coast(clock.flywheel)


@subkernel
def follow_tracker(clock: Clock, keeps_phase: bool) -> None:
    """Steer toward the tracker's beats. With `keeps_phase`, its off-beats will do as well."""
    flywheel, line = clock.flywheel, clock.tracker.history.line
    beat, period = best_grid(clock.tracker)
    parts = 2 if keeps_phase or clock.has_chosen_phase else 1
    steer(flywheel, beat, period, parts)
    clock.followed_frame = clock.tracker.history.frames
    grid = flywheel.coasting_grid
    grid.beat, grid.period = flywheel.last_beat, period
    if period == line.period:
        update_settled_grid(flywheel.readout, line, is_landing(clock.support))
        grid.beat = line.time


@subkernel
def advance_if_due(clock: Clock, horizon: float, may_recount: bool) -> bool:
    """Move on to the next beat if it must be announced in this frame."""
    if not is_running(clock) or clock.flywheel.next_beat >= horizon + 1 / FPS:
        return False
    advance(clock.flywheel)
    if clock.state == COASTING:
        clock.coasted_beats += 1
    else:
        clock.locked_beats += 1
        recount(clock.flywheel, clock.tracker.history, may_recount)
    return True
