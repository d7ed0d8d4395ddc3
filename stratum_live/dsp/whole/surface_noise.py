"""A record's surface noise, or a tape's hiss, before and after the music.

It is quiet and steady, and has neither notes nor evenly spaced hits, which tells it from a soft
intro. The beat activation cannot tell, as the network carries the music's beat on into the noise.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from stratum_live.dsp.compiled import Floats
from stratum_live.dsp.frontend.features import Features
from stratum_live.dsp.frontend.pitch import LOWEST_NOTE, PITCH_EVERY
from stratum_live.dsp.timebase import FPS

_LOUDEST_FLOOR = 0.06  # the share of the recording's loud level (-24 dB) under which noise stays
_SHORTEST, _LONGEST = FPS // 2, 60 * FPS  # frames of noise that are looked for
# Music is this many times the noise floor for longer than a pop, which fills under half of these
# frames.
_SUSTAINED_RISE, _POP_FRAMES = 3.0, 9
# Or it is louder than a pop: this many times the floor, or this share of the loud level.
_POP_RISE, _LOUDEST_POP = 18.0, 0.35
_STEADY_RATIO = 1.4  # between the two halves of the noise, at most; more is a fade
# Hits are this many times the floor. Four at one of these spacings, in frames, are a rhythm.
_HIT_RISE, _HIT_SPACINGS = 5.0, np.arange(FPS // 5, 13 * FPS // 10)
# A note is a pitch bin that over a second is this many times the mean of its neighbours.
_NOTE_CONTRAST, _NEIGHBOUR_BINS = 5.0, 37
_FIRST_PITCH_BIN = 3 * (55 - LOWEST_NOTE)  # from 196 Hz, above rumble and most of any hum


def trim_surface_noise(features: Features, level: Floats, first: int, last: int) -> tuple[int, int]:
    """The first and last frame of the music, given those of any sound, and each frame's level."""
    loud = float(np.percentile(level, 98))
    power = np.einsum("fb,fb->f", features.bands, features.bands)
    # Judged by power, as a low drone fills too few bands to raise the level.
    is_quiet = power < _LOUDEST_FLOOR**2 * np.percentile(power, 98)

    def noise_length(frames: np.ndarray) -> int:
        frames = frames[:_LONGEST]
        if len(frames) < _SHORTEST or is_quiet[frames[:_SHORTEST]].mean() < 0.5:
            return 0
        pitch_frames = np.minimum(frames[::PITCH_EVERY] // PITCH_EVERY, len(features.pitch) - 1)
        return _leading_noise(level[frames] / loud, features.pitch[pitch_frames])

    first += noise_length(np.arange(first, last + 1))
    return first, last - noise_length(np.arange(last, first - 1, -1))


def _leading_noise(level: Floats, pitch: Floats) -> int:
    """How many frames at the start are noise. `level` is a share of the loud level."""
    floor = float(np.median(level[:_SHORTEST]))
    sustained = median_filter(level, _POP_FRAMES, mode="mirror") > _SUSTAINED_RISE * floor
    end = int(np.argmax(sustained | (level > min(_POP_RISE * floor, _LOUDEST_POP))))
    if end >= _SHORTEST:
        end = min(_first_rhythm(level[:end], floor), _first_note(pitch, end))
    if end < _SHORTEST:
        return 0
    halves = [np.median(half) for half in np.array_split(level[:end], 2)]
    return end if max(halves) <= _STEADY_RATIO * min(halves) else 0


def _first_rhythm(level: Floats, floor: float) -> int:
    """The frame of the first of four evenly spaced hits, or the number of frames."""
    is_hit = level > _HIT_RISE * floor
    starts = np.flatnonzero(is_hit)
    is_near_hit = np.pad(maximum_filter1d(is_hit, 3), (0, 3 * _HIT_SPACINGS[-1]))
    later = starts[:, None, None] + _HIT_SPACINGS[:, None] * np.arange(1, 4)
    return int(min(starts[np.any(np.all(is_near_hit[later], axis=2), axis=1)], default=len(level)))


def _first_note(pitch: Floats, end: int) -> int:
    """The frame that starts the first second with a note, or `end` if none comes before that."""
    # The window of a pitch frame reaches about two of them into the music.
    pitch = pitch[: end // PITCH_EVERY - 2, _FIRST_PITCH_BIN:]
    seconds = sliding_window_view(pitch, min(FPS // PITCH_EVERY, len(pitch)), axis=0).mean(axis=2)
    around = uniform_filter1d(seconds, _NEIGHBOUR_BINS, axis=1)
    has_note = (seconds > _NOTE_CONTRAST * around + 1e-12).any(axis=1)
    return PITCH_EVERY * int(has_note.argmax()) if has_note.any() else end
