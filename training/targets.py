"""The beat network's training targets for each frame, and the mask of those that are known."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stratum_live.dsp.compiled import Doubles, Floats, Ints
from stratum_live.dsp.network import layout
from stratum_live.dsp.network.layout import BAR_METERS

# Standard deviations of the Gaussians that smooth the targets.
_BEAT_WIDTH = 0.018  # in seconds
_PHASE_WIDTH = 0.045  # in beats
_TEMPO_WIDTH = 0.05  # in octaves
_DOWNBEAT_CLASS = {meter: sum(BAR_METERS[:i]) for i, meter in enumerate(BAR_METERS)}


@dataclass
class Targets:
    values: Floats  # (frames, OUTPUTS): a group of classes that is all zero adds no loss
    loss_mask: Floats  # (frames, 3): 1 where beat, downbeat and presence are labelled

    def replace(self, frames: slice, other: "Targets") -> None:
        self.values[frames], self.loss_mask[frames] = other.values[frames], other.loss_mask[frames]


def no_beats(frames: int) -> Targets:
    return Targets(np.zeros((frames, layout.OUTPUTS), np.float32), np.ones((frames, 3), np.float32))


def _gaussian(distance: Doubles, width: float) -> Floats:
    return np.exp(-0.5 * np.minimum((distance.astype(np.float32) / width) ** 2, 50))


def _soft_labels(distance: Doubles, width: float) -> Floats:
    weights = _gaussian(distance, width)
    return weights / weights.sum(axis=1, keepdims=True)


def is_downbeat(bar_positions: Ints) -> NDArray[np.bool]:
    return np.isin(bar_positions, list(_DOWNBEAT_CLASS.values()))


def bar_position_classes(beat_in_bar: Ints) -> Ints:
    """Each beat's class, which stands for a meter and a position in it. -1 in other meters."""
    starts = np.flatnonzero(beat_in_bar == 1)
    lengths = beat_in_bar[starts[starts > 0] - 1]
    if not len(lengths):
        return np.full(len(beat_in_bar), -1)
    bar = np.searchsorted(starts[starts > 0], np.arange(len(beat_in_bar)), side="right")
    meters = np.maximum(lengths[np.minimum(bar, len(lengths) - 1)], beat_in_bar)
    first = np.array([_DOWNBEAT_CLASS.get(meter, -100) for meter in meters])
    return np.maximum(first + beat_in_bar - 1, -1)


def targets_for(times: Doubles, beats: Doubles, bar_positions: Ints) -> Targets:
    targets = no_beats(len(times))
    if len(beats) < 2:
        return targets
    values, loss_mask = targets.values, targets.loss_mask
    last = np.clip(np.searchsorted(beats, times) - 1, 0, len(beats) - 2)
    period = np.diff(beats)[last]
    phase = (times - beats[last]) / period
    nearest = last + (phase > 0.5)

    values[:, layout.BEAT] = _gaussian(times - beats[nearest], _BEAT_WIDTH)
    values[:, layout.PRESENCE] = 1
    phase_distance = phase[:, None] - np.arange(layout.PHASES) / layout.PHASES
    phase_distance -= np.rint(phase_distance)
    values[:, layout.PHASE : layout.PLACE] = _soft_labels(phase_distance, _PHASE_WIDTH)
    octaves = np.log2(60 / np.diff(beats)[:, None] / layout.TEMPO_CLASS_BPM)
    values[:, layout.TEMPO :] = _soft_labels(octaves, _TEMPO_WIDTH)[last]
    loss_mask[:, layout.DOWNBEAT] = bar_positions[nearest] >= 0
    values[:, layout.DOWNBEAT] = values[:, layout.BEAT] * is_downbeat(bar_positions)[nearest]
    values[:, layout.PLACE : layout.TEMPO] = bar_positions[last, None] == np.arange(layout.PLACES)

    unlabelled = (times < beats[0] - 0.06) | (times > beats[-1] + 0.06) | (period > 2)
    values[unlabelled], loss_mask[unlabelled] = 0, 0
    return targets
