"""Gaps between songs: silence, or what a microphone hears then, such as applause and talk.

A breakdown has no beat either, but it has held notes.
"""

from typing import Annotated

import numpy as np

from stratum_live.dsp.compiled import Doubles, Record, subkernel
from stratum_live.dsp.live.gate import CLEAR_TONALITY
from stratum_live.dsp.live.observation import Observation
from stratum_live.dsp.timebase import FPS

# A song is over after this many seconds of silence, or of sound with neither a beat nor notes.
# Longer lets a band stop, or a noise sweep last, for more bars.
_SILENT_SECONDS, _NOISY_SECONDS = 2.5, 6.0
# Notes have this contrast at least: the standard deviation of the twelve pitch classes' levels,
# each averaged over a second, divided by their mean. Noise and applause have under 0.11.
_NOTE_CONTRAST = 0.13
# After noise, a gap ends once a beat or notes have been heard for this many seconds.
ONSET_SECONDS = 0.5


class Gap(Record):
    progress: float  # toward the end of the song, from 0 to 1
    music_frames: int  # in a row
    was_silent: bool
    pitch_classes: Annotated[Doubles, 12]


@subkernel
def is_between_songs(gap: Gap) -> bool:
    return gap.progress >= 1


@subkernel
def _has_notes(gap: Gap, observation: Observation) -> bool:
    chroma, total, squares = observation.summary[-12:], 1e-9, 0.0
    for note in range(12):
        gap.pitch_classes[note] += (chroma[note] + 1e-12 - gap.pitch_classes[note]) / FPS
        total, squares = total + gap.pitch_classes[note], squares + gap.pitch_classes[note] ** 2
    contrast = np.sqrt(max(12 * squares / total**2 - 1, 0.0))
    return contrast > _NOTE_CONTRAST and observation.tonality > CLEAR_TONALITY


@subkernel
def seconds_since_gap(gap: Gap, observation: Observation, has_beat: bool) -> float:
    """Take one frame. If a gap has just ended, return how long ago, and otherwise NaN."""
    was_gap, was_silent = is_between_songs(gap), gap.was_silent
    gap.was_silent = observation.is_near_silent and not has_beat
    has_notes = _has_notes(gap, observation) and not gap.was_silent
    gap.music_frames = gap.music_frames + 1 if has_beat or has_notes else 0
    follows_silence = was_gap and was_silent and not gap.was_silent
    if follows_silence or gap.music_frames > ONSET_SECONDS * FPS:
        gap.progress = 0.0
        if was_gap:
            return 0.0 if follows_silence else 2 * ONSET_SECONDS
    elif not gap.music_frames:
        seconds = _SILENT_SECONDS if gap.was_silent else _NOISY_SECONDS
        gap.progress = min(gap.progress + 1 / (seconds * FPS), 1.0)
    return np.nan
