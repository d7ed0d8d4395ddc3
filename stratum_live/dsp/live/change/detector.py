"""When the challenger starts and stops, and what the beat clock does on each verdict."""

import numpy as np

from stratum_live.dsp.compiled import Record, subkernel
from stratum_live.dsp.live.bar_filter import scale_place
from stratum_live.dsp.live.beat_clock.clock import LOCKED, Clock, is_running
from stratum_live.dsp.live.beat_clock.flywheel import place_at
from stratum_live.dsp.live.change.challenger import Challenger, start_challenger, update_challenger
from stratum_live.dsp.live.change.surprise import Surprise, is_surprised
from stratum_live.dsp.live.change.verdict import CUT, INTERRUPTION, JUMP, SAME_SONG, Verdict, judge
from stratum_live.dsp.live.grid import has_same_beats, is_same_tempo
from stratum_live.dsp.live.observation import Observation
from stratum_live.dsp.live.records import copy_record
from stratum_live.dsp.live.support import reset_support
from stratum_live.dsp.live.tracker import Tracker, best_grid, seconds_heard
from stratum_live.dsp.network.causal import Networks
from stratum_live.dsp.timebase import FPS, frame_at

# Observations are kept for this many frames, so that the challenger can start in the past.
KEPT_FRAMES = 128
# There is a verdict once in this many frames.
JUDGING_FRAMES = 5
# The gain in `repeats.py` that starts a challenger. Lower runs one more often.
_SUSPECT_GAIN = 0.3
# A challenger that started up to this many beats before such a jump is left running.
_START_TOLERANCE = 1.5
# A running challenger starts again at a later change, unless a change is already this probable.
_PROMISING = 0.3

# A challenger needs this many beats to have a tempo of its own.
_MIN_BEATS = 2
# The probability of a change at which a challenger with other beats takes over. Lower follows a cut
# sooner, and takes more fills for one.
_SURE_OF_CUT = 0.85
# The probability of a jump at which one with the same beats does. A wrong count does less harm.
_SURE_OF_JUMP = 0.4
# After a jump, the log odds that each unit of the repeats' gain gives to their count.
_REPEAT_WEIGHT = 4.0
# Above this probability of an interruption the clock coasts. Lower lags behind a pitch fader.
_SURE_OF_INTERRUPTION = 0.6
# The challenger stops once the same song is this probable, or the likeliest after this long.
_SURE_OF_SAME, _MAX_SECONDS = 0.93, 6.0
# A grid that the music has not confirmed for this many seconds is given up.
_LONGEST_INTERRUPTION = 30.0
# A cut to two thirds of the tempo sounds like a cross-rhythm, and the verdict may never decide. So
# a challenger at another tempo takes over once its support has been this much higher for this long
# in all. Lower values follow such a cut sooner, and mistake more filter sweeps for one.
_SUPPORT_MARGIN, _BETTER_FIT_SECONDS = 0.4, 4.0


class ChangeDetector(Record):
    is_interrupted: bool
    interrupted_frames: int  # counts up during an interruption, and down again after it
    verdicts: int  # how many there have been, so that the training script can see each new one
    beats_checked: int  # the tracker's count of beats when the repeats last started a challenger
    verdict: Verdict
    surprise: Surprise
    challenger: Challenger
    blank: Tracker  # one that has heard nothing


@subkernel
def follows_interruption(detector: ChangeDetector) -> bool:
    """True during an interruption, and for as long again after it, up to `_MAX_SECONDS`.

    The running tracker's network still remembers the interruption then, so it may not change the
    tempo, move to the off-beat or change the count.
    """
    return detector.interrupted_frames > 0


@subkernel
def probability_of_change(detector: ChangeDetector) -> float:
    """That the beats or the count have moved, and the clock has not followed yet."""
    probabilities = detector.verdict.probabilities
    return detector.challenger.is_running * (probabilities[JUMP] + probabilities[CUT])


@subkernel
def _suspected_change(detector: ChangeDetector, clock: Clock, observation: Observation) -> int:
    """The frame at which the sound or the count seems to have changed, or -1 if neither does."""
    challenger, history = detector.challenger, clock.tracker.history
    period = clock.flywheel.period if is_running(clock) else 60 / clock.tracker.tempo.bpm
    if is_surprised(
        detector.surprise, observation, history.frames - 1, clock.flywheel.last_beat, period
    ):
        return detector.surprise.change_frame
    repeats = history.evidence.repeats
    if repeats.gain > _SUSPECT_GAIN and history.beats != detector.beats_checked:
        detector.beats_checked, time = history.beats, history.time - repeats.run * period
        if not challenger.is_running or challenger.start < time - _START_TOLERANCE * period:
            return int(frame_at(time)) - 1
    return -1


@subkernel
def _start(detector: ChangeDetector, clock: Clock, frame: int) -> None:
    """Start the challenger at `frame`, unless one is running that may have found a new song.

    If the last change is still unexplained, the music before that one stays the reference.
    """
    challenger, before = detector.challenger, detector.challenger.before
    probabilities = detector.verdict.probabilities
    if probability_of_change(detector) > _PROMISING:
        return
    if not challenger.is_running or probabilities[SAME_SONG] > 0.5:
        copy_record(before.grid, clock.flywheel.coasting_grid)
        copy_record(before.sound, detector.surprise.usual)
        before.support = clock.support.average
        challenger.silent_frames = challenger.better_fit_frames = 0
        challenger.lowest_support = 1.0
    start_challenger(challenger, detector.blank, frame)
    probabilities[JUMP] = probabilities[CUT] = 0


@subkernel
def _take_over(detector: ChangeDetector, clock: Clock) -> None:
    copy_record(clock.tracker, detector.challenger.tracker)
    clock.state, detector.challenger.is_running, detector.interrupted_frames = LOCKED, False, 0


@subkernel
def _follow_jump(detector: ChangeDetector, clock: Clock) -> None:
    """The beats have not moved, so the challenger is given the exact tempo as it takes over."""
    winner, loser, flywheel = detector.challenger.tracker, clock.tracker, clock.flywheel
    repeats = loser.history.evidence.repeats
    place = (place_at(flywheel, winner.history.time) + repeats.shift) % flywheel.meter
    odds = np.exp(_REPEAT_WEIGHT * max(repeats.gain, 0.0))
    scale_place(winner.history.bars, place, flywheel.meter, odds)
    copy_record(winner.history.line, loser.history.line)
    copy_record(winner.tempo, loser.tempo)
    copy_record(winner.tempogram, loser.tempogram)
    _take_over(detector, clock)


@subkernel
def _other_tempo_fits_better(challenger: Challenger, clock: Clock) -> bool:
    """Whether the challenger is at another tempo, with far more support than the clock has."""
    is_other_tempo = not is_same_tempo(challenger.own_grid.period, clock.flywheel.period)
    return is_other_tempo and challenger.support.smoothed > clock.support.smoothed + _SUPPORT_MARGIN


@subkernel
def _act_on_verdict(detector: ChangeDetector, clock: Clock) -> None:
    challenger, probabilities = detector.challenger, detector.verdict.probabilities
    tracker, old, flywheel = challenger.tracker, challenger.before.grid, clock.flywheel
    beat, period = best_grid(tracker)
    is_same_level = np.abs(np.log2(period / flywheel.period)) < 0.5
    has_beats = tracker.history.beats >= _MIN_BEATS
    is_new_tempo = (
        _other_tempo_fits_better(challenger, clock)
        and challenger.better_fit_frames > _BETTER_FIT_SECONDS * FPS
    )
    detector.is_interrupted = (
        probabilities[INTERRUPTION] > _SURE_OF_INTERRUPTION and not is_new_tempo
    )
    if detector.is_interrupted:
        copy_record(flywheel.coasting_grid, old)
    elif has_beats and has_same_beats(old, beat, period):
        # Bars of 5 and 7 take a challenger too long to find, so their count is left alone.
        if probabilities[JUMP] > _SURE_OF_JUMP and is_same_level and flywheel.meter <= 4:
            _follow_jump(detector, clock)
    elif has_beats and (probability_of_change(detector) > _SURE_OF_CUT or is_new_tempo):
        reset_support(clock.support)
        flywheel.grid_start = beat
        _take_over(detector, clock)
    needed = 0.5 if seconds_heard(tracker) > _MAX_SECONDS else _SURE_OF_SAME
    if probabilities[SAME_SONG] > needed or beat - old.beat > _LONGEST_INTERRUPTION:
        challenger.is_running = False


@subkernel
def detect_change(
    detector: ChangeDetector, clock: Clock, networks: Networks, recent: list[Observation]
) -> None:
    """Take the frame that the clock has just taken. `recent` is the ring of observations."""
    challenger, frame = detector.challenger, clock.tracker.history.frames - 1
    frames = detector.interrupted_frames + (1 if detector.is_interrupted else -1)
    detector.interrupted_frames = min(max(frames, 0), int(_MAX_SECONDS * FPS))
    change = _suspected_change(detector, clock, recent[frame % KEPT_FRAMES])
    if change >= 0 and is_running(clock):
        _start(detector, clock, max(change, frame + 1 - KEPT_FRAMES))
    if not (challenger.is_running and is_running(clock)):
        challenger.is_running = detector.is_interrupted = False
        return
    challenger.silent_frames += recent[frame % KEPT_FRAMES].is_near_silent
    challenger.lowest_support = min(challenger.lowest_support, clock.support.smoothed)
    challenger.better_fit_frames += _other_tempo_fits_better(challenger, clock)
    log_error = detector.surprise.log_error
    for past in range(challenger.tracker.history.frames, frame + 1):
        update_challenger(challenger, networks, recent[past % KEPT_FRAMES], log_error)
    if frame % JUDGING_FRAMES == 0:
        judge(detector.verdict, challenger, clock)
        detector.verdicts += 1
        _act_on_verdict(detector, clock)
