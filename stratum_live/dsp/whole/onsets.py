"""Onsets by the vote of four detectors, from a band spectrogram shaped (frames, bands)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, percentile_filter

from stratum_live.dsp.compiled import Floats
from stratum_live.dsp.frontend.spectrum import BAND_HZ
from stratum_live.dsp.timebase import FPS

# Thresholds follow this many frames on either side.
_CONTEXT = FPS // 2
_WINDOW = 2 * _CONTEXT + 1
# A peak must exceed the local median by this many times the distance from the median to the upper
# quartile. Lower finds onsets in noise.
_SPREADS = 2.5
# Sound this far below the recording's loudest is taken for silence.
_FLOOR = 1e-3
_MEDIAN_REACH = 8  # frames for the harmonic part, and bands for the percussive
_VOTE_FRAMES = 0.05 * FPS  # peaks this close are one onset
_MIN_VOTE = 0.3  # spectral flux alone, which hears soft notes, or any two of the others
# Long recordings are worked through in pieces, each with a margin for the filters above.
_PIECE, _MARGIN = 30 * FPS, 2 * _CONTEXT + _MEDIAN_REACH


class Detector(NamedTuple):
    levels: Callable[[Floats], Floats]  # whose rises mark onsets
    weight: float  # in the vote
    min_rise: float  # as a share of the loudest level nearby; lower finds onsets in a note's ripple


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
        for number, detector in enumerate(DETECTORS):
            frames = first + pick_peaks(piece, detector)
            inside = (np.round(frames) >= start) & (np.round(frames) < start + _PIECE)
            peaks += [(frame, number) for frame in frames[inside].tolist()]
    return _count_votes(sorted(peaks))


def energy(bands: Floats) -> Floats:
    return np.linalg.norm(bands, axis=1, keepdims=True)


def log_spectrum(bands: Floats) -> Floats:
    """Compressed against the loudest band nearby, so that soft notes count and noise does not."""
    loudest = maximum_filter1d(bands.max(axis=1), _WINDOW)[:, None]
    return np.log1p(bands / (1 + 0.005 * loudest))


def high_frequency_content(bands: Floats) -> Floats:
    return energy(bands * np.sqrt(BAND_HZ / 1000).astype(np.float32))


def percussive_part(bands: Floats) -> Floats:
    """What is smooth across bands, and not across time: median-filter separation."""
    harmonic, percussive = (median_filter(bands, 2 * _MEDIAN_REACH + 1, axes=a) for a in (0, 1))
    return energy(bands * percussive**2 / (percussive**2 + harmonic**2 + 1e-6))


DETECTORS = (
    Detector(energy, 0.2, 0.2),
    Detector(log_spectrum, 0.3, 0.035),
    Detector(high_frequency_content, 0.25, 0.2),
    Detector(percussive_part, 0.25, 0.25),
)


def pick_peaks(bands: Floats, detector: Detector) -> Floats:
    """The frames, with fractions, at which the detector's flux tops a moving threshold."""
    levels = detector.levels(bands)
    flux = np.maximum(np.diff(levels, axis=0, prepend=0), 0).sum(axis=1)
    median, quartile = (percentile_filter(flux, share, _WINDOW) for share in (50, 75))
    loudest = maximum_filter1d(levels.sum(axis=1), _WINDOW)
    least = detector.min_rise * loudest + 1  # the floor is at 1
    threshold = median + np.maximum(_SPREADS * (quartile - median), least)

    before, after = np.append(0, flux[:-1]), np.append(flux[1:], 0)
    frames = np.flatnonzero((flux > threshold) & (flux > before) & (flux >= after))
    return frames + (after - before)[frames] / (before + flux + after)[frames]


def _count_votes(peaks: list[tuple[float, int]]) -> list[Vote]:
    groups: list[dict[int, float]] = []
    for frame, detector in peaks:
        if not groups or frame - min(groups[-1].values()) > _VOTE_FRAMES:
            groups.append({})
        groups[-1].setdefault(detector, frame)
    votes = []
    for group in groups:
        weights = [DETECTORS[detector].weight for detector in group]
        if sum(weights) >= _MIN_VOTE:
            frame = float(np.average(list(group.values()), weights=weights))
            votes.append(Vote(frame, round(sum(weights), 2)))
    return votes
