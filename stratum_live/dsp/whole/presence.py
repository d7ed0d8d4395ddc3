"""Whether a recording has a beat at all, and which part of it has."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from stratum_live.dsp.compiled import Doubles, Floats
from stratum_live.dsp.frontend.features import Features
from stratum_live.dsp.timebase import FPS, frame_time
from stratum_live.dsp.whole.evidence import TEMPO_EVERY, Evidence
from stratum_live.dsp.whole.grid.decoded import nearest_frames
from stratum_live.dsp.whole.surface_noise import trim_surface_noise

SLACK_SECONDS = 0.03  # a span of sound starts this much early, so that it holds its first beat
_SILENCE = 0.005  # the share of the recording's loud level (-46 dB) below which it is silent
# A grid runs on through a shorter silence, which may be a stop within a song.
LONG_SILENCE_SECONDS = 10.0
_MIN_MUSIC_SECONDS = 1.2
# For this long, or throughout a shorter sound, the network must hear music in this share of the
# time, and the tempogram show this strength. Speech has moments of both. Longer misses a jingle.
_WINDOW_SECONDS, _MIN_MUSIC_SHARE, _MIN_PULSE = 8.0, 0.7, 0.05
# Without the network, the tempogram and the stronger onsets must reach these, which noise and the
# ripple of a held chord do not.
_MIN_SIGNAL_PULSE, _MIN_SIGNAL_ONSET = 0.07, 0.08
# A passage has a beat if this many beats in a row average this share of a strong beat.
_PASSAGE_BEATS, _PASSAGE_STRENGTH = 9, 0.2


def sounding_spans(features: Features) -> list[tuple[float, float]]:
    """The start and end of the sound between long silences, without surface noise."""
    level = features.bands.mean(axis=1)
    loud = np.flatnonzero(level > max(_SILENCE * np.percentile(level, 98), 1e-7))
    spans = []
    for frames in np.split(loud, np.flatnonzero(np.diff(loud) > LONG_SILENCE_SECONDS * FPS) + 1):
        if len(frames):
            first, last = trim_surface_noise(features, level, int(frames[0]), int(frames[-1]))
            # A sound enters a window one frame before the window's middle reaches it.
            start = frame_time(first + 1.0) if first else 0.0
            end = min(frame_time(float(last)), features.duration - SLACK_SECONDS)
            spans.append((start - SLACK_SECONDS, end))
    return spans


def may_have_a_beat(evidence: Evidence, seconds: float) -> bool:
    """A cheap first test, for a recording with `seconds` of sound."""
    return seconds >= 1 and bool((evidence.presence >= 0.5).sum() >= _MIN_MUSIC_SECONDS * FPS)


def has_a_beat(evidence: Evidence, pulse: Floats, strengths: Doubles, seconds: float) -> bool:
    """`pulse` is the tempogram along the tempo path, and `strengths` are the beats' activations."""
    if not evidence.has_network:
        is_faint = np.percentile(strengths, 90) < _MIN_SIGNAL_ONSET
        return not is_faint and bool(pulse.mean() >= _MIN_SIGNAL_PULSE)
    steps = max(1, int(min(seconds, _WINDOW_SECONDS) * FPS / TEMPO_EVERY))
    is_music = (evidence.presence[::TEMPO_EVERY] >= 0.5).astype(np.float32)
    music, pulsing = (uniform_filter1d(x, steps, mode="constant") for x in (is_music, pulse))
    return bool(((music >= _MIN_MUSIC_SHARE) & (pulsing >= _MIN_PULSE)).any())


def strong_beat(evidence: Evidence, beats: Doubles, strengths: Doubles) -> float:
    """The activation of a typical strong beat, however little of the recording is music."""
    in_music = strengths[evidence.presence[nearest_frames(beats, len(evidence.presence))] >= 0.5]
    heard = in_music if len(in_music) else strengths
    return float(np.percentile(heard[heard >= 0.1 * heard.max()], 80)) + 1e-6


def in_rhythmic_passage(strengths: Doubles) -> NDArray[np.bool_]:
    """Which beats are in a passage that has a beat, given each one's share of a strong beat."""
    around = uniform_filter1d(strengths, _PASSAGE_BEATS)
    return around >= min(_PASSAGE_STRENGTH, around.max())
