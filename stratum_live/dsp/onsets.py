"""Onsets by the vote of four detectors, from a band spectrogram shaped (frames, bands)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stratum_live.dsp.compiled import Floats
from stratum_live.dsp.spectrum import BAND_HZ
from stratum_live.dsp.timebase import FPS

# Thresholds follow this many frames on either side.
_CONTEXT = FPS // 2
# A peak must stand this many deviations above the median; fewer hears onsets in noise.
_DEVIATIONS = 4.0
# It must also be this share of the loudest level nearby; less hears them in a note's ripple.
_LEAST_RISE = 0.08
# Sound this far below the recording's loudest is taken for silence.
_FLOOR = 1e-3
_MEDIAN_REACH = 8  # frames for the harmonic part, and bands for the percussive
_VOTE_FRAMES = 0.05 * FPS  # peaks this close are one onset
_QUORUM = 0.3  # spectral flux alone, which hears soft notes, or any two of the others
# Long recordings are worked through in pieces, each with a margin for the filters above.
_PIECE, _MARGIN = 30 * FPS, 2 * _CONTEXT + _MEDIAN_REACH


class Vote(NamedTuple):
    frame: float
    weight: float


def find_onsets(bands: Floats) -> list[Vote]:
    """Each onset's place between frames, with the summed weight of the detectors that saw it."""
    floor = _FLOOR * float(bands.max(initial=0))
    if floor == 0:
        return []
    peaks = []
    for start in range(0, len(bands), _PIECE):
        first = max(start - _MARGIN, 0)
        piece = bands[first : start + _PIECE + _MARGIN] / np.float32(floor)
        for detector, (levels_of, _) in enumerate(DETECTORS):
            frames = first + pick_peaks(levels_of(piece))
            inside = (np.round(frames) >= start) & (np.round(frames) < start + _PIECE)
            peaks += [(frame, detector) for frame in frames[inside].tolist()]
    return _count_votes(sorted(peaks))


def energy(bands: Floats) -> Floats:
    return np.linalg.norm(bands, axis=1, keepdims=True)


def log_spectrum(bands: Floats) -> Floats:
    """Compressed against the loudest band nearby, so that soft notes count and noise does not."""
    loudest = _windows(bands.max(axis=1), _CONTEXT).max(axis=-1, keepdims=True)
    return np.log1p(bands / (1 + 0.02 * loudest))


def high_frequency_content(bands: Floats) -> Floats:
    return energy(bands * np.sqrt(BAND_HZ / 1000).astype(np.float32))


def percussive_part(bands: Floats) -> Floats:
    """What is smooth across bands, and not across time: median-filter separation."""
    harmonic = np.median(_windows(bands, _MEDIAN_REACH), axis=-1)
    percussive = np.median(_windows(bands.T, _MEDIAN_REACH), axis=-1).T
    return energy(bands * percussive**2 / (percussive**2 + harmonic**2 + 1e-6))


# Each gives levels whose rises mark onsets, and has a weight in the vote.
DETECTORS: tuple[tuple[Callable[[Floats], Floats], float], ...] = (
    (energy, 0.2),
    (log_spectrum, 0.3),
    (high_frequency_content, 0.25),
    (percussive_part, 0.25),
)


def pick_peaks(levels: Floats) -> Floats:
    """The frames, with fractions, at which `levels` (frames, any) rise past a moving threshold."""
    change = np.diff(levels, axis=0, prepend=0)
    flux = np.maximum(change, 0).sum(axis=1)
    # The falls count towards the spread, or half of the values would be zero.
    spread = 1.48 * np.median(np.abs(_windows(change.sum(axis=1), _CONTEXT)), axis=-1)
    typical = np.median(_windows(flux, _CONTEXT), axis=-1)
    loudest = _windows(levels.sum(axis=1), _CONTEXT).max(axis=-1)
    threshold = typical + np.maximum(_DEVIATIONS * spread, _LEAST_RISE * loudest + 1)

    before, after = np.append(0, flux[:-1]), np.append(flux[1:], 0)
    frames = np.flatnonzero((flux > threshold) & (flux > before) & (flux >= after))
    return frames + (after - before)[frames] / (before + flux + after)[frames]


def _windows(values: Floats, reach: int) -> Floats:
    """Each item's neighbours along the first axis, as a new last axis."""
    padding = [(reach, reach)] + [(0, 0)] * (values.ndim - 1)
    return sliding_window_view(np.pad(values, padding, "symmetric"), 2 * reach + 1, axis=0)


def _count_votes(peaks: list[tuple[float, int]]) -> list[Vote]:
    groups: list[dict[int, float]] = []
    for frame, detector in peaks:
        if not groups or frame - min(groups[-1].values()) > _VOTE_FRAMES:
            groups.append({})
        groups[-1].setdefault(detector, frame)
    votes = []
    for group in groups:
        weights = [DETECTORS[detector][1] for detector in group]
        if sum(weights) >= _QUORUM:
            frame = float(np.average(list(group.values()), weights=weights))
            votes.append(Vote(frame, round(sum(weights), 2)))
    return votes
