"""Fit the model that tells the same song, an interruption, a jump and a cut apart.

    python -m training.fit_song_change WORK

It runs the live tracker over the scenes of `training.scenes`, and labels each verdict by the
scene's truth. What the tracker meets depends on its earlier verdicts, so the examples of each round
are added to those before, and the model is fitted again (dataset aggregation).
"""

import argparse
import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np
import soundfile
import torch
from torch import nn

from stratum_live import StreamAnalyzer
from stratum_live.dsp.compiled import Doubles, Floats
from stratum_live.dsp.live.beat_clock.flywheel import bar_start
from stratum_live.dsp.live.change.comparison import FEATURES
from stratum_live.dsp.live.change.detector import JUDGING_FRAMES
from stratum_live.dsp.live.change.verdict import (
    CUT,
    HIDDEN,
    INTERRUPTION,
    JUMP,
    SAME_SONG,
    VERDICTS,
)
from stratum_live.dsp.live.tracker import best_grid, seconds_heard
from stratum_live.dsp.timebase import HOP
from stratum_live.options.limits import METHODS
from training.clips import annotation_files, derived_path
from training.deck import Scene
from training.material.composing.score import RATE
from training.material.sound import effects
from training.scenes import Sources, draw_scene

# How often each source of music is drawn.
_SOURCE_WEIGHTS = {
    "recordings": 40, "club": 22, "styles": 12, "midi": 4, "songs": 6, "jazz": 5, "recital": 4,
    "classical": 2, "intros": 3, "patterns": 2,
}  # fmt: skip
# A grid is right if its beats are this close to true ones, in seconds, and its tempo in octaves.
_BEAT_TOLERANCE, _TEMPO_TOLERANCE = 0.05, 0.05
# A challenger is given this many seconds to find the beat.
_FINDING_SECONDS = 1.5
_UNLABELLED = -1
_BLOCK = 2 * JUDGING_FRAMES * HOP  # so every second verdict is taken, as neighbours are much alike
_ROUND_SHARES = (0.1, 0.4, 0.5)  # of the scenes
_STEPS, _BATCH, _LEARNING_RATE = 6000, 512, 0.02
# In standard deviations. Noise keeps the model smooth, so that it carries over to other music.
_INPUT_NOISE = 0.15

Weights = tuple[Floats, Floats]  # of the hidden and the output layer, with the bias as last column


class Moment(NamedTuple):
    """What the tracker believed when it gave a verdict. Each grid is a beat's time and a period."""

    time: float
    seconds_heard: float  # by the challenger
    old_grid: tuple[float, float]  # from before the suspected change
    challenger_grid: tuple[float, float]
    running_grid: tuple[float, float]
    bar: tuple[float, float]  # the start and the length of the bar that is being announced


def load_sources(work: Path, rng: Random) -> Sources:
    labelled = defaultdict(list)
    for path in annotation_files(work):
        labels, annotation = derived_path(path, "labels", ".json"), json.loads(path.read_text())
        annotation |= json.loads(labels.read_text()) if labels.exists() else {}
        beats, places = annotation["beats"], annotation["beat_in_bar"]
        if beats is None:  # too loose to be labelled, but still one song
            labelled["loose"].append((path, np.empty(0), np.empty(0)))
        elif not beats or beats[-1] - beats[0] > 24:
            downbeats = np.array(beats)[np.array(places) == 1] if places else np.empty(0)
            labelled[path.parent.name].append((path, np.array(beats), downbeats))

    def draw(source: str) -> Scene:
        path, beats, downbeats = rng.choice(labelled[source])
        audio = soundfile.read(path.with_suffix(".flac"), dtype="float32")[0]
        return Scene(effects.normalise_rms(audio), beats, downbeats)

    names = [name for name in _SOURCE_WEIGHTS if name in labelled]
    return Sources(
        music=lambda: draw(rng.choices(names, [_SOURCE_WEIGHTS[name] for name in names])[0]),
        loose=lambda: draw(rng.choice(("loose", "loose", "classical", "jazz", "recital"))),
        drumless=lambda: draw("intros"),
        talk=lambda: draw("talk").audio,
        noise=lambda: draw("negatives").audio,
    )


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


def right_verdict(scene: Scene, moment: Moment) -> int:
    """The verdict that serves the lights best, or `_UNLABELLED` where the truth does not say."""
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


def examples_of(scene: Scene, method: str, weights: Weights) -> Iterator[list[float]]:
    """For each verdict that the tracker gives in a scene: its features, then the right verdict."""
    analyzer = StreamAnalyzer(RATE, method=method)
    detector, clock = analyzer._predictor.detector, analyzer._predictor.clock
    detector.verdict.hidden_weights[:], detector.verdict.output_weights[:] = weights
    challenger, old, flywheel = detector.challenger, detector.challenger.before.grid, clock.flywheel
    seen = 0
    for start in range(0, len(scene.audio), _BLOCK):
        analyzer.process(scene.audio[start : start + _BLOCK])
        if detector.verdicts > seen and challenger.is_running:
            seen = detector.verdicts
            moment = Moment(
                analyzer.time,
                seconds_heard(challenger.tracker),
                (old.beat, old.period),
                best_grid(challenger.tracker),
                best_grid(clock.tracker),
                (bar_start(flywheel), flywheel.meter * flywheel.period),
            )
            verdict = right_verdict(scene, moment)
            # A cut that the challenger has found counts twice, as it is the most to gain.
            is_found = verdict == CUT and _is_right(scene, moment.time, *moment.challenger_grid)
            if verdict != _UNLABELLED:
                yield from [[*detector.verdict.features, verdict]] * (1 + is_found)


def fit(features: Floats, verdicts: Doubles) -> Weights:
    torch.manual_seed(0)
    mean, deviation = features.mean(axis=0), features.std(axis=0) + 1e-3
    inputs = torch.tensor((features - mean) / deviation, dtype=torch.float32)
    targets = torch.tensor(verdicts, dtype=torch.long)
    model = nn.Sequential(nn.Linear(FEATURES, HIDDEN), nn.ReLU(), nn.Linear(HIDDEN, VERDICTS))
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=0.2)
    for step in range(_STEPS):
        optimiser.param_groups[0]["lr"] = _LEARNING_RATE * (1 - step / _STEPS)
        chosen = torch.randint(len(inputs), (_BATCH,))
        logits = model(inputs[chosen] + _INPUT_NOISE * torch.randn(_BATCH, FEATURES))
        optimiser.zero_grad()
        nn.functional.cross_entropy(logits, targets[chosen]).backward()
        optimiser.step()
    weights, bias, *output = (parameter.detach().numpy() for parameter in model.parameters())
    weights = weights / deviation
    return np.c_[weights, bias - weights @ mean].astype(np.float32), np.column_stack(output)


def fit_method(sources: Sources, method: str, scenes: int, rng: Random) -> Weights:
    """The first round runs a model that always leans toward the same song."""
    weights = np.zeros((HIDDEN, FEATURES + 1), "f4"), np.zeros((VERDICTS, HIDDEN + 1), "f4")
    weights[1][SAME_SONG, -1] = 2
    rows = []
    for share in _ROUND_SHARES:
        for _ in range(round(share * scenes)):
            rows += examples_of(draw_scene(sources, rng), method, weights)
        table = np.array(rows)
        weights = fit(table[:, :-1], table[:, -1])
        print(f"{method}: {np.bincount(table[:, -1].astype(int))} of each verdict", flush=True)
    return weights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("work", type=Path)
    parser.add_argument("--scenes", type=int, default=3700, help="for each method")
    options, rng = parser.parse_args(), Random(0)
    torch.set_num_threads(1)
    sources, arrays = load_sources(options.work, rng), {}
    for method in METHODS:
        weights = fit_method(sources, method, options.scenes, rng)
        arrays[f"{method}.hidden"], arrays[f"{method}.output"] = weights
    np.savez(options.work / "song_change.npz", allow_pickle=False, **arrays)


if __name__ == "__main__":
    main()
