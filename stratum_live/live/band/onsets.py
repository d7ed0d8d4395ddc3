"""Sharp onsets to within two milliseconds, each with what tells a stick click from other sounds."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

_HOP_SECONDS = 0.002
# How much of the envelope is kept: enough for the gaps of a slow count of two bars.
_ENVELOPE_SECONDS = 25.0
# An onset rises by this many dB over the highest level of the hops before it, to above this floor.
_RISE_DB, _FLOOR_DB, _HOPS_BEFORE = 6.0, -80.0, 12
# Its timbre is the spectrum of this many seconds, in which there is no other onset.
_TIMBRE_SECONDS = 0.024
_BAND_EDGES_HZ = np.array([40, 200, 500, 1000, 1700, 2700, 4200, 7000])
# Bands that are more dB than this under the loudest count as equally faint.
_TIMBRE_RANGE_DB = 24.0


@dataclass(frozen=True, slots=True)
class Onset:
    """`level` is its peak in dB, with the treble emphasised. `bands` are their levels in dB."""

    time: float
    level: float
    bands: NDArray[np.float64]

    def timbre_distance(self, other: "Onset") -> float:
        """The root mean square difference of their spectra's shapes, in dB."""
        one, two = (np.maximum(n.bands - n.bands.max(), -_TIMBRE_RANGE_DB) for n in (self, other))
        return float(np.std(one - two))


class OnsetDetector:
    """`start` is the time of the first sample. Channels are summed as powers, so none cancels."""

    def __init__(self, sample_rate: int, start: float) -> None:
        self.sample_rate, self._start = sample_rate, start
        self._hop = round(_HOP_SECONDS * sample_rate)
        self._timbre_hops = round(_TIMBRE_SECONDS / _HOP_SECONDS)
        # The samples from hop `_first_kept` on, and the levels of the hops up to `_hops`.
        self._samples = np.zeros((0, 1), np.float32)
        self._first_kept = self._hops = 0
        self._levels = np.zeros(0)
        # The first hop that may still be an onset.
        self._searched = max(_HOPS_BEFORE, self._timbre_hops) + 1

    @property
    def time(self) -> float:
        """Up to when the levels are known."""
        return self._time_of(self._hops)

    def loudest(self, start: float, end: float) -> float:
        """The highest level between those times, in dB."""
        oldest = self._hops - len(self._levels)
        first, last = (max(self._hop_at(time) - oldest, 0) for time in (start, end))
        return float(self._levels[first:last].max(initial=-math.inf))

    def add(self, samples: NDArray[np.float32]) -> list[Onset]:
        """Take `(frames, channels)`, and return the onsets whose timbre is now known."""
        samples = np.nan_to_num(samples, posinf=0, neginf=0).clip(-100, 100)
        if samples.shape[1] != self._samples.shape[1]:  # Another input has been chosen.
            self._samples = np.zeros((len(self._samples), samples.shape[1]), np.float32)
        self._samples = np.concatenate([self._samples, samples])
        self._measure_levels()
        onsets = self._search()
        dropped = max(self._searched - self._timbre_hops - 1 - self._first_kept, 0)
        self._samples, self._first_kept = (
            self._samples[dropped * self._hop :],
            self._first_kept + dropped,
        )
        self._levels = self._levels[-round(_ENVELOPE_SECONDS / _HOP_SECONDS) :]
        return onsets

    def _measure_levels(self) -> None:
        new = self._samples[(self._hops - self._first_kept) * self._hop :]
        count = len(new) // self._hop
        hops = new[: count * self._hop].reshape(count, self._hop, new.shape[1])
        # The slope over about a tenth of a millisecond, which weighs the treble alike at any rate.
        lag = max(round(self.sample_rate / 16000), 1)
        power = np.square(hops[:, lag:] - 0.95 * hops[:, :-lag]).mean(axis=(1, 2))
        self._levels = np.concatenate([self._levels, 10 * np.log10(power + 1e-12)])
        self._hops += count

    def _search(self) -> list[Onset]:
        first, end = self._searched, self._hops - self._timbre_hops
        if end <= first:
            return []
        levels = self._levels[first - _HOPS_BEFORE - 1 - self._hops :]
        # The hop just before is left out, because an attack may straddle two.
        before = sliding_window_view(levels, _HOPS_BEFORE)[: end - first].max(axis=1)
        now = levels[_HOPS_BEFORE + 1 :]
        onsets = []
        for index in np.flatnonzero(now[: end - first] > np.maximum(before + _RISE_DB, _FLOOR_DB)):
            if (hop := first + int(index)) >= self._searched:
                peak = float(now[index : index + self._timbre_hops].max())
                onsets.append(Onset(self._time_of(hop + 0.5), peak, self._bands_at(hop)))
                self._searched = hop + self._timbre_hops
        self._searched = max(self._searched, end)
        return onsets

    def _bands_at(self, hop: int) -> NDArray[np.float64]:
        """What the onset adds to each band. Most of a hall's reverberation is taken out so."""
        size, start = self._timbre_hops * self._hop, (hop - 1 - self._first_kept) * self._hop
        edges = np.minimum(_BAND_EDGES_HZ * size / self.sample_rate, size // 2).round().astype(int)
        window = np.cos(np.linspace(0, np.pi / 2, size))[:, None] ** 2
        window[: self._hop, 0] *= np.linspace(0, 1, self._hop)
        before, after = (
            np.diff(
                np.square(np.abs(np.fft.rfft(part * window, axis=0))).sum(axis=1).cumsum()[edges]
            )
            for part in (self._samples[start - size : start], self._samples[start : start + size])
        )
        return 10 * np.log10(np.maximum(after - 2 * before, after / 30) + 1e-15)

    def _time_of(self, hop: float) -> float:
        return self._start + hop * self._hop / self.sample_rate

    def _hop_at(self, time: float) -> int:
        return round((time - self._start) * self.sample_rate / self._hop)
