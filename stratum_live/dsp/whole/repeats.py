"""Where a song repeats itself, from a beat-synchronous self-similarity matrix."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d
from scipy.sparse import csr_array

from stratum_live.dsp.compiled import Doubles, Floats
from stratum_live.dsp.frontend.features import Features
from stratum_live.dsp.network.two_sided import one_blas_thread
from stratum_live.dsp.whole.beat_spectra import (
    bands_between,
    log_compressed,
    notes_between,
    subdivide,
)

_PASSAGE_BEATS = 16  # are compared at a time
# How many beats back a repeat is sought. The limit keeps time in proportion to the song's length.
_MIN_LAG, _MAX_LAG = 4, 512
# A repeat's cosine similarity must lead that of the lags within three beats by this much. So a
# passage that is the same on every beat, and says nothing of bars, has no repeats.
_MIN_LEAD, _RIVAL_LAGS = 0.12, 3
_REPEATS_PER_BEAT = 3
_BLOCK_BEATS = 512


def find_repeats(features: Features, beats: Doubles) -> csr_array:
    """A symmetric matrix: `[a, b]` is how clearly beats `a` and `b` repeat each other, 0 to 1."""
    parts, found = _describe_beats(features, beats), []
    for first in range(0, len(beats), _BLOCK_BEATS):
        leads = _leads(parts, first, min(first + _BLOCK_BEATS, len(beats)))
        for _ in range(_REPEATS_PER_BEAT):
            later = np.flatnonzero(leads.max(axis=1) > _MIN_LEAD)
            lags = leads[later].argmax(axis=1)
            found.append((leads[later, lags], first + later, first + later - lags))
            leads[later, lags] = 0
    weights, later, earlier = map(np.concatenate, zip(*found, strict=True))
    pairs = np.r_[later, earlier], np.r_[earlier, later]
    return csr_array((np.tile(weights, 2), pairs), shape=(len(beats), len(beats)))


def _describe_beats(features: Features, beats: Doubles) -> list[Floats]:
    """How each beat's spectrum and its notes stand out. Together, a row of both is about 1 long."""
    edges = np.append(beats, 2 * beats[-1] - beats[-2])
    spectrum = log_compressed(bands_between(features, subdivide(edges, 4)), 4.0)
    spectrum -= uniform_filter1d(spectrum, 7, axis=1)  # so that a filter sweep changes little
    notes = log_compressed(notes_between(features, subdivide(edges, 2)), 1.0)
    parts = [part.reshape(len(beats), -1) for part in (spectrum, notes)]
    for part in parts:
        part -= uniform_filter1d(part, _PASSAGE_BEATS, axis=0)
        norms = np.sqrt(np.einsum("bf,bf->b", part, part))[:, None]
        # Faint beats stay short, so that their noise matches nothing.
        part *= 0.85 / (norms + 0.2 * norms.mean() + 1e-9)
    return parts


def _leads(parts: list[Floats], first: int, stop: int) -> Floats:
    """`[beat - first, lag]`: how much better a beat's passage matches at `lag` than near it."""
    low, high = max(first - _PASSAGE_BEATS, 0), min(stop + _PASSAGE_BEATS, len(parts[0]))
    lags = min(_MAX_LAG, high)
    oldest = max(low - lags + 1, 0)
    with one_blas_thread():
        products = np.sum([part[low:high] @ part[oldest:high].T for part in parts], axis=0)
    # Each row of `products` is shifted by one, so that a column is a lag and no longer a beat.
    products = np.pad(products, ((0, 0), (oldest - (low - lags + 1), 0)))
    own = np.arange(high - low)
    similarity = sliding_window_view(products, lags, axis=1)[own, own, ::-1]
    similarity[:, 0] = 0
    passages = uniform_filter1d(similarity, _PASSAGE_BEATS, axis=0, mode="constant")

    rivals = np.zeros_like(passages)
    for shift in range(1, _RIVAL_LAGS + 1):
        np.maximum(rivals[:, shift:], passages[:, :-shift], out=rivals[:, shift:])
        np.maximum(rivals[:, :-shift], passages[:, shift:], out=rivals[:, :-shift])
    # A passage still matches a few beats past its end, where the beat itself no longer does.
    leads = np.minimum(passages - rivals, similarity)
    leads[:, :_MIN_LAG] = 0
    return leads[first - low : stop - low]
