"""Fit the classifier that tells the same song, an interruption, a jump and a cut apart.

    python -m training.fit_song_change WORK --output song_change.npz

It runs the live tracker over the scenes of `training.scenes`, and labels the classifier's inputs by
each scene's truth. What the tracker meets depends on the classifier, so the examples of each round
are added to those before, and it is fitted again (dataset aggregation). The examples are kept in
WORK/song_change, so a run carries on where it stopped. Delete that folder if the code has changed.
"""

import argparse
import hashlib
from pathlib import Path
from random import Random

import numpy as np
import torch
from torch import nn

from stratum_live.dsp.compiled import Floats
from stratum_live.dsp.live.change.classifier import CLASSES, HIDDEN, INPUTS, stored_arrays
from stratum_live.dsp.live.change.inputs import INPUT_NAMES
from stratum_live.dsp.weights import load_weights
from stratum_live.options.limits import METHODS
from training.change_examples import examples_of, untrained_weights, without_undecidable
from training.ensemble import Layers, averaged
from training.scenes import Library, draw_scene, draw_tempo_range

# A round ends after each of these numbers of scenes, and after the last scene.
_ROUND_ENDS = (300, 1000, 2500, 5000)
# Each method hears one scene in this many.
_SCENE_STRIDES = {"network": 1, "signal": 3}
_SCENES_IN_A_FILE = 100
# The logits of this many networks are averaged, so that the luck of one fit matters little.
_MEMBERS = 8
_BATCH, _LEARNING_RATE, _WEIGHT_DECAY = 512, 0.02, 0.2
# In standard deviations. Noise keeps the model smooth, so that it carries over to other music.
_INPUT_NOISE = 0.2


def _fit_member(inputs: torch.Tensor, targets: torch.Tensor, steps: int) -> Layers:
    width = HIDDEN // _MEMBERS
    model = nn.Sequential(nn.Linear(INPUTS, width), nn.ReLU(), nn.Linear(width, CLASSES))
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=_WEIGHT_DECAY, fused=True)
    for step in range(steps):
        optimiser.param_groups[0]["lr"] = _LEARNING_RATE * (1 - step / steps)
        chosen = torch.randint(len(inputs), (_BATCH,))
        logits = model(inputs[chosen] + _INPUT_NOISE * torch.randn(_BATCH, INPUTS))
        optimiser.zero_grad()
        nn.functional.cross_entropy(logits, targets[chosen]).backward()
        optimiser.step()
    hidden, hidden_bias, output, output_bias = (p.detach().numpy() for p in model.parameters())
    return np.c_[hidden, hidden_bias], np.c_[output, output_bias]


def fit(examples: Floats, steps: int, seed: int) -> Layers:
    """The ensemble, as one network that takes inputs which are not standardised."""
    if not len(examples):
        return untrained_weights()
    torch.manual_seed(seed)
    inputs, targets = examples[:, :-1], torch.tensor(examples[:, -1], dtype=torch.long)
    mean, deviation = inputs.mean(axis=0), inputs.std(axis=0) + 1e-3
    standardised = torch.tensor((inputs - mean) / deviation)
    hidden, output = averaged([_fit_member(standardised, targets, steps) for _ in range(_MEMBERS)])
    weights = hidden[:, :-1] / deviation
    return np.c_[weights, hidden[:, -1] - weights @ mean], output


def collect(
    library: Library, numbers: range, seed: int, weights: dict[str, Layers]
) -> dict[str, Floats]:
    """Each method's examples from the scenes with these numbers, from disk if they are there."""
    digest = hashlib.sha256(repr((numbers, seed, INPUT_NAMES, library.names())).encode())
    networks = (*load_weights("beats").values(), *load_weights("bars").values())
    for array in (*networks, *(layer for layers in weights.values() for layer in layers)):
        digest.update(array.tobytes())
    path = library.work / "song_change" / f"{numbers.start:05}-{digest.hexdigest()[:16]}.npz"
    if not path.exists():
        rows: dict[str, list[list[float]]] = {method: [] for method in METHODS}
        for number in numbers:
            scene = draw_scene(library, rng := Random(f"{seed} {number}"))
            bpm_range = draw_tempo_range(scene, rng)
            for method in METHODS:
                if number % _SCENE_STRIDES[method] == 0:
                    rows[method] += examples_of(scene, bpm_range, method, weights[method])
        path.parent.mkdir(exist_ok=True)
        tables = {method: np.array(rows[method], "f4").reshape(-1, INPUTS + 1) for method in rows}
        with path.with_suffix(".partial").open("wb") as file:
            np.savez(file, allow_pickle=False, **tables)
        path.with_suffix(".partial").replace(path)
    with np.load(path) as stored:
        return dict(stored)


def fit_in_rounds(library: Library, scenes: int, steps: int, seed: int) -> dict[str, Layers]:
    weights, parts, start = dict.fromkeys(METHODS, untrained_weights()), [], 0
    for end in (*(end for end in _ROUND_ENDS if end < scenes), scenes):
        for first in range(start, end, _SCENES_IN_A_FILE):
            numbers = range(first, min(first + _SCENES_IN_A_FILE, end))
            parts.append(collect(library, numbers, seed, weights))
            print(f"{numbers.stop} of {scenes} scenes", flush=True)
        for method in METHODS if parts else ():
            examples = without_undecidable(np.concatenate([part[method] for part in parts]))
            weights[method] = fit(examples, steps if end == scenes else steps // 4, seed)
            counts = np.bincount(examples[:, -1].astype(int), minlength=CLASSES)
            print(f"{method}: fitted to {counts} examples of each class", flush=True)
        start = end
    return weights


def arrays_of(weights: dict[str, Layers]) -> dict[str, Floats]:
    """The contents of song_change.npz."""
    named = (stored_arrays(method, *layers) for method, layers in weights.items())
    return {name: array for arrays in named for name, array in arrays.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("work", type=Path)
    parser.add_argument("--output", type=Path, required=True, help="the file to write")
    parser.add_argument("--scenes", type=int, default=8000, help="0 writes untrained weights")
    parser.add_argument("--steps", type=int, default=5000, help="of each network's last fit")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    torch.set_num_threads(1)
    weights = fit_in_rounds(Library(options.work), options.scenes, options.steps, options.seed)
    np.savez(options.output, allow_pickle=False, **arrays_of(weights))


if __name__ == "__main__":
    main()
