"""The bar network's input: what sounds in one beat, and how similar it is to earlier beats.

Counted in beats, a pattern looks the same at any tempo. Notes enter as intervals, so that it also
looks the same in any key.
"""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import copy_into, cosine_similarity
from stratum_live.dsp.compiled import Doubles, Floats, Record, allocate, kernel, subkernel
from stratum_live.dsp.frontend.pitch import PITCH_EVERY
from stratum_live.dsp.network.layout import InputStage, update_input_stage
from stratum_live.dsp.timebase import FPS, frame_at

_GROUP_EDGES = np.array([0, 2, 4, 7, 12, 20, 32, 46, 64])  # of the bands
GROUPS = len(_GROUP_EDGES) - 1
_QUARTERS = 4
# A frame's summary: each group's level, each group's flux, then the bass and upper pitch classes.
_SPECTRUM, _CLASSES = 2 * GROUPS, 24
FRAME_SUMMARY = _SPECTRUM + _CLASSES
_KEPT_FRAMES = 128
# A beat's onset is caught by starting this many frames early. Its notes show this many frames late,
# as the pitch spectrum has a long window.
_EARLY_FRAMES, _PITCH_LAG_FRAMES = 1.5, 6

# A beat's summary: the levels and fluxes in each of its quarters, then its pitch classes.
RHYTHM_SUMMARY = _QUARTERS * _SPECTRUM
BEAT_SUMMARY = RHYTHM_SUMMARY + _CLASSES
_PART_EDGES = np.array(
    [0, RHYTHM_SUMMARY // 2, 44, RHYTHM_SUMMARY, RHYTHM_SUMMARY + 12, BEAT_SUMMARY]
)
_PARTS = len(_PART_EDGES) - 1
_LAGS = np.array([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16])
_KEPT_BEATS = 17
_MEAN_BEATS = 12
_INTERVAL_SETS = 4
BEAT_FEATURES = 2 * RHYTHM_SUMMARY + (_PARTS + 1) * len(_LAGS) + 12 * _INTERVAL_SETS + _PARTS + 3


class BeatFeatures(Record):
    frames: int
    beats: int
    recent: Annotated[Floats, _KEPT_FRAMES, FRAME_SUMMARY]
    now: Annotated[Floats, BEAT_SUMMARY]
    before: Annotated[Floats, BEAT_SUMMARY]
    running_mean: Annotated[Floats, BEAT_SUMMARY]
    deviation: Annotated[Floats, _KEPT_BEATS, BEAT_SUMMARY]
    chroma_rise: Annotated[Floats, _KEPT_BEATS, _CLASSES]
    values: Annotated[Floats, BEAT_FEATURES]


@subkernel
def summarise_frame(stage: InputStage, summary: Floats) -> None:
    features, chroma = stage.compressor.features, stage.harmony.chroma
    for group in range(GROUPS):
        first, last = _GROUP_EDGES[group], _GROUP_EDGES[group + 1]
        level = flux = 0.0
        for band in range(first, last):
            level, flux = level + features[band, 0], flux + features[band, 1] + features[band, 2]
        summary[group], summary[GROUPS + group] = level / (last - first), 3 * flux / (last - first)
    for note in range(12):
        summary[_SPECTRUM + note] = chroma[0, note]
        summary[_SPECTRUM + 12 + note] = chroma[1, note] + 0.5 * chroma[2, note]


@subkernel
def start_features_at(state: BeatFeatures, frame: int) -> None:
    """Number the next frame `frame`, for a tracker that starts in the middle of a stream."""
    state.frames = frame


@subkernel
def keep_frame(state: BeatFeatures, summary: Floats) -> None:
    copy_into(state.recent[state.frames % _KEPT_FRAMES], summary)
    state.frames += 1


@subkernel
def _mean(state: BeatFeatures, column: int, start: float, end: float) -> float:
    """The mean of one column between two frames. Those at either end count in part."""
    end = min(end, float(state.frames))
    start, total = min(max(start, state.frames - _KEPT_FRAMES), end - 1), 0.0
    for frame in range(max(int(start), 0), int(np.ceil(end))):
        share = min(frame + 1.0, end) - max(float(frame), start)
        total += share * state.recent[frame % _KEPT_FRAMES, column]
    return total / (end - start)


@subkernel
def _similarity(one: Floats, other: Floats, shift: int) -> float:
    return cosine_similarity(one, other, shift, 0.05)


@subkernel
def _summarise_beat(state: BeatFeatures, start: float, end: float) -> None:
    now, step = state.now, (end - start) / _QUARTERS
    copy_into(state.before[:], now[:])
    for i in range(RHYTHM_SUMMARY):
        first = start + i % _QUARTERS * step + 0.5 - _EARLY_FRAMES
        now[i] = _mean(state, i // _QUARTERS, first, first + step)
    for i in range(_CLASSES):
        now[RHYTHM_SUMMARY + i] = _mean(
            state, _SPECTRUM + i, start + _PITCH_LAG_FRAMES + 2, end + _PITCH_LAG_FRAMES - 2
        )
    for first in range(RHYTHM_SUMMARY, BEAT_SUMMARY, 12):
        mean = 0.0
        for i in range(first, first + 12):
            mean += now[i] / 12
        for i in range(first, first + 12):
            now[i] -= mean


@subkernel
def describe_beat(state: BeatFeatures, start: float, end: float) -> None:
    """Fill `values` for the beat between two frames, once a few more frames have been kept."""
    _summarise_beat(state, start, end)
    now, before, running_mean, values = (
        state.now[:],
        state.before[:],
        state.running_mean[:],
        state.values,
    )
    slot = state.beats % _KEPT_BEATS
    deviation, chroma_rise = state.deviation[slot], state.chroma_rise[slot]
    for i in range(BEAT_SUMMARY):
        running_mean[i] += (now[i] - running_mean[i]) / min(state.beats + 1, _MEAN_BEATS)
        deviation[i] = now[i] - running_mean[i]
    for i in range(_CLASSES):
        chroma_rise[i] = now[RHYTHM_SUMMARY + i] - before[RHYTHM_SUMMARY + i]
    for i in range(RHYTHM_SUMMARY):
        values[i], values[RHYTHM_SUMMARY + i] = 2 * deviation[i], 0.5 * now[i] - 0.5

    at = 2 * RHYTHM_SUMMARY
    for part in range(_PARTS):
        first, last = _PART_EDGES[part], _PART_EDGES[part + 1]
        for lag in _LAGS:
            earlier = state.deviation[(slot - lag) % _KEPT_BEATS]
            values[at] = 2 * _similarity(deviation[first:last], earlier[first:last], 0)
            at += 1
        values[at] = 2 - 3 * _similarity(now[first:last], before[first:last], 0)
        at += 1
    for lag in _LAGS:
        values[at] = 2 * _similarity(chroma_rise, state.chroma_rise[(slot - lag) % _KEPT_BEATS], 0)
        at += 1
    bass, upper = RHYTHM_SUMMARY, RHYTHM_SUMMARY + 12
    for shift in range(12):
        values[at] = 2 * _similarity(now[bass:upper], before[bass:upper], shift)
        values[at + 1] = 2 * _similarity(now[bass:upper], now[upper:], shift)
        values[at + 2] = 2 * _similarity(now[bass:upper], running_mean[upper:], shift)
        values[at + 3] = 2 * _similarity(now[upper:], before[upper:], shift)
        at += _INTERVAL_SETS
    values[at] = _similarity(now[bass:upper], now[bass:upper], 0)
    values[at + 1] = _similarity(now[upper:], now[upper:], 0)
    values[at + 2] = 2 * np.log((end - start) * 2 / FPS)
    state.beats += 1


@kernel
def _describe_beats(
    stage: InputStage,
    state: BeatFeatures,
    bands: Floats,
    chroma: Floats,
    edges: Doubles,
    out: Floats,
) -> None:
    for beat in range(len(out)):
        while state.frames < min(edges[beat + 1] + _PITCH_LAG_FRAMES - 1, len(bands)):
            update_input_stage(stage, bands[state.frames], chroma[state.frames // PITCH_EVERY])
            summarise_frame(stage, state.recent[state.frames % _KEPT_FRAMES])
            state.frames += 1
        describe_beat(state, edges[beat], edges[beat + 1])
        copy_into(out[beat], state.values[:])


def features_of_beats(bands: Floats, chroma: Floats, beats: Doubles) -> Floats:
    """A row for each of a recording's beats but the last, which only ends the one before."""
    rows = np.empty((len(beats) - 1, BEAT_FEATURES), np.float32)
    edges = frame_at(0.0) + FPS * beats
    _describe_beats(allocate(InputStage), allocate(BeatFeatures), bands, chroma, edges, rows)
    return rows
