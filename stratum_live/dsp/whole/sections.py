"""Breaks and drops of a whole recording: the bar lines at which the bass goes out and comes in."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import percentile_filter

from stratum_live.dsp.compiled import Doubles, Floats, Ints
from stratum_live.dsp.frontend.spectrum import BAND_HZ
from stratum_live.dsp.whole.grid.decoded import nearest_frames
from stratum_live.events import Section, SectionChange

_BASS_BANDS = int(np.count_nonzero(BAND_HZ < 130))
_EARLY_SECONDS = 0.03  # a beat's sound is measured from this long before it
# The usual level is that of the louder bars among this many: a song's worth, within a mix.
_USUAL_BARS, _USUAL_PERCENTILE = 161, 80
# Decibels below its usual level at which the bass is out, and at which its fall is clipped.
_OUT_DB, _FLOOR_DB = 9.0, 16.0
# A passage is only quieter, as under a fader, unless the bass falls this many times as far as the
# other bands and this many decibels more, or until it is nearly silent.
_FALL_RATIO, _SHARE_DB, _NEAR_SILENT_DB = 1.4, 3.0, 22.0
# Music whose bass is usually this far below the other bands has no breaks.
_BASSLESS_DB = 20.0
# The cost of a change, in decibel-bars. Higher misses short breaks; lower finds some in verses.
_CHANGE_COST = 2.0
_MIN_BARS = 2  # of a section; a shorter gap is a fill
_DROP_BARS = 4  # after which a drop becomes a groove


def find_sections(bands: Floats, beats: Doubles, places: Ints) -> tuple[SectionChange, ...]:
    """The first is on the first bar line, and is a break if the music opens without its bass."""
    bars = np.flatnonzero(places == 1)
    bars = np.append(bars[bars < len(beats) - 2], len(beats) - 1)  # and the end of the last
    if len(bars) < 2:
        return ()
    is_out = _decode_bass_out(_bass_shortfall(bands, beats, bars))
    sections: list[tuple[int, Section]] = []
    edges = np.flatnonzero(np.diff(is_out, prepend=~is_out[0])).tolist()
    for first, stop in zip(edges, [*edges[1:], len(is_out)], strict=True):
        sections.append((first, "break" if is_out[first] else "drop" if first else "groove"))
        if sections[-1][1] == "drop" and stop - first >= _DROP_BARS + _MIN_BARS:
            sections.append((first + _DROP_BARS, "groove"))
    return tuple(SectionChange(float(beats[bars[bar]]), section) for bar, section in sections)


def _bass_shortfall(bands: Floats, beats: Doubles, bars: Ints) -> Doubles:
    """For each bar, the decibels by which the bass is below the threshold of being out."""
    edges = nearest_frames(beats - _EARLY_SECONDS, len(bands))
    bass, rest = (
        np.add.reduceat(np.einsum("fb,fb->f", part, part), edges)[:-1]
        / np.maximum(np.diff(edges), 1)
        for part in (bands[:, :_BASS_BANDS], bands[:, _BASS_BANDS:])
    )

    def by_bar(values: Doubles) -> Doubles:
        return np.add.reduceat(values[: bars[-1]], bars[:-1]) / np.diff(bars)

    bass_db, rest_db = _decibels(by_bar(bass)), _decibels(by_bar(rest))
    # Also averaged in decibels, so that one boom at the start of a break does not hide its bar.
    floor = np.interp(np.arange(len(bass)), bars[:-1], _usual(bass_db)) - _FLOOR_DB
    even_db = by_bar(np.maximum(_decibels(bass), floor))
    fall = np.maximum(_usual(bass_db) - bass_db, _usual(even_db) - even_db)
    rest_fall = _FALL_RATIO * (_usual(rest_db) - rest_db)
    shortfall = np.minimum(
        fall - _OUT_DB, np.maximum(fall - rest_fall - _SHARE_DB, fall - _NEAR_SILENT_DB)
    )
    shortfall[_usual(bass_db) < _usual(rest_db) - _BASSLESS_DB] = -_OUT_DB
    return np.clip(shortfall, -_OUT_DB, _FLOOR_DB - _OUT_DB)


def _usual(levels: Doubles) -> Doubles:
    if len(levels) <= _USUAL_BARS:
        return np.full(len(levels), np.percentile(levels, _USUAL_PERCENTILE))
    return percentile_filter(levels, _USUAL_PERCENTILE, _USUAL_BARS)


def _decibels(powers: Doubles) -> Doubles:
    return 10 * np.log10(powers.astype(float) + 1e-20)


def _decode_bass_out(shortfall: Doubles) -> NDArray[np.bool_]:
    """The likeliest run of bars in and out, by Viterbi decoding, with no section too short."""
    gains = np.outer(np.r_[0, np.cumsum(shortfall)], (0, 1)).tolist()
    scores, came_from = [[0.0, 0.0]], [[(0, 0), (0, 1)]]
    for bar in range(1, len(gains)):
        choices = []
        for state in (0, 1):
            stay = scores[bar - 1][state] + gains[bar][state] - gains[bar - 1][state]
            choice = stay, (bar - 1, state)
            if (since := bar - _MIN_BARS) >= _MIN_BARS:
                change = scores[since][1 - state] + gains[bar][state] - gains[since][state]
                choice = max(choice, (change - _CHANGE_COST, (since, 1 - state)))
            choices.append(choice)
        scores.append([score for score, _ in choices])
        came_from.append([source for _, source in choices])
    is_out = np.zeros(len(shortfall), np.bool_)
    bar, state = len(shortfall), int(np.argmax(scores[-1]))
    while bar:
        since, before = came_from[bar][state]
        is_out[since:bar] = state
        bar, state = since, before
    return is_out
