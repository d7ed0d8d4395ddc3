"""The change detector: gives the table of transitions one action in each frame.

It starts a challenger at each suspected change, and turns the classifier's probabilities into an
action. A record of zeros is a detector that has heard nothing.
"""

from typing import Annotated

import numpy as np

from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.live.beat_clock.clock import BeatClock
from stratum_live.dsp.live.beat_clock.flywheel import place_at
from stratum_live.dsp.live.beat_clock.grid import has_same_beats
from stratum_live.dsp.live.beat_clock.override import OperatorOverride
from stratum_live.dsp.live.change.challenger import (
    Challenger,
    compare_with_clock,
    other_tempo_fits_better,
    set_reference,
    start_challenger,
    stop_challenger,
    update_challenger,
)
from stratum_live.dsp.live.change.classifier import (
    CLASSES,
    CUT,
    INTERRUPTION,
    JUMP,
    SAME_SONG,
    classify,
)
from stratum_live.dsp.live.change.cusum import Cusum, update_cusum
from stratum_live.dsp.live.change.fallback import Fallback, stop_fallback, update_fallback
from stratum_live.dsp.live.change.inputs import Inputs, measure_inputs
from stratum_live.dsp.live.change.pause import Pause, update_pause
from stratum_live.dsp.live.change.song import Song, detect_boundary
from stratum_live.dsp.live.features.observation import Observation
from stratum_live.dsp.live.models import Models
from stratum_live.dsp.live.tracker.bar_filter import scale_place
from stratum_live.dsp.live.tracker.tracker import inherit_tempo, seconds_heard
from stratum_live.dsp.live.transitions import (
    COAST,
    FOLLOW,
    RECOUNT,
    RECOVER,
    RELEARNING,
    RUNNING,
    TAKE_OVER,
    UNDO,
)
from stratum_live.dsp.records import clear_record
from stratum_live.dsp.timebase import FPS, frame_at

# Observations are kept for this many frames, so that the challenger can start in the past.
KEPT_FRAMES = 128
# The classifier runs once in this many frames.
CLASSIFYING_FRAMES = 5
# The self-similarity margin that starts a challenger. Lower runs one more often.
_SUSPECT_MARGIN = 0.3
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
# After a jump, the log odds that each unit of self-similarity margin gives to its count.
_SIMILARITY_WEIGHT = 4.0
# Above this probability of an interruption the clock coasts. Lower lags behind a pitch fader.
_SURE_OF_INTERRUPTION = 0.6
# The challenger stops once the same song is this probable, or the likeliest after this long.
_SURE_OF_SAME, _MAX_SECONDS = 0.93, 6.0
# A grid that the music has not confirmed for this many seconds is given up.
_LONGEST_INTERRUPTION = 30.0
# The running tracker recovers for as long as it was interrupted, but for these seconds at most.
_LONGEST_RECOVERY = 6.0
# A cut to two thirds of the tempo sounds like a cross-rhythm, and can leave the classifier unsure.
# So a challenger at another tempo takes over once it has fitted far better for this many seconds.
_BETTER_FIT_SECONDS = 4.0


class ChangeDetector(Record):
    is_interrupted: bool
    interrupted_frames: int  # counts up during an interruption, and down again after it
    beats_checked: int  # the tracker's count of beats when self-similarity last raised a suspicion
    probabilities: Annotated[Floats, CLASSES]
    inputs: Inputs
    song: Song
    cusum: Cusum
    pause: Pause
    challenger: Challenger
    fallback: Fallback


@subkernel
def reset_detector(detector: ChangeDetector) -> None:
    clear_record(detector)


@subkernel
def stop_rivals(detector: ChangeDetector) -> None:
    """Stop the challenger and the fallback."""
    stop_challenger(detector.challenger)
    stop_fallback(detector.fallback)


@subkernel
def probability_of_change(detector: ChangeDetector) -> float:
    """That the beats or the count have moved, and the clock has not followed yet."""
    probabilities = detector.probabilities
    return detector.challenger.is_running * (probabilities[JUMP] + probabilities[CUT])


@subkernel
def _suspected_change(detector: ChangeDetector, clock: BeatClock, observation: Observation) -> int:
    """The frame at which the sound or the count seems to have changed, or -1 if neither does."""
    challenger, history = detector.challenger, clock.tracker.history
    period = clock.flywheel.period if clock.state & RUNNING else 60 / clock.tracker.tempo.bpm
    frame, beat = history.frames - 1, clock.flywheel.last_beat
    if update_cusum(detector.cusum, observation, frame, beat, period):
        return detector.cusum.change_frame
    similarity = history.evidence.similarity
    if similarity.margin > _SUSPECT_MARGIN and history.beats != detector.beats_checked:
        detector.beats_checked, time = history.beats, history.time - similarity.run * period
        if not challenger.is_running or challenger.start < time - _START_TOLERANCE * period:
            return int(frame_at(time)) - 1
    return -1


@subkernel
def _start(detector: ChangeDetector, models: Models, clock: BeatClock, frame: int) -> None:
    """Start the challenger at `frame`, unless one is running that may have found a new song.

    If the last change is still unexplained, the music before that one stays the reference.
    """
    challenger, probabilities = detector.challenger, detector.probabilities
    if probability_of_change(detector) > _PROMISING:
        return
    if not challenger.is_running or probabilities[SAME_SONG] > 0.5:
        set_reference(challenger, clock, detector.cusum.usual)
    start_challenger(challenger, models.blank, frame)
    probabilities[JUMP] = probabilities[CUT] = 0


@subkernel
def _seed_after_jump(challenger: Challenger, clock: BeatClock) -> None:
    """Give the challenger what the running tracker knows: the exact tempo, and the jump's size."""
    history, flywheel = challenger.tracker.history, clock.flywheel
    similarity = clock.tracker.history.evidence.similarity
    place = (place_at(flywheel, history.time) + similarity.shift) % flywheel.meter
    odds = np.exp(_SIMILARITY_WEIGHT * max(similarity.margin, 0.0))
    scale_place(history.bars, place, flywheel.meter, odds)
    inherit_tempo(challenger.tracker, clock.tracker)


@subkernel
def _decide(detector: ChangeDetector, clock: BeatClock) -> int:
    """The action that the classifier's probabilities call for."""
    challenger, probabilities = detector.challenger, detector.probabilities
    estimate, flywheel = challenger.tracker.estimate, clock.flywheel
    has_fitted = challenger.better_fit_frames > _BETTER_FIT_SECONDS * FPS
    if has_fitted and other_tempo_fits_better(challenger, clock):
        return TAKE_OVER
    if probabilities[INTERRUPTION] > _SURE_OF_INTERRUPTION:
        return COAST
    if challenger.tracker.history.beats < _MIN_BEATS:
        return FOLLOW
    if not has_same_beats(challenger.before.grid, estimate.beat, estimate.period):
        return TAKE_OVER if probability_of_change(detector) > _SURE_OF_CUT else FOLLOW
    # Bars of 5 and 7 take a challenger too long to find, so their count is left alone.
    can_count = np.abs(np.log2(estimate.period / flywheel.period)) < 0.5 and flywheel.meter <= 4
    return RECOUNT if can_count and probabilities[JUMP] > _SURE_OF_JUMP else FOLLOW


@subkernel
def _classify_change(
    detector: ChangeDetector, models: Models, clock: BeatClock, observation: Observation
) -> int:
    """Run the classifier, and return the action. The challenger stops once it has lost."""
    challenger, probabilities = detector.challenger, detector.probabilities
    measure_inputs(detector.inputs, challenger, clock, observation, detector.pause)
    classify(models.classifier, detector.inputs, probabilities[:])
    action = _decide(detector, clock)
    needed = 0.5 if seconds_heard(challenger.tracker) > _MAX_SECONDS else _SURE_OF_SAME
    old_grid_age = challenger.tracker.estimate.beat - challenger.before.grid.beat
    if probabilities[SAME_SONG] > needed or old_grid_age > _LONGEST_INTERRUPTION:
        stop_challenger(challenger)
    if action == RECOUNT:
        _seed_after_jump(challenger, clock)
    return action


@subkernel
def _test_change(
    detector: ChangeDetector, models: Models, clock: BeatClock, recent: list[Observation]
) -> int:
    """Start, run and judge the challenger. Returns any action but the song's and RECOVER."""
    challenger, frame = detector.challenger, clock.tracker.history.frames - 1
    observation, fallback = recent[frame % KEPT_FRAMES], detector.fallback
    change = _suspected_change(detector, clock, observation)
    if not clock.state & RUNNING & ~RELEARNING:
        stop_rivals(detector)
    else:
        update_pause(detector.pause, observation.is_near_silent, clock.flywheel.period)
        if change >= 0:
            _start(detector, models, clock, max(change, frame + 1 - KEPT_FRAMES))
    if fallback.frames_left and update_fallback(fallback, models.networks, observation, clock):
        return UNDO
    if not challenger.is_running:
        return FOLLOW
    compare_with_clock(challenger, clock)
    log_error = detector.cusum.log_error
    for past in range(challenger.tracker.history.frames, frame + 1):
        update_challenger(challenger, models.networks, recent[past % KEPT_FRAMES], log_error)
    if frame % CLASSIFYING_FRAMES == 0:
        return _classify_change(detector, models, clock, observation)
    return COAST if detector.is_interrupted else FOLLOW


@subkernel
def detect_change(
    detector: ChangeDetector,
    models: Models,
    clock: BeatClock,
    override: OperatorOverride,
    recent: list[Observation],
) -> int:
    """The action for the frame that the clock has just taken. `recent` is a ring buffer."""
    frames = detector.interrupted_frames + (1 if detector.is_interrupted else -1)
    detector.interrupted_frames = min(max(frames, 0), int(_LONGEST_RECOVERY * FPS))
    action = _test_change(detector, models, clock, recent)
    detector.is_interrupted = action == COAST
    if action & (TAKE_OVER | RECOUNT | UNDO):
        stop_rivals(detector)
        detector.interrupted_frames = 0
        return action
    if action == FOLLOW and detector.interrupted_frames:
        action = RECOVER
    observation = recent[(clock.tracker.history.frames - 1) % KEPT_FRAMES]
    suspected_at = detector.challenger.start
    return detect_boundary(detector.song, clock, override, observation, suspected_at) or action
