"""The phase-locked loop behind MIDI clock and Link: it keeps a timeline on the tracker's beats.

A drifting band is followed by tempo alone. The timeline jumps only for a new song, a count that has
moved for good, or the operator's beat one, because a jump stops a sequencer and can be heard.
"""

import math
from typing import NamedTuple

from stratum_live.events import Beat
from stratum_live.io.outputs.output import TimedEvent

# A phase error of fewer beats than this is left alone, so that a steady tempo stands still.
_DEADBAND = 0.0016
# A smaller relative change of tempo is not made: it is under a hundredth of a BPM.
_MIN_TEMPO_STEP = 5e-5
# A new grid is bent to, and not jumped to, if it is within these of the timeline: in beats of
# phase, and as a share of the tempo.
_NEAR_PHASE, _NEAR_TEMPO = 0.15, 0.025
# Even at another tempo, a phase error of fewer beats than this is bent away within a beat or two.
_MIN_JUMP = 0.06
# For this many beats of a song, the receiver's bar is not worth keeping, and follows the count.
_SETTLING_BEATS = 16
# Later, another count must be beyond doubt for this share of the beats that the receiver's has
# held, within these limits, and is then taken at a downbeat. The tracker's count can be wrong for
# a whole chorus, and a song's own odd bar may be in the sequencer's arrangement already.
_TRUSTED_SHARE, _MIN_TRUSTED_BEATS, _MAX_TRUSTED_BEATS = 0.4, 12, 64
# The count is compared only while the timeline is within this many beats of the tracker's beat.
_ON_BEAT = 0.3
# After a gap of this many bars, the next song starts from its top even if it is on the old grid.
_BARS_BETWEEN_SONGS = 2


class LoopSettings(NamedTuple):
    """The gains are the share of a phase error that is corrected in a beat.

    A beat is heard about a quarter of a beat late, so it takes a gain over 1 to meet the next one.
    """

    steady_gain: float
    drift_gain: float
    # The most that the tempo is bent away from the music's, and changed in one beat, as shares.
    max_bend: float
    max_step: float


LOOPS = {
    "tight": LoopSettings(steady_gain=0.35, drift_gain=1.15, max_bend=0.06, max_step=math.inf),
    "smooth": LoopSettings(steady_gain=0.1, drift_gain=0.1, max_bend=0.02, max_step=0.006),
}


class Timeline(NamedTuple):
    """The position in beats at any time. It is a multiple of the bar's length on a downbeat."""

    time: float
    position: float
    period: float

    def position_at(self, time: float) -> float:
        return self.position + (time - self.time) / self.period

    def time_at(self, position: float) -> float:
        return self.time + (position - self.position) * self.period


def wrapped(value: float, cycle: float) -> float:
    """`value` less the nearest multiple of `cycle`."""
    return (value + cycle / 2) % cycle - cycle / 2


class Follower:
    """Its times are those at which the output sends. `timeline` is None while it is stopped."""

    def __init__(self, settings: LoopSettings) -> None:
        self.timeline: Timeline | None = None
        # The receiver's meter, which changes only with a jump, and its multiple of the tempo.
        self.beats_per_bar, self.multiple = 4, 1.0
        # The timeline jumps only by multiples of this many beats, such as a MIDI tick.
        self.resolution = 1e-9
        # Why the timeline has last jumped. The output clears it.
        self.jump_reason: str | None = None
        # `songs` counts those that came after a gap. Until one's beats are found, `is_waiting`.
        self.songs, self.is_waiting = 0, False
        self._is_after_gap = False
        self._settings = settings
        # The latest beat's time and count, and the latest forecast.
        self._beat = self._target = Timeline(0.0, 0.0, 1.0)
        self._drift, self._has_steered = 0.0, False
        self._beats_in_song = 0
        # The tracker's count, as beats ahead of the timeline and a meter; and how long it has held.
        self._count, self._count_beats = (0.0, 4), 0
        # The beats since the last jump on which the tracker's count has been the timeline's.
        self._held_beats = 0

    @property
    def last_beat(self) -> float:
        return self._beat.time

    @property
    def music_period(self) -> float:
        return self._target.period

    def stop(self) -> None:
        self.timeline, self.is_waiting, self._is_after_gap = None, False, False

    def set_multiple(self, multiple: float) -> None:
        if multiple != self.multiple:
            self.multiple, self._beats_in_song = multiple, 0

    def start_song(self, bars_of_gap: float) -> None:
        """Take the tracker's word of a new song. After a short gap, it may be the same one."""
        if not bars_of_gap:
            self._beats_in_song = 0
        elif self.timeline and not self.is_waiting:
            self._is_after_gap, self.is_waiting = True, bars_of_gap >= _BARS_BETWEEN_SONGS
            self.songs += self.is_waiting

    def count_in(self, downbeat: Timeline, beats_per_bar: int, earliest: float) -> None:
        """Start before the first beat. A downbeat before `earliest` is played then, and made up."""
        self.timeline = downbeat._replace(time=max(downbeat.time, earliest))
        self._beat = self._target = downbeat
        self.beats_per_bar, self._drift, self._beats_in_song = beats_per_bar, 1.0, 0
        self._has_steered, self._held_beats = True, 0
        if downbeat.time < earliest:
            self._steer(earliest)

    def add_beat(self, now: float, beat: Timeline, timed: TimedEvent[Beat]) -> None:
        """Take an announced beat with its count. `now` is the earliest time that may be changed."""
        beats_per_bar, is_marked = timed.event.beats_per_bar, timed.is_marked
        self._beat, is_sure = beat, not timed.is_bar_in_doubt
        self._beats_in_song += 1
        if self.timeline is None:
            self.timeline = self._target = beat
            self._held_beats = 0
            self.beats_per_bar, self._drift, self._beats_in_song = beats_per_bar, 0.0, 0
        elif not self._has_steered:  # Nothing was heard, so the last correction must end here.
            self._steer(now)
        self._has_steered = False
        ahead, bar = beat.position - self.timeline.position_at(beat.time), self._bar(beats_per_bar)
        if abs(wrapped(ahead, 1)) > _ON_BEAT:
            return
        count = wrapped(round(ahead), bar), beats_per_bar
        self._count_beats = self._count_beats * (count == self._count) + is_sure
        self._count = count
        self._held_beats += count == (0, self.beats_per_bar)
        needed = min(max(_TRUSTED_SHARE * self._held_beats, _MIN_TRUSTED_BEATS), _MAX_TRUSTED_BEATS)
        is_trusted = self._count_beats >= needed and beat.position % bar == 0
        # A new song on the old beats may be a false alarm, so its count must be beyond doubt.
        is_settling = self._beats_in_song < _SETTLING_BEATS and (
            is_sure or self._held_beats < _SETTLING_BEATS
        )
        if count != (0, self.beats_per_bar) and (is_marked or is_trusted or is_settling):
            self.beats_per_bar = beats_per_bar
            # The whole difference, because what is left over in one meter counts in another.
            self._jump(round(ahead), "beat one" if is_marked else "another count")

    def add_forecast(self, now: float, target: Timeline, drift: float, is_new_grid: bool) -> None:
        """The target's position counts only as a phase within the beat."""
        if self.timeline is None:
            return
        is_same_tempo = abs(self._target.period / target.period - 1) < _NEAR_TEMPO
        self._target, self._drift, self._has_steered = target, drift, True
        if is_new_grid:
            self._move_to_target(now, is_same_tempo=is_same_tempo)
        self._steer(now)

    def _move_to_target(self, now: float, *, is_same_tempo: bool) -> None:
        """Take a new grid at once, unless it is so near that it continues the same song."""
        assert self.timeline
        target, position = self._target, self.timeline.position_at(now)
        counted = self._beat.position - round(target.position_at(self._beat.time))
        ahead = target.position_at(now) + counted - position
        if self.is_waiting or not is_same_tempo or abs(wrapped(ahead, 1)) > _NEAR_PHASE:
            self.songs += self._is_after_gap and not self.is_waiting
            self.timeline, self._beats_in_song = Timeline(now, position, target.period), 0
            if abs(wrapped(ahead, self._bar(self.beats_per_bar))) > _MIN_JUMP:
                self._jump(ahead, "new beats")
        self.is_waiting = self._is_after_gap = False

    def _bar(self, beats_per_bar: int) -> float:
        """In the music's beats. At half the tempo, one of the receiver's bars is two of those."""
        return beats_per_bar / min(self.multiple, 1)

    def shift(self, beats: float) -> None:
        """Note that the receiver's position is this far ahead of the timeline's."""
        assert self.timeline
        self.timeline = self.timeline._replace(position=self.timeline.position + beats)

    def _jump(self, beats: float, reason: str) -> None:
        self.shift(round(beats / self.resolution) * self.resolution)
        self.jump_reason, self._count_beats, self._held_beats = reason, 0, 0

    def _steer(self, now: float) -> None:
        """Set the tempo from `now` on: the music's, bent to take up a share of the phase error."""
        assert self.timeline
        loop, period = self._settings, self.timeline.period
        position = self.timeline.position_at(now)
        error = wrapped(self._target.position_at(now) - position, 1)
        # Squared, so that the gain stays low until a drift is fairly sure.
        gain = loop.steady_gain + (loop.drift_gain - loop.steady_gain) * self._drift**2
        bend = math.copysign(min(gain * max(abs(error) - _DEADBAND, 0), loop.max_bend), error)
        wanted = self._target.period / (1 + bend)
        if abs(wanted / period - 1) > _MIN_TEMPO_STEP:
            limit = 1 + loop.max_step
            self.timeline = Timeline(
                now, position, min(max(wanted, period / limit), period * limit)
            )
