"""The challenger: a second tracker with no memory, started where the sound seems to have changed.

A running tracker is slow to follow a cut, because its network and filters still hold the old song.
The challenger has heard only what came after. `inputs.py` compares it with the music before.
"""

from typing import Annotated

import numpy as np

from stratum_live.dsp.compiled import Doubles, Record, subkernel
from stratum_live.dsp.live.beat_clock.clock import BeatClock
from stratum_live.dsp.live.beat_clock.grid import SteadyGrid, is_same_tempo, set_grid
from stratum_live.dsp.live.beat_clock.support import Support, reset_support, update_support
from stratum_live.dsp.live.change.sound_profile import SoundProfile, update_profile
from stratum_live.dsp.live.features.observation import Observation
from stratum_live.dsp.live.tracker.tracker import Tracker, start_tracker, track
from stratum_live.dsp.network.causal import Networks
from stratum_live.dsp.records import copy_record
from stratum_live.dsp.timebase import FPS, frame_time

# The time constant of the averages since the change.
_MEAN_SECONDS = 2.0
# The challenger fits far better than the clock if its support is this much higher.
_SUPPORT_MARGIN = 0.4
# Onsets are compared with the old beat, and with its divisions into up to this many parts.
_DIVISIONS = 4


class Reference(Record):
    """The music as it was before the suspected change."""

    grid: SteadyGrid
    support: float  # that the grid had, on average
    steady_beats: int  # how many fitted one tempo
    sound: SoundProfile


class Challenger(Record):
    is_running: bool
    start: float  # the time of the suspected change
    before: Reference
    # These three cover all the time since `before`, which may be from an earlier suspected change.
    support_lead: float  # the integral of the challenger's support less the clock's, never below 0
    lowest_support: float  # for the announced beats
    better_fit_frames: int  # in which the challenger's other tempo had far more support
    # The rest describes the time since the change.
    own_grid: SteadyGrid  # as it was predicted half a beat ahead
    support: Support  # for `own_grid`
    sound: SoundProfile  # with its pattern on the old grid
    onset_power: float
    aligned_power: Annotated[Doubles, _DIVISIONS]  # see `onset_alignment`
    tracker: Tracker


@subkernel
def set_reference(challenger: Challenger, clock: BeatClock, sound: SoundProfile) -> None:
    """Take the clock's grid and `sound` as the music before the change."""
    before, grid, readout = challenger.before, clock.flywheel.coasting_grid, clock.flywheel.readout
    # A settled tempo rests on more beats, so the start of the change has bent it less.
    period = readout.settled.period if readout.settled_beats else grid.period
    set_grid(before.grid, grid.beat, period)
    copy_record(before.sound, sound)
    before.support = clock.support.average
    before.steady_beats = readout.settled_beats
    challenger.better_fit_frames, challenger.support_lead, challenger.lowest_support = 0, 0.0, 1.0


@subkernel
def start_challenger(challenger: Challenger, blank: Tracker, frame: int) -> None:
    """`frame` is the first that it will be given."""
    start_tracker(challenger.tracker, blank, frame)
    challenger.is_running, challenger.start = True, frame_time(float(frame))
    estimate = challenger.tracker.estimate
    set_grid(challenger.own_grid, estimate.beat, estimate.period)
    reset_support(challenger.support)


@subkernel
def stop_challenger(challenger: Challenger) -> None:
    challenger.is_running = False


@subkernel
def other_tempo_fits_better(challenger: Challenger, clock: BeatClock) -> bool:
    """Whether the challenger is at another tempo, with far more support than the clock has."""
    is_other_tempo = not is_same_tempo(challenger.own_grid.period, clock.flywheel.period)
    return is_other_tempo and challenger.support.smoothed > clock.support.smoothed + _SUPPORT_MARGIN


@subkernel
def compare_with_clock(challenger: Challenger, clock: BeatClock) -> None:
    """Add the newest frame to the measures that cover all the time since the reference."""
    lead = (challenger.support.recent - clock.support.recent) / FPS
    challenger.support_lead = max(challenger.support_lead + lead, 0.0)
    challenger.lowest_support = min(challenger.lowest_support, clock.support.smoothed)
    challenger.better_fit_frames += other_tempo_fits_better(challenger, clock)


@subkernel
def update_challenger(
    challenger: Challenger, networks: Networks, observation: Observation, log_error: float
) -> None:
    """Take the challenger's next frame."""
    tracker, old, own = challenger.tracker, challenger.before.grid, challenger.own_grid
    now = frame_time(float(tracker.history.frames))
    track(tracker, networks, observation, False)
    update_support(challenger.support, tracker.activation, now - own.beat, own.period)
    is_between_beats = np.abs(tracker.beats.elapsed / tracker.beats.period - 0.6) < 0.15
    if is_between_beats:
        set_grid(own, tracker.estimate.beat, tracker.estimate.period)

    rate = 1 / min(tracker.history.frames - tracker.history.first_frame, _MEAN_SECONDS * FPS)
    phase, power = (now - old.beat) / old.period, max(tracker.novelty, 0.0) ** 2
    update_profile(challenger.sound, observation, log_error, phase, rate)
    challenger.onset_power += rate * (power - challenger.onset_power)
    for i in range(_DIVISIONS):
        aligned = power * np.cos(2 * np.pi * (i + 1) * phase)
        challenger.aligned_power[i] += rate * (aligned - challenger.aligned_power[i])


@subkernel
def onset_alignment(challenger: Challenger, parts: int) -> float:
    """How well the onsets since the change fit the old beat divided into `parts`, from -1 to 1."""
    return challenger.aligned_power[parts - 1] / (challenger.onset_power + 0.05)
