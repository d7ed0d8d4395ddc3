"""Teach the trained networks a few more lessons without changing their other answers.

    python -m training.teach WORK

It starts from WORK/beats.npz and WORK/bars.npz, and writes both to WORK/taught/. Each batch has
some examples of the lessons, with their true labels. In the others, the target is what the network
answered before (self-distillation).
"""

import argparse
import copy
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from stratum_live.dsp.network import layout
from training import augment, bar_network, train
from training.augment import Example
from training.export import export, restore
from training.model import BeatNetwork
from training.muon import optimisers
from training.train import TrainingSet

_LEARNING_RATE = 4e-4
_WARM_UP_STEPS = 30
# The unchanged examples in each batch of the beat network, beside five of the lessons.
_KEPT_EXAMPLES = 6
# The lessons' weight in the loss, against 1 for the rest. Higher also forgets more.
_LESSON_WEIGHT = 0.2
_BAR_SONGS, _BAR_LESSON_SONGS = 6000, 1500
_CLASSES = (
    slice(layout.PHASE, layout.PLACE),
    slice(layout.PLACE, layout.TEMPO),
    slice(layout.TEMPO, layout.OUTPUTS),
)


def lessons(material: TrainingSet, rng: Generator) -> list[Example]:
    """An anticipated bass, a late echo, and a small audience that claps."""
    latin = augment.augmented_crop(material.draw("latin", rng), rng)
    examples = [latin, augment.augmented_crop(material.draw("audience", rng), rng)]
    for source in ("club", "styles", "recordings"):
        examples.append(augment.augmented_crop(material.draw(source, rng), rng))
        augment.add_late_echo(examples[-1], rng)
    for example in examples:
        example.scale(10 ** rng.uniform(-3.7, -1.5))
    return examples


def _probabilities(logits: Tensor) -> Tensor:
    classes = [logits[..., part].softmax(-1) for part in _CLASSES]
    return torch.cat([logits[..., : layout.PHASE].sigmoid(), *classes], dim=-1)


def _fine_tune(network: nn.Module, steps: int, loss_of_step: Callable[[], Tensor]) -> None:
    both_optimisers = optimisers(network, _LEARNING_RATE)
    for step in range(steps):
        network.zero_grad()
        loss_of_step().backward()
        for optimiser in both_optimisers:
            share = min((step + 1) / _WARM_UP_STEPS, 1 - step / steps)
            optimiser.param_groups[0] |= {"lr": _LEARNING_RATE * share, "weight_decay": 0.0}
            optimiser.step()


def teach_beats(network: BeatNetwork, material: TrainingSet, steps: int, rng: Generator) -> None:
    teacher = copy.deepcopy(network).requires_grad_(False)

    def loss() -> Tensor:
        kept = [material.example(rng).inputs() for _ in range(_KEPT_EXAMPLES)]
        inputs = torch.from_numpy(np.stack(kept, 1))
        everywhere = torch.ones(*inputs.shape[:2], layout.PHASE)
        heads = zip(network(inputs), teacher(inputs), strict=True)
        drift = sum(train.losses(new, _probabilities(old), everywhere).sum() for new, old in heads)
        return drift + _LESSON_WEIGHT * train.evaluate(network, lessons(material, rng)).sum()

    _fine_tune(network, steps, loss)


def teach_bars(network: nn.Module, material: TrainingSet, steps: int, rng: Generator) -> None:
    teacher = copy.deepcopy(network).requires_grad_(False)
    kept, _ = bar_network.draw_songs(lambda: material.music(rng), _BAR_SONGS, rng)
    latin, positions = bar_network.draw_songs(
        lambda: material.draw("latin", rng), _BAR_LESSON_SONGS, rng
    )

    def loss() -> Tensor:
        inputs = kept[torch.randint(len(kept), (48,))].transpose(0, 1).float().contiguous()
        total = sum(
            functional.cross_entropy(new.flatten(0, 1), old.flatten(0, 1).softmax(-1))
            for new, old in zip(network(inputs), teacher(inputs), strict=True)
        )
        chosen = torch.randint(len(latin), (12,))
        lesson = bar_network.loss(network, latin[chosen], positions[chosen])
        return total + _LESSON_WEIGHT * lesson

    _fine_tune(network, steps, loss)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("work", type=Path)
    parser.add_argument("--steps", type=int, default=800, help="for each network")
    options = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    material, rng = TrainingSet(options.work), np.random.default_rng(0)
    (options.work / "taught").mkdir(exist_ok=True)
    for name, network, teach in (
        ("beats.npz", BeatNetwork(), teach_beats),
        ("bars.npz", bar_network.BarNetwork(), teach_bars),
    ):
        restore(network, options.work / name)
        teach(network, material, options.steps, rng)
        export(network, options.work / "taught" / name)
        print(f"{name}: taught", flush=True)


if __name__ == "__main__":
    main()
