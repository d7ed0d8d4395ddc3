"""Song boundaries: when a song ends, and when the next began, unless a band has armed it."""

import numpy as np

from stratum_live.dsp.compiled import Record, subkernel
from stratum_live.dsp.live.beat_clock.clock import BeatClock
from stratum_live.dsp.live.beat_clock.grid import has_same_beats
from stratum_live.dsp.live.beat_clock.override import OperatorOverride
from stratum_live.dsp.live.beat_clock.support import SUPPORT_LAG
from stratum_live.dsp.live.change.gap import ONSET_SECONDS, Gap, is_between_songs, seconds_since_gap
from stratum_live.dsp.live.features.observation import Observation
from stratum_live.dsp.live.tracker.tracker import seconds_heard
from stratum_live.dsp.live.transitions import (
    AUTOMATIC,
    END_OF_SONG,
    HEARING_MUSIC,
    NEW_SONG,
    RELEARNING,
    RUNNING,
)
from stratum_live.dsp.timebase import FPS, frame_time


class Song(Record):
    start: float  # seconds
    has_beats: bool
    last_on_beat: float  # the time of the last beat that was on the music's
    gap: Gap


@subkernel
def _start_of_new_beats(song: Song, clock: BeatClock, suspected_at: float, now: float) -> float:
    """When the music began, if the clock has just found beats that are not the song's. Else NaN."""
    if clock.has_left_song_grid:
        earliest, taken_over = song.last_on_beat - SUPPORT_LAG, now - seconds_heard(clock.tracker)
        return taken_over if taken_over > earliest else max(suspected_at, earliest)
    if clock.state & HEARING_MUSIC and not song.has_beats:
        return now - clock.tracker.gate.open_frames / FPS - ONSET_SECONDS
    return np.nan


@subkernel
def detect_boundary(
    song: Song,
    clock: BeatClock,
    override: OperatorOverride,
    observation: Observation,
    suspected_at: float,
) -> int:
    """Take one frame, and return END_OF_SONG, NEW_SONG or 0.

    `suspected_at` is the time of the last suspected change.
    """
    tracker, was_gap = clock.tracker, is_between_songs(song.gap)
    now, has_music = frame_time(tracker.history.frames - 1.0), (clock.state & HEARING_MUSIC) != 0
    after_gap = now - seconds_since_gap(song.gap, observation, tracker.gate, has_music)
    start = np.fmax(after_gap, _start_of_new_beats(song, clock, suspected_at, now))
    song.has_beats = (clock.state & RUNNING & ~RELEARNING) != 0
    song.last_on_beat = clock.song_grid.beat
    if np.isnan(start):
        return END_OF_SONG if is_between_songs(song.gap) and not was_gap else 0
    # If the operator's beats were on this music all along, it is only the tracker that has moved.
    beat, period = clock.flywheel.last_beat, tracker.estimate.period
    if override.state != AUTOMATIC and has_same_beats(override.clock.song_grid, beat, period):
        return 0
    song.start = start
    return NEW_SONG
