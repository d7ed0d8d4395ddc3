"""Train the beat network up to a given step, and write OUTPUT/beats.npz.

    python -m training.beat_network WORK OUTPUT --until 4000

It carries on from OUTPUT/checkpoint.pt if that is there.
"""

import argparse
import copy
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from stratum_live.dsp.network import layout
from training.augment import Example, crop
from training.clips import Clip
from training.export import export
from training.model import BeatNetwork
from training.muon import optimisers
from training.precision import forward_mixed_precision
from training.training_set import TrainingSet

_BATCH = 8
_LEARNING_RATE = 3e-3
_WARM_UP_STEPS = 100
_SAVE_EVERY = 250
_HELD_OUT_EXAMPLES = 64
# The exported weights are an exponential average over this many steps (Polyak averaging), which
# removes the noise of the last batches.
_AVERAGING_STEPS = 1000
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


def held_out_examples(clips: list[Clip]) -> list[Example]:
    """Crops without augmentation, the same in every run."""
    rng = np.random.default_rng(0)
    examples = [crop(clips[i], rng, 0) for i in rng.permutation(len(clips))[:_HELD_OUT_EXAMPLES]]
    for example in examples:
        example.scale(0.01)
    return examples


class Trainer:
    _SAVED = ("network", "average", "muon", "adam")

    def __init__(self, seed: int) -> None:
        torch.manual_seed(seed)
        self.seed, self.step = seed, 0
        self.network = BeatNetwork()
        self.average = copy.deepcopy(self.network).requires_grad_(False)
        self.muon, self.adam = optimisers(self.network, _LEARNING_RATE)

    def load(self, checkpoint: Path) -> None:
        state = torch.load(checkpoint)
        self.step = state["step"]
        for name in self._SAVED:
            getattr(self, name).load_state_dict(state[name])

    def train_step(self, training_set: TrainingSet, rate: float) -> Tensor:
        """The batch is seeded by the step, so an interruption does not change the result."""
        rng = np.random.default_rng([self.seed, self.step])
        self.network.zero_grad()
        loss = evaluate(self.network, [training_set.example(rng) for _ in range(_BATCH)])
        (2 * loss[0].sum() + 1.2 * loss[1].sum()).backward()
        torch.nn.utils.clip_grad_norm_(
            self.network.parameters(), 8.0, error_if_nonfinite=True, foreach=True
        )
        for optimiser in (self.muon, self.adam):
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
        self.step += 1
        for mean, now in zip(self.average.parameters(), self.network.parameters(), strict=True):
            mean.lerp_(now.detach(), max(1 / _AVERAGING_STEPS, 8 / (self.step + 7)))
        return loss.detach()

    def save(self, folder: Path) -> None:
        state = {name: getattr(self, name).state_dict() for name in self._SAVED}
        folder.mkdir(parents=True, exist_ok=True)
        torch.save(state | {"step": self.step}, folder / "checkpoint.partial")
        (folder / "checkpoint.partial").replace(folder / "checkpoint.pt")
        export(self.average, folder / "beats.npz")


def learning_rate(step: int, decay_from: int | None, until: int) -> float:
    """A linear warm-up, a constant rate, then a linear decay that reaches zero at `until`."""
    decay = 1.0 if decay_from is None else (until - step) / (until - decay_from)
    return _LEARNING_RATE * min(1, (step + 1) / _WARM_UP_STEPS, decay)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("work", type=Path)
    parser.add_argument("output", type=Path, help="the folder for the checkpoint and the weights")
    parser.add_argument("--until", type=int, required=True, help="the step to stop at")
    parser.add_argument("--decay-from", type=int, help="lower the rate to zero from this step")
    parser.add_argument("--labels", type=Path, help="the recordings' labels; else renders alone")
    parser.add_argument("--checkpoint", type=Path, help="an earlier round's, to continue from")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)

    trainer, own_checkpoint = Trainer(args.seed), args.output / "checkpoint.pt"
    if checkpoint := (own_checkpoint if own_checkpoint.exists() else args.checkpoint):
        trainer.load(checkpoint)
    training_set, recent = TrainingSet(args.work, args.labels), []
    held_out = held_out_examples(training_set.held_out)
    while trainer.step < args.until:
        rate = learning_rate(trainer.step, args.decay_from, args.until)
        recent.append(trainer.train_step(training_set, rate)[0].sum())
        if trainer.step % _SAVE_EVERY == 0:
            trainer.save(args.output)
            line = f"step {trainer.step} of {args.until}: loss {torch.stack(recent).mean():.3f}"
            if held_out:
                causal, two_sided = evaluate(trainer.average, held_out).sum(1)
                line += f"; held out {causal:.3f} causal, {two_sided:.3f} two-sided"
            print(line, flush=True)
            recent.clear()
    trainer.save(args.output)


if __name__ == "__main__":
    main()
