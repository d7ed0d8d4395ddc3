"""The challenger: a second tracker with no memory, started where the sound seems to have changed.

A running tracker is slow to follow a cut, because its network and filters still hold the old song.
The challenger has heard only what came after. `verdict.py` compares it with the music before.
"""

import numpy as np

from stratum_live.dsp.compiled import Record, subkernel
from stratum_live.dsp.live.grid import Grid
from stratum_live.dsp.live.observation import Observation
from stratum_live.dsp.live.support import Support, reset_support, update_support
from stratum_live.dsp.live.tracker import Tracker, best_grid, restart_tracker, track
from stratum_live.dsp.network.causal import Networks
from stratum_live.dsp.timebase import FPS, frame_time

# The time constant of the averages since the change.
_MEAN_SECONDS = 2.0


class Reference(Record):
    """The music as it was before the suspected change."""

    grid: Grid
    support: float  # that the grid had, on average
    log_error: float  # the usual one, of the predictions in `surprise.py`


class Challenger(Record):
    is_running: bool
    start: float  # the time of the suspected change
    before: Reference
    firm_seconds: float  # for how long it has been firmly at another tempo than the old
    # The rest describes the time since the change.
    own_grid: Grid  # as it was predicted half a beat ahead
    on_own_beats: Support
    on_old_eighths: Support
    log_error: float
    tracker: Tracker


@subkernel
def start_challenger(challenger: Challenger, blank: Tracker, frame: int) -> None:
    """`frame` is the first that it will be given."""
    restart_tracker(challenger.tracker, blank, frame)
    challenger.is_running, challenger.start = True, frame_time(float(frame))
    challenger.firm_seconds = 0.0
    challenger.own_grid.beat, challenger.own_grid.period = best_grid(challenger.tracker)
    reset_support(challenger.on_own_beats)
    reset_support(challenger.on_old_eighths)


@subkernel
def update_challenger(
    challenger: Challenger, networks: Networks, observation: Observation, log_error: float
) -> None:
    """Take the challenger's next frame."""
    tracker, old, own = challenger.tracker, challenger.before.grid, challenger.own_grid
    now = frame_time(float(tracker.history.frames))
    track(tracker, networks, observation, False)
    update_support(challenger.on_own_beats, tracker.activation, now - own.beat, own.period)
    update_support(challenger.on_old_eighths, tracker.activation, now - old.beat, old.period / 2)
    is_between_beats = np.abs(tracker.beats.elapsed / tracker.beats.period - 0.6) < 0.15
    if is_between_beats:
        own.beat, own.period = best_grid(tracker)
    frames = min(tracker.history.frames - tracker.history.first_frame, _MEAN_SECONDS * FPS)
    challenger.log_error += (log_error - challenger.log_error) / frames
