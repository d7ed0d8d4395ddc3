"""The fallback: the tracker that lost a takeover runs on, so that a wrong one can be undone.

A long fill in another rhythm can pass for a cut. When the song returns, the fallback still has its
exact tempo and its count, which a new challenger would need some bars to find.
"""

from stratum_live.dsp.compiled import Record, subkernel
from stratum_live.dsp.live.beat_clock.clock import BeatClock
from stratum_live.dsp.live.beat_clock.grid import SteadyGrid, has_same_beats
from stratum_live.dsp.live.beat_clock.support import (
    SUPPORT_LAG,
    Support,
    is_on_beat,
    reset_support,
    update_support,
)
from stratum_live.dsp.live.features.observation import Observation
from stratum_live.dsp.live.tracker.tracker import Tracker, keep_phase, track
from stratum_live.dsp.network.causal import Networks
from stratum_live.dsp.records import copy_record
from stratum_live.dsp.timebase import FPS, frame_time

# It runs for this many of its beats. Longer outlasts longer fills, while its grid drifts.
_BEATS = 16
# It wins once its support is this far above the clock's. Lower undoes sooner, and real cuts too.
_SUPPORT_MARGIN = 0.1


class Fallback(Record):
    frames: int  # since the takeover
    frames_left: int  # 0 while it is not running
    grid: SteadyGrid  # from before the change
    support: Support  # for that grid
    tracker: Tracker


@subkernel
def start_fallback(fallback: Fallback, loser: Tracker, grid: SteadyGrid, song_start: float) -> None:
    """It does not run if another song has begun since the old `grid`, as after a gap."""
    copy_record(fallback.tracker, loser)
    copy_record(fallback.grid, grid)
    reset_support(fallback.support)
    fallback.frames = 0
    fallback.frames_left = int(_BEATS * grid.period * FPS) if song_start < grid.beat else 0


@subkernel
def stop_fallback(fallback: Fallback) -> None:
    fallback.frames_left = 0


@subkernel
def update_fallback(
    fallback: Fallback, networks: Networks, observation: Observation, clock: BeatClock
) -> bool:
    """Take one frame, held to the old grid. True if that fits the music better than the clock's."""
    tracker, grid, support = fallback.tracker, fallback.grid, fallback.support
    since_beat = (frame_time(float(tracker.history.frames)) - grid.beat) % grid.period
    track(tracker, networks, observation, True)
    keep_phase(tracker, since_beat)
    update_support(support, tracker.activation, since_beat, grid.period)
    fallback.frames, fallback.frames_left = fallback.frames + 1, fallback.frames_left - 1
    if fallback.frames < SUPPORT_LAG * FPS:
        return False  # its network still echoes the old beat, and the flywheel is still moving
    fits_better = is_on_beat(support) and support.recent > clock.support.recent + _SUPPORT_MARGIN
    return fits_better and has_same_beats(grid, tracker.estimate.beat, tracker.estimate.period)
