"""The beat clock: a tracker with a flywheel. Its state says whether the one steers the other."""

from stratum_live.dsp.compiled import Record, subkernel
from stratum_live.dsp.live.beat_clock.flywheel import (
    Flywheel,
    advance,
    coast,
    move_flywheel,
    place_at,
    set_count,
    start_flywheel,
    steer,
)
from stratum_live.dsp.live.beat_clock.grid import SteadyGrid, is_same_song, set_grid
from stratum_live.dsp.live.beat_clock.readout import unsettle_readout, update_settled_grid
from stratum_live.dsp.live.beat_clock.support import (
    Support,
    is_on_beat,
    reset_support,
    update_support,
)
from stratum_live.dsp.live.tracker.bar_filter import (
    favour_place,
    keep_meter,
    likeliest_place,
    place_probability,
    scale_place,
)
from stratum_live.dsp.live.tracker.self_similarity import reset_self_similarity
from stratum_live.dsp.live.tracker.tracker import Tracker, impose_grid, keep_phase
from stratum_live.dsp.live.transitions import (
    COASTED_OUT,
    COASTING,
    FOLLOWING,
    FORGET_LOCK,
    FORGET_SONG_GRID,
    FREEWHEELING,
    HEARING_MUSIC,
    INTERRUPTED,
    LOCKED,
    NO_SIGNAL,
    RECOVERING,
    RELEARNING,
    RESUMING,
    RUNNING,
    START_FLYWHEEL,
    START_GRID,
    transition,
)
from stratum_live.dsp.records import copy_record
from stratum_live.dsp.timebase import FPS

# A lock that has lasted fewer beats is not worth coasting on.
_BEATS_TO_COAST = 8
# The operator's grid counts as a lock of this many beats, so that the clock will coast on it.
_TRUSTED_BEATS = 1000
# The odds given in each beat to a count that is kept.
_KEPT_COUNT_ODDS = 10.0


class BeatClock(Record):
    state: int  # see `transitions.py`
    locked_beats: int
    coasted_beats: int
    kept_beats: int  # for how many more beats the count is certain, as it was counted in
    fixed_meter: int  # 0 if the bar filter chooses it
    # Whether to follow the nearest half beat: the operator chose the off-beat, or every other beat.
    has_chosen_phase: bool
    is_following: bool  # the music has steered the flywheel in this frame
    grid_start: float  # changes when the beats move to an unrelated grid: a lock, a cut or a tap
    song_grid: SteadyGrid  # the last that was on the beat
    has_left_song_grid: bool  # in this frame, by more than a song's beats can move
    flywheel: Flywheel
    support: Support  # for the flywheel's beats
    tracker: Tracker


def prepare_clock(clock: BeatClock, blank: Tracker) -> None:
    clock.state = NO_SIGNAL
    copy_record(clock.tracker, blank)
    set_count(clock.flywheel, 0, 4, 0.0)


@subkernel
def step_clock(clock: BeatClock, event: int, horizon: float) -> int:
    """Take the event's transition, and return its effects after carrying out the clock's own.

    `horizon` is the time of the earliest beat that can still be announced.
    """
    clock.state, effects = transition(clock.state, event)
    if effects & START_FLYWHEEL:
        estimate, clock.locked_beats = clock.tracker.estimate, 0
        start_flywheel(clock.flywheel, estimate.beat, estimate.period, horizon)
    if effects & START_GRID:
        clock.grid_start = horizon
        reset_support(clock.support)
    if effects & FORGET_SONG_GRID:
        set_grid(clock.song_grid, 0.0, 0.0)
    if effects & FORGET_LOCK:
        # Just long enough a lock to coast on, so that the beats go on while the tracker relearns.
        clock.locked_beats, clock.coasted_beats = _BEATS_TO_COAST, 0
        clock.kept_beats = 0
        unsettle_readout(clock.flywheel.readout)
        reset_support(clock.support)
    return effects


@subkernel
def timeout_event(clock: BeatClock, coast_bars: float) -> int:
    """COASTED_OUT if the clock may not coast any further, and else 0."""
    has_bars_left = clock.coasted_beats < coast_bars * clock.flywheel.meter
    return 0 if has_bars_left and clock.locked_beats >= _BEATS_TO_COAST else COASTED_OUT


@subkernel
def replace_tracker(clock: BeatClock, tracker: Tracker) -> None:
    copy_record(clock.tracker, tracker)


@subkernel
def trust_grid(clock: BeatClock) -> None:
    clock.locked_beats = _TRUSTED_BEATS


@subkernel
def choose_phase(clock: BeatClock, is_chosen: bool) -> None:
    clock.has_chosen_phase = is_chosen


def keep_count(clock: BeatClock, beats: int) -> None:
    clock.kept_beats = beats


def fix_meter(clock: BeatClock, meter: int) -> None:
    """The bar that is being counted keeps its downbeat. 0 lets the bar filter choose again."""
    flywheel, clock.fixed_meter = clock.flywheel, meter
    set_count(
        flywheel, flywheel.place, meter or _filter_meter(flywheel.meter), flywheel.count_probability
    )


def move_clock(
    clock: BeatClock, now: float, beat: float, period: float, place: int, horizon: float
) -> None:
    """Put the flywheel and the tracker on the operator's grid, on which `beat` has `place`."""
    move_flywheel(clock.flywheel, beat, period, place, horizon)
    impose_grid(clock.tracker, now - beat, period)
    reset_support(clock.support)
    set_grid(clock.song_grid, 0.0, 0.0)
    clock.locked_beats, clock.coasted_beats, clock.grid_start = _TRUSTED_BEATS, 0, now


@subkernel
def skips_tempo_filter(clock: BeatClock) -> bool:
    """Whether the tempo filter is to skip this frame, so that what is no music cannot move it.

    With no network it runs on while coasting, as the gate then judges music by that tempo's pulse.
    """
    without_music = (COASTING | RESUMING) * clock.tracker.uses_network
    return (clock.state & (RECOVERING | INTERRUPTED | without_music)) != 0


@subkernel
def begin_frame(clock: BeatClock, now: float) -> None:
    """Take the tracker's newest frame, and measure its support for the flywheel's beats."""
    flywheel, clock.is_following = clock.flywheel, False
    if clock.state & HEARING_MUSIC:
        clock.coasted_beats = 0
    if clock.state & RUNNING and clock.tracker.gate.open_frames:
        spacing = flywheel.period / (1 + clock.has_chosen_phase)
        update_support(clock.support, clock.tracker.activation, now - flywheel.last_beat, spacing)


@subkernel
def update_song_grid(clock: BeatClock) -> None:
    """While the beats are on the music's, keep their grid, and compare it with the last such."""
    grid, beat, estimate = clock.song_grid, clock.flywheel.last_beat, clock.tracker.estimate
    clock.has_left_song_grid = False
    if clock.state & FOLLOWING and estimate.is_measured and is_on_beat(clock.support):
        clock.has_left_song_grid = grid.period > 0 and not is_same_song(grid, beat, estimate.period)
        set_grid(grid, beat, estimate.period)


@subkernel
def coast_clock(clock: BeatClock, now: float) -> None:
    """Coast, and keep the beat filter on the flywheel's beats unless they are to be relearnt."""
    if clock.state != RELEARNING:
        keep_phase(clock.tracker, now - clock.flywheel.last_beat)
    coast(clock.flywheel)


@subkernel
def follow_tracker(clock: BeatClock) -> None:
    """Steer toward the tracker's beats. While it recovers, its off-beats will do as well."""
    flywheel, line, estimate = clock.flywheel, clock.tracker.history.line, clock.tracker.estimate
    parts = 2 if clock.state == RECOVERING or clock.has_chosen_phase else 1
    steer(flywheel, estimate.beat, estimate.period, parts)
    clock.is_following = True
    beat = line.time if estimate.is_measured else flywheel.last_beat
    set_grid(flywheel.coasting_grid, beat, estimate.period)
    if estimate.is_measured:
        update_settled_grid(flywheel.readout, line, is_on_beat(clock.support))


@subkernel
def _filter_meter(meter: int) -> int:
    """The bar filter has no bars of 2 or 6. It hears them as half of 4, and as twice 3."""
    return 4 if meter == 2 else 3 if meter == 6 else meter


@subkernel
def _recount(clock: BeatClock, may_change: bool) -> None:
    """Take the bar filter's count, or, unless the count `may_change`, make the filter keep ours."""
    flywheel, history = clock.flywheel, clock.tracker.history
    own_meter, last = _filter_meter(flywheel.meter), place_at(flywheel, history.time)
    ahead, current = flywheel.place - last, last % own_meter
    if clock.fixed_meter:
        keep_meter(history.bars, own_meter)
        # Of the filter's places that mean ours, the likeliest is the current one.
        place = likeliest_place(history.bars)[0]
        current = place if (place - current) % flywheel.meter == 0 else current
    if not may_change:
        scale_place(history.bars, current, own_meter, _KEPT_COUNT_ODDS)
        return
    favour_place(history.bars, current, own_meter, history.beats)
    place, meter, probability = likeliest_place(history.bars)
    if clock.fixed_meter == 2:
        probability += place_probability(history.bars, (place + 2) % 4, 4)
    if place != current or meter != own_meter:
        reset_self_similarity(history.evidence.similarity)
    else:
        place = last
    set_count(flywheel, place + ahead, clock.fixed_meter or meter, probability)


@subkernel
def advance_if_due(clock: BeatClock, horizon: float, may_recount: bool) -> bool:
    """Move on to the next beat if it must be announced in this frame."""
    if not clock.state & RUNNING or clock.flywheel.next_beat >= horizon + 1 / FPS:
        return False
    advance(clock.flywheel)
    if clock.state & FREEWHEELING:
        clock.coasted_beats += 1
    else:
        clock.locked_beats += 1
        _recount(clock, may_recount and clock.state == LOCKED and not clock.kept_beats)
    clock.kept_beats = max(clock.kept_beats - 1, 0)
    return True
