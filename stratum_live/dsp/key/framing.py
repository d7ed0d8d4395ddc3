"""What a whole song's first and last chords say of its key: both are mostly the tonic's."""

import numpy as np

from stratum_live.dsp.compiled import Floats
from stratum_live.dsp.key.chroma import OCTAVES, STEP_FRAMES, STEP_SECONDS

# A recording is a whole song if it lasts this long, and dies away to this share of its level.
_SHORTEST_SECONDS, _ENDED = 40, 0.1
# Above this share of the median level, a step is part of the song and not its reverb tail.
_AUDIBLE = 0.1
_OPENING_STEPS, _ENDING_STEPS = 6, 8
# The log odds that a clear tonic chord adds. A fade-out mixes chords, and so adds little.
_OPENING_WEIGHT, _ENDING_WEIGHT = 1.0, 1.5
_BASS_OCTAVES = 2


def _triads() -> Floats:
    """For each key, its tonic chord: as pitch classes of the bass, then of all notes."""
    chords = np.zeros((2, 2, 12))
    chords[:, 0, 0] = chords[0, 1, [0, 4, 7]] = chords[1, 1, [0, 3, 7]] = 1
    rows = [_unit(np.roll(chord, tonic, axis=1)) for chord in chords for tonic in range(12)]
    return np.reshape(rows, (24, 24)).astype(np.float32)


def _unit(classes: Floats) -> Floats:
    centred = classes - classes.mean(axis=1, keepdims=True)
    return centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 0.1)


def chord_matches(notes: Floats) -> Floats:
    """How well some steps match each key's tonic chord, from -1 to 1."""
    octaves = notes.mean(axis=0).reshape(OCTAVES, 12)
    classes = np.array([octaves[:_BASS_OCTAVES].sum(axis=0), octaves.sum(axis=0)])
    return _triads() @ _unit(classes).ravel() / 2


def framing_steps(pitch: Floats, tonal: Floats) -> tuple[slice, slice] | None:
    """The steps of the first and the last chord, or None for an excerpt."""
    levels = pitch[: len(tonal) * STEP_FRAMES].sum(axis=1).reshape(-1, STEP_FRAMES).mean(axis=1)
    if len(levels) * STEP_SECONDS < _SHORTEST_SECONDS or levels[-1] > _ENDED * np.median(levels):
        return None
    heard = np.flatnonzero((levels > _AUDIBLE * np.median(levels)) & (tonal > 0.5))
    if len(heard) < _OPENING_STEPS + _ENDING_STEPS:
        return None
    first, last = heard[0], heard[-1] + 1
    return slice(first, first + _OPENING_STEPS), slice(last - _ENDING_STEPS, last)


def framing_odds(pitch: Floats, notes: Floats, tonal: Floats, in_key: Floats) -> Floats:
    """Log odds for each key, from those ends of the song that are `in_key`, the main one."""
    odds = np.zeros(24, np.float32)
    ends = framing_steps(pitch, tonal) or ()
    for steps, weight in zip(ends, (_OPENING_WEIGHT, _ENDING_WEIGHT), strict=False):
        odds += weight * in_key[steps].mean() * chord_matches(notes[steps])
    return odds
