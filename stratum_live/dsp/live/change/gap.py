"""Gaps between songs: silence, or what a microphone hears then, such as applause and talk.

A breakdown has no beat either, but it has held notes.
"""

from typing import Annotated

import numpy as np

from stratum_live.dsp.compiled import Doubles, Record, subkernel
from stratum_live.dsp.live.features.observation import Observation
from stratum_live.dsp.live.tracker.gate import Gate
from stratum_live.dsp.timebase import FPS

# A song is over after this many seconds of silence, or of sound with neither a beat nor notes.
# Longer lets a band stop, or a noise sweep last, for more bars.
_SILENT_SECONDS, _NOISY_SECONDS = 2.5, 6.0
# Notes have this contrast at least: the standard deviation of the twelve pitch classes' levels,
# each averaged over a second, divided by their mean. Noise and applause have under 0.11.
_NOTE_CONTRAST = 0.13
# And they have this tonality at least (see `features/signal_cues.py`), which speech seldom reaches.
_NOTE_TONALITY = 0.42
# A gap ends with a lock, or with notes for this many seconds. The gate takes about as long to open.
ONSET_SECONDS = 0.5


class Gap(Record):
    progress: float  # toward the end of the song, from 0 to 1
    sound_frames: int  # since the last silence
    note_frames: int  # in a row
    has_had_sound: bool  # since the last song ended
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
    return contrast > _NOTE_CONTRAST and observation.tonality > _NOTE_TONALITY


@subkernel
def seconds_since_gap(gap: Gap, observation: Observation, gate: Gate, is_locked: bool) -> float:
    """Take one frame. If a song may have begun after a gap, return how long ago, else NaN."""
    was_gap = is_between_songs(gap)
    is_silent = observation.is_near_silent and not gate.open_frames
    gap.sound_frames = 0 if is_silent else gap.sound_frames + 1
    gap.note_frames = gap.note_frames + 1 if _has_notes(gap, observation) and not is_silent else 0
    music_frames = max(gate.open_frames, gap.note_frames)
    if is_locked or gap.note_frames > ONSET_SECONDS * FPS:
        gap.progress = 0.0
    elif not music_frames:
        seconds = _SILENT_SECONDS if is_silent else _NOISY_SECONDS
        gap.progress = min(gap.progress + 1 / (seconds * FPS), 1.0)
    # Only a gap's first sound counts, as talk starts again after every pause.
    is_first_sound = gap.sound_frames == 1 and not gap.has_had_sound
    gap.has_had_sound = was_gap and (gap.has_had_sound or is_first_sound)
    if was_gap and (is_first_sound or not is_between_songs(gap)):
        return min(gap.sound_frames / FPS, music_frames / FPS + ONSET_SECONDS)
    return np.nan
