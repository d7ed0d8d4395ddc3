"""Examples for the song-change classifier: its inputs in a scene, labelled by the scene's truth."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stratum_live.dsp.compiled import Floats
from stratum_live.dsp.live.beat_clock.flywheel import bar_start
from stratum_live.dsp.live.change.classifier import (
    CLASSES,
    CUT,
    HIDDEN,
    INPUTS,
    INTERRUPTION,
    JUMP,
    SAME_SONG,
    set_weights,
)
from stratum_live.dsp.live.change.detector import CLASSIFYING_FRAMES
from stratum_live.dsp.live.change.inputs import INPUT_NAMES
from stratum_live.dsp.live.tracker.tracker import seconds_heard
from stratum_live.dsp.timebase import HOP
from stratum_live.stream import StreamAnalyzer
from training.deck import Scene
from training.ensemble import Layers
from training.material.composing.score import RATE

# A grid is right if its beats are this close to true ones, in seconds, and its tempo in octaves.
_BEAT_TOLERANCE, _TEMPO_TOLERANCE = 0.05, 0.05
# A challenger is given this many seconds to find the beat.
_FINDING_SECONDS = 1.5
# A scene is left once no change is suspected this many seconds after its cut, to save time.
_SETTLED_SECONDS = 9.0
# A fill lasts up to this many beats, and its onsets have at least this alignment.
_FILL_BEATS, _IN_TIME = 4.5, 0.6
_UNLABELLED = -1
# Each block ends with a frame in which the classifier runs. Every second such frame is left out,
# as neighbours are much alike.
_FIRST_BLOCK, _BLOCK = 3 * HOP // 2, 2 * CLASSIFYING_FRAMES * HOP


class Moment(NamedTuple):
    """What the tracker believed as the classifier ran. A grid is a beat's time and a period."""

    time: float
    seconds_heard: float  # by the challenger
    old_grid: tuple[float, float]  # from before the suspected change
    challenger_grid: tuple[float, float]
    running_grid: tuple[float, float]
    bar: tuple[float, float]  # the start and the length of the bar that is being announced


def untrained_weights() -> Layers:
    """A classifier that always leans toward the same song."""
    hidden, output = np.zeros((HIDDEN, INPUTS + 1), "f4"), np.zeros((CLASSES, HIDDEN + 1), "f4")
    output[SAME_SONG, -1] = 2
    return hidden, output


def _is_right(scene: Scene, time: float, beat: float, period: float) -> bool:
    """Whether a grid has the true beats at `time`, or their half or double."""
    last = min(max(int(np.searchsorted(scene.beats, time)) - 1, 0), len(scene.beats) - 2)
    true_beat, true_period = scene.beats[last], scene.beats[last + 1] - scene.beats[last]
    octaves = np.log2(period / true_period)
    shorter = min(period, true_period) if abs(octaves) > 0.5 else period
    nearest = beat + round((true_beat - beat) / period) * period
    error = (nearest - true_beat + shorter / 2) % shorter - shorter / 2
    return abs(error) < _BEAT_TOLERANCE and abs(octaves - round(octaves)) < _TEMPO_TOLERANCE


def _has_bar_line(scene: Scene, time: float, bar_start: float, bar_length: float) -> bool:
    downbeat = scene.downbeats[max(np.searchsorted(scene.downbeats, time) - 1, 0)]
    return abs((downbeat - bar_start + bar_length / 2) % bar_length - bar_length / 2) < 0.12


def right_class(scene: Scene, moment: Moment) -> int:
    """The class that serves the lights best, or `_UNLABELLED` where the truth does not say."""
    time = moment.time
    if scene.interlude[0] < time < scene.interlude[1]:
        return INTERRUPTION
    if not len(scene.beats):
        return SAME_SONG
    if not scene.beats[0] < time < scene.beats[-1]:
        return _UNLABELLED
    follows_cut = scene.cut < time
    old_is_right = _is_right(scene, time, *moment.old_grid)
    challenger_is_right = _is_right(scene, time, *moment.challenger_grid)
    if not _is_right(scene, time, *moment.running_grid):
        if old_is_right:
            return INTERRUPTION
        return CUT if follows_cut or challenger_is_right else SAME_SONG
    if follows_cut and not len(scene.downbeats):
        return _UNLABELLED
    if follows_cut and not _has_bar_line(scene, time, *moment.bar):
        return JUMP
    # A sound that misleads the challenger will soon mislead the running tracker too.
    is_misleading = not challenger_is_right and moment.seconds_heard > _FINDING_SECONDS
    return INTERRUPTION if old_is_right and is_misleading else SAME_SONG


def examples_of(
    scene: Scene, bpm_range: tuple[float, float], method: str, weights: Layers
) -> Iterator[list[float]]:
    """For each time that the classifier runs in a scene: its inputs, then the right class."""
    analyzer = StreamAnalyzer(RATE, min_bpm=bpm_range[0], max_bpm=bpm_range[1], method=method)
    classifier = analyzer._predictor.models.classifier
    set_weights(classifier, *weights)
    challenger, clock = analyzer._predictor.detector.challenger, analyzer._predictor.clock
    old, flywheel = challenger.before.grid, clock.flywheel
    challenging, running = challenger.tracker.estimate, clock.tracker.estimate
    for block in np.split(scene.audio, range(_FIRST_BLOCK, len(scene.audio), _BLOCK))[:-1]:
        analyzer.process(block)
        if not challenger.is_running:
            if analyzer.time > scene.cut + _SETTLED_SECONDS:
                return
            continue
        moment = Moment(
            analyzer.time,
            seconds_heard(challenger.tracker),
            (old.beat, old.period),
            (challenging.beat, challenging.period),
            (running.beat, running.period),
            (bar_start(flywheel), flywheel.meter * flywheel.period),
        )
        label = right_class(scene, moment)
        # A cut that the challenger has found counts twice, as it is the most to gain.
        is_found = label == CUT and _is_right(scene, moment.time, *moment.challenger_grid)
        if label != _UNLABELLED:
            yield from [[*classifier.vector.tolist(), label]] * (1 + is_found)


def without_undecidable(examples: Floats) -> Floats:
    """Leaves out the first bar of a cut whose onsets keep time with the old beat.

    That bar sounds like a fill, and to follow a fill does more harm than to wait for a cut.
    """
    inputs = dict(zip(INPUT_NAMES, examples.T, strict=False))
    alignment = np.maximum(inputs["onsets_on_old_triplets"], inputs["onsets_on_old_sixteenths"])
    is_early = np.expm1(inputs["old_beats_heard"]) < _FILL_BEATS
    return examples[~((examples[:, -1] == CUT) & is_early & (alignment > _IN_TIME))]
