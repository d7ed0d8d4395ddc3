"""Train the beat network up to a given step, carrying on from WORK/checkpoint.pt if it is there.

python -m training.train WORK --until 20000 --decay-from 10000
"""

import argparse
import copy
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from stratum_live.dsp.network import layout
from training.augment import Example, crop, training_example
from training.clips import Clip, annotation_files, read_clip
from training.export import export, restore
from training.model import BeatNetwork, forward_mixed_precision
from training.muon import optimisers

_BATCH = 8
_LEARNING_RATE = 3e-3
_WARM_UP_STEPS = 100
_SAVE_EVERY = 250
_AVERAGING_STEPS = 200  # the exported weights are an exponential average over this many steps
# How often each source is drawn.
_SOURCE_WEIGHTS = {
    "styles": 22, "midi": 8, "classical": 3, "club": 13, "recordings": 21,
    "recital": 8, "jazz": 12, "songs": 10, "patterns": 2, "modules": 4, "intros": 7,
}  # fmt: skip
_LOGIT_WEIGHTS = torch.tensor([6.0, 6.0, 1.0])
_CLASS_WEIGHTS = (
    (slice(layout.PHASE, layout.PLACE), 1.0),
    (slice(layout.PLACE, layout.TEMPO), 0.8),
    (slice(layout.TEMPO, layout.OUTPUTS), 0.5),
)


def losses(logits: Tensor, values: Tensor, loss_mask: Tensor) -> Tensor:
    """The losses of beat, downbeat, presence, phase, position in the bar and tempo."""
    binary = functional.binary_cross_entropy_with_logits(
        logits[..., : layout.PHASE], values[..., : layout.PHASE], loss_mask, reduction="none"
    )
    by_class = logits.flatten(0, 1).T.contiguous()  # softmax is far faster along the outer axis
    targets = values.flatten(0, 1).T
    classes = [
        -weight * (by_class[part].log_softmax(0) * targets[part]).sum(0).mean()
        for part, weight in _CLASS_WEIGHTS
    ]
    return torch.cat([_LOGIT_WEIGHTS * binary.mean((0, 1)), torch.stack(classes)])


def evaluate(network: BeatNetwork, examples: list[Example]) -> Tensor:
    """Two rows of `losses`: of the causal head, then of the two-sided head."""
    parts = [(e.inputs(), e.targets.values, e.targets.loss_mask) for e in examples]
    inputs, values, loss_mask = (torch.from_numpy(np.stack(p, 1)) for p in zip(*parts, strict=True))
    return torch.stack(
        [losses(logits, values, loss_mask) for logits in forward_mixed_precision(network, inputs)]
    )


class TrainingSet:
    """All labelled clips in WORK, by source, and up to 64 held-out examples."""

    def __init__(self, work: Path) -> None:
        self.clips: dict[str, list[Clip]] = defaultdict(list)
        held_out = []
        for clip in filter(None, map(read_clip, annotation_files(work))):
            (held_out if clip.held_out else self.clips[clip.source]).append(clip)
        rng = np.random.default_rng(0)
        self.held_out = [crop(held_out[i], rng, 0) for i in rng.permutation(len(held_out))[:64]]
        for example in self.held_out:
            example.scale(0.01)
        self._sources = [source for source in _SOURCE_WEIGHTS if source in self.clips]
        self._shares = np.array([_SOURCE_WEIGHTS[source] for source in self._sources])
        for source, clips in self.clips.items():
            print(
                f"{source}: {sum(clip.stored.duration for clip in clips) / 3600:.1f} h", flush=True
            )

    def draw(self, source: str, rng: Generator) -> Clip:
        return self.clips[source][rng.integers(len(self.clips[source]))]

    def music(self, rng: Generator) -> Clip:
        return self.draw(rng.choice(self._sources, p=self._shares / self._shares.sum()), rng)

    def example(self, rng: Generator) -> Example:
        def beatless() -> Clip:
            return self.draw("talk" if rng.random() < 0.2 else "negatives", rng)

        return training_example(
            lambda: self.music(rng), beatless, lambda: self.draw("talk", rng), rng
        )


class Trainer:
    def __init__(self, work: Path, seed: int) -> None:
        torch.manual_seed(seed)
        self.work, self.seed, self.step = work, seed, 0
        self.network = BeatNetwork()
        self.average = copy.deepcopy(self.network).requires_grad_(False)
        self.muon, self.adam = optimisers(self.network, _LEARNING_RATE)
        self._saved = ("network", "average", "muon", "adam")
        if (work / "checkpoint.pt").exists():
            state = torch.load(work / "checkpoint.pt")
            self.step = state["step"]
            for name in self._saved:
                getattr(self, name).load_state_dict(state[name])

    def train_step(self, training_set: TrainingSet, rate: float) -> Tensor:
        rng = np.random.default_rng([self.seed, self.step])
        self.network.zero_grad()
        loss = evaluate(self.network, [training_set.example(rng) for _ in range(_BATCH)])
        (2 * loss[0].sum() + 1.2 * loss[1].sum()).backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 8.0, foreach=True)
        for optimiser in (self.muon, self.adam):
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
        self.step += 1
        for mean, now in zip(self.average.parameters(), self.network.parameters(), strict=True):
            mean.lerp_(now.detach(), max(1 / _AVERAGING_STEPS, 8 / (self.step + 7)))
        return loss.detach()

    def save(self) -> None:
        state = {name: getattr(self, name).state_dict() for name in self._saved}
        torch.save(state | {"step": self.step}, self.work / "checkpoint.partial")
        (self.work / "checkpoint.partial").replace(self.work / "checkpoint.pt")
        export(self.average, self.work / "beats.npz")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--until", type=int, required=True, help="the step to stop at")
    parser.add_argument("--decay-from", type=int, help="lower the rate to zero from this step")
    parser.add_argument(
        "--rate", type=float, default=_LEARNING_RATE, help="the highest learning rate"
    )
    parser.add_argument("--start-from", type=Path, help="weights to begin with, as a beats.npz")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    np.set_printoptions(precision=3, suppress=True)

    training_set, trainer, recent = TrainingSet(args.work), Trainer(args.work, args.seed), []
    if args.start_from and not trainer.step:
        for network in (trainer.network, trainer.average):
            restore(network, args.start_from)
    while trainer.step < args.until:
        share = min(1, (trainer.step + 1) / _WARM_UP_STEPS)
        if args.decay_from is not None:
            share = min(share, (args.until - trainer.step) / (args.until - args.decay_from))
        recent.append(trainer.train_step(training_set, args.rate * share))
        if trainer.step % _SAVE_EVERY == 0 or trainer.step == args.until:
            trainer.save()
            trained, held_out = (
                torch.stack(recent).mean(0),
                evaluate(trainer.average, training_set.held_out),
            )
            print(
                time.strftime("%X"), trainer.step, trained[0].numpy(), *held_out.numpy(), flush=True
            )
            recent.clear()


if __name__ == "__main__":
    main()
