"""One frame of beat prediction.

The tracker gives an estimate, and the change detector an action. Both go through the table of
transitions, as the operator's controls do. The beat clock then gives the beat that is due.
"""

from typing import Annotated

import numpy as np

from stratum_live.dsp.compiled import Record, subkernel
from stratum_live.dsp.live.beat_clock.clock import (
    BeatClock,
    advance_if_due,
    begin_frame,
    coast_clock,
    follow_tracker,
    prepare_clock,
    replace_tracker,
    skips_tempo_filter,
    step_clock,
    timeout_event,
    update_song_grid,
)
from stratum_live.dsp.live.beat_clock.confidence import (
    Confidence,
    prepare_confidence,
    reset_confidence,
    update_confidence,
)
from stratum_live.dsp.live.beat_clock.grid import set_grid
from stratum_live.dsp.live.beat_clock.override import (
    OperatorOverride,
    may_recount,
    prepare_override,
    run_override,
    step_copy,
    step_override,
)
from stratum_live.dsp.live.beat_clock.phrase import (
    Phrase,
    count_bars,
    open_phrase,
    prepare_phrase,
    unmark_phrase,
)
from stratum_live.dsp.live.change.detector import (
    KEPT_FRAMES,
    ChangeDetector,
    detect_change,
    probability_of_change,
    reset_detector,
)
from stratum_live.dsp.live.change.fallback import start_fallback
from stratum_live.dsp.live.features.observation import Observation
from stratum_live.dsp.live.models import Models, prepare_models
from stratum_live.dsp.live.tracker.tracker import reset_tracker, track, update_filters
from stratum_live.dsp.live.transitions import (
    ARMED,
    AUTOMATIC,
    COASTING,
    FOLLOW,
    FOLLOWING,
    FREEWHEELING,
    HEARING_MUSIC,
    KEEP_FALLBACK,
    LISTENING,
    LOCKED,
    NEW_SONG,
    NO_SIGNAL,
    RECOUNT,
    RESET_DETECTOR,
    RESET_TRACKER,
    RUNNING,
    SILENCE,
    START_SONG,
    TAKE_OVER,
    UNDO,
    USE_CHALLENGER,
    USE_FALLBACK,
    USE_OLD_GRID,
)
from stratum_live.dsp.timebase import DELAY, frame_time
from stratum_live.options.tracking import StreamOptions

# Notice beyond the lead, in seconds, for the block in which a beat is returned to run to its end.
BLOCK_ALLOWANCE = 0.024
# A beat is left out if it is this late, or this close to the last, as shares of a period.
_TOO_LATE, _TOO_CLOSE = 0.2, 0.35
# The bar is in doubt once the count's probability is below the first level, until it is above the
# second.
_DOUBT_OF_BAR, _SURE_OF_BAR = 0.7, 0.9


class Predictor(Record):
    coast_bars: float
    lead: float
    effective_lead: float  # less than `lead` until the beats inside a longer lead have come out
    nudge: float
    horizon: float  # the earliest beat of the clock that can still be announced
    state: int  # as it is reported: NO_SIGNAL, LISTENING, LOCKED or COASTING
    is_off_beat: bool
    is_bar_in_doubt: bool
    announced: float  # the time of the last beat, as it was announced
    song_start: float
    has_new_song: bool  # in this frame
    is_one_song: bool  # a band has said where its song begins, so the detector's changes are false
    first_downbeat: float  # of a song that was counted in; the clicks must not move it
    phrase: Phrase
    confidence: Confidence
    observations: Annotated[list[Observation], KEPT_FRAMES]  # a ring buffer, by frame
    clock: BeatClock
    detector: ChangeDetector
    override: OperatorOverride
    models: Models


def prepare_predictor(predictor: Predictor, options: StreamOptions) -> None:
    prepare_models(predictor.models, options)
    prepare_clock(predictor.clock, predictor.models.blank)
    prepare_override(predictor.override)
    prepare_phrase(predictor.phrase, options.phrase_bars)
    prepare_confidence(predictor.confidence, options.method)
    predictor.lead = predictor.effective_lead = options.lead
    predictor.coast_bars, predictor.state, predictor.announced = (
        options.coast_bars,
        NO_SIGNAL,
        -np.inf,
    )


def set_lead(predictor: Predictor, lead: float) -> None:
    predictor.lead = lead


def set_nudge(predictor: Predictor, nudge: float) -> None:
    predictor.nudge = nudge


def set_one_song(predictor: Predictor, is_one_song: bool, coast_bars: float) -> None:
    predictor.is_one_song, predictor.coast_bars = is_one_song, coast_bars


def set_first_downbeat(predictor: Predictor, time: float) -> None:
    predictor.first_downbeat = time


@subkernel
def start_song(predictor: Predictor, time: float) -> None:
    predictor.song_start, predictor.has_new_song = time, True
    open_phrase(predictor.phrase, time)


def take_nudge(predictor: Predictor) -> float:
    """Return the nudge and clear it, without dropping or repeating a beat.

    One that the nudge had put off comes out at once.
    """
    nudge, predictor.nudge = float(predictor.nudge), 0.0
    predictor.announced -= nudge
    predictor.effective_lead -= nudge
    return nudge


@subkernel
def next_observation(predictor: Predictor) -> Observation:
    """The record that is to be filled before `predict` is called."""
    return predictor.observations[predictor.clock.tracker.history.frames % KEPT_FRAMES]


@subkernel
def active_clock(predictor: Predictor) -> BeatClock:
    """The clock whose beats are announced."""
    return predictor.clock if predictor.override.state == AUTOMATIC else predictor.override.clock


@subkernel
def handle(predictor: Predictor, event: int) -> None:
    """Give an event to the table of transitions, and carry out the effects."""
    clock, detector = predictor.clock, predictor.detector
    effects, old = step_clock(clock, event, predictor.horizon), detector.challenger.before.grid
    step_override(predictor.override, event, clock)
    if effects & RESET_TRACKER:
        reset_tracker(clock.tracker, predictor.models.blank)
    if effects & RESET_DETECTOR:
        reset_detector(detector)
    if effects & USE_OLD_GRID:
        set_grid(clock.flywheel.coasting_grid, old.beat, old.period)
    if effects & KEEP_FALLBACK:
        start_fallback(detector.fallback, clock.tracker, old, predictor.song_start)
    if effects & USE_FALLBACK:
        replace_tracker(clock, detector.fallback.tracker)
    if effects & USE_CHALLENGER:
        replace_tracker(clock, detector.challenger.tracker)
    if effects & START_SONG:
        start_song(predictor, max(detector.song.start, predictor.song_start))


@subkernel
def _run_clock(predictor: Predictor, observation: Observation, now: float) -> int:
    """Run the original clock, which listens as if there were no override. Returns the action."""
    clock, detector, models = predictor.clock, predictor.detector, predictor.models
    track(clock.tracker, models.networks, observation, skips_tempo_filter(clock))
    handle(predictor, timeout_event(clock, predictor.coast_bars))
    handle(predictor, clock.tracker.estimate.presence)
    begin_frame(clock, now)
    update_song_grid(clock)
    action = detect_change(detector, models, clock, predictor.override, predictor.observations[:])
    if predictor.is_one_song and action & (TAKE_OVER | RECOUNT | UNDO | NEW_SONG):
        action = FOLLOW
    handle(predictor, action)
    if clock.state & FOLLOWING and now > predictor.first_downbeat:
        follow_tracker(clock)
    elif clock.state & RUNNING:
        coast_clock(clock, now)
    return action


@subkernel
def _run_copy(predictor: Predictor, observation: Observation, action: int, now: float) -> None:
    """Run the override's copy of the clock. It shares the original's network, and no challenger."""
    original, override = predictor.clock, predictor.override
    copy, logits = override.clock, original.tracker.network.logits[:]
    update_filters(
        copy.tracker, predictor.models.networks, observation, logits, skips_tempo_filter(copy)
    )
    action = FOLLOW if action & (TAKE_OVER | RECOUNT | UNDO) else action
    step_copy(override, action, predictor.coast_bars, now, predictor.horizon)
    run_override(override, original, predictor.song_start, now)


@subkernel
def _doubts_bar(predictor: Predictor, clock: BeatClock) -> bool:
    """Whether another count is plausible. The operator's own count is never doubted."""
    probability = clock.flywheel.count_probability * (1 - probability_of_change(predictor.detector))
    if clock.tracker.history.evidence.similarity.beats < clock.flywheel.meter:
        probability = 0.0  # the count is new, and has not lasted a bar
    is_counted = predictor.override.state == AUTOMATIC or may_recount(predictor.override)
    needed = _SURE_OF_BAR if predictor.is_bar_in_doubt else _DOUBT_OF_BAR
    return is_counted and not clock.kept_beats and probability < needed


@subkernel
def update_status(predictor: Predictor) -> None:
    """Work out what is reported of the active clock."""
    clock = active_clock(predictor)
    predictor.is_off_beat = (clock.state & FOLLOWING) != 0 and clock.support.is_off_beat
    # Beats that run on an override alone are not locked to anything.
    if clock.state & FREEWHEELING or (
        predictor.is_off_beat and predictor.override.state != AUTOMATIC
    ):
        predictor.state = COASTING
    elif clock.state == ARMED:
        predictor.state = NO_SIGNAL if clock.tracker.estimate.presence == SILENCE else LISTENING
    else:
        predictor.state = LOCKED if clock.state & HEARING_MUSIC else clock.state
    predictor.is_bar_in_doubt = (clock.state & RUNNING) != 0 and _doubts_bar(predictor, clock)
    if not clock.state & RUNNING:
        reset_confidence(predictor.confidence)
        unmark_phrase(predictor.phrase)


@subkernel
def _announce(predictor: Predictor, clock: BeatClock, earliest: float) -> bool:
    flywheel = clock.flywheel
    time = flywheel.last_beat + predictor.nudge
    count_bars(predictor.phrase, flywheel)
    after_last = predictor.announced + _TOO_CLOSE * flywheel.period
    if time < max(earliest - _TOO_LATE * flywheel.period, after_last):
        return False  # the grid moved too late for this beat
    predictor.announced = max(time, earliest - BLOCK_ALLOWANCE / 2)
    update_confidence(predictor.confidence, clock)
    return True


@subkernel
def predict(predictor: Predictor) -> bool:
    """Take the frame in `next_observation`. True if a beat is to be announced, at `announced`."""
    clock, override, observation = predictor.clock, predictor.override, next_observation(predictor)
    now = frame_time(float(clock.tracker.history.frames))
    earliest = now + DELAY + predictor.lead + BLOCK_ALLOWANCE
    predictor.horizon, predictor.has_new_song = earliest - predictor.nudge, False
    action = _run_clock(predictor, observation, now)
    if override.state != AUTOMATIC:
        _run_copy(predictor, observation, action, now)

    is_due = advance_if_due(clock, predictor.horizon, True)
    if override.state != AUTOMATIC:
        is_due = advance_if_due(override.clock, predictor.horizon, may_recount(override))
    update_status(predictor)
    if not is_due:
        predictor.effective_lead = predictor.lead
        return False
    catching_up = max(predictor.lead - predictor.effective_lead, 0.0)
    return _announce(predictor, active_clock(predictor), earliest - catching_up)
