"""The harmony network's loss and training loop."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from stratum_live.dsp.harmony.model import NO_CHORD
from training.harmony.augment import draw_crop
from training.harmony.examples import UNKNOWN, Example
from training.harmony.network import HarmonyNetwork, Logits
from training.muon import optimisers

# How often each source is drawn. Other examples with no chord at all count as "atonal".
_SOURCE_WEIGHTS = {
    "styles": 30,
    "songs": 16,
    "club": 12,
    "intros": 5,
    "tresillo": 3,
    "jazz": 5,
    "classical": 2,
    "atonal": 6,
    "percussion": 7,
    "recordings": 45,
}
_FRAMES, _BATCH = 176, 10
_KEY_LOSS_WEIGHT = 0.8
# The live chord is taught this many frames early, as a window's middle is 0.13 s in the past.
_ANTICIPATION_FRAMES = 1


def fit(
    network: HarmonyNetwork, examples: list[Example], steps: int, rate: float, seed: int
) -> None:
    """The learning rate warms up to `rate`, and falls linearly to 0."""
    rng = np.random.default_rng(seed)
    any_example, atonal = _samplers(examples, rng)
    both_optimisers, recent = optimisers(network, rate), []
    for step in range(steps):
        crops = [draw_crop(any_example, atonal, _FRAMES, rng) for _ in range(_BATCH)]
        notes, *labels = (torch.from_numpy(np.stack(each, 1)) for each in zip(*crops, strict=True))
        losses = _losses(network(notes), *labels)
        network.zero_grad()
        losses.sum().backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 2)
        for optimiser in both_optimisers:
            share = min((step + 1) / 50, 1 - step / steps)
            optimiser.param_groups[0]["lr"] = rate * share
            optimiser.step()
        recent.append(losses.detach().numpy())
        if len(recent) == 250:
            print(f"step {step + 1}: losses {np.mean(recent, axis=0).round(3)}", flush=True)
            recent = []


def _samplers(
    examples: list[Example], rng: Generator
) -> tuple[Callable[[], Example], Callable[[], Example]]:
    """Functions that draw any example, and an atonal one."""
    sources = defaultdict(list)
    for example in examples:
        is_atonal = example.source != "percussion" and (example.chords == NO_CHORD).all()
        sources["atonal" if is_atonal else example.source].append(example)
    names, weights = list(sources), np.array([_SOURCE_WEIGHTS[name] for name in sources])

    def draw(name: str) -> Example:
        return sources[name][rng.integers(len(sources[name]))]

    atonal = [name for name in ("atonal", "percussion") if name in sources]
    return (
        lambda: draw(rng.choice(names, p=weights / weights.sum())),
        lambda: draw(rng.choice(atonal)),
    )


def _losses(logits: Logits, chords: Tensor, tones: Tensor, keys: Tensor) -> Tensor:
    """Of the live chord, the chord with look-ahead, the chord's tones and the key."""
    early, length = _ANTICIPATION_FRAMES, len(logits.look_ahead_chords)
    tone_errors = functional.binary_cross_entropy_with_logits(
        logits.chord_tones[early:], tones[:-early].float(), reduction="none"
    )
    # A crop's key is judged on the mean of its frames, as a song's is, and by their number.
    has_key = keys.sum(2, keepdim=True)
    pooled = (logits.keys * has_key).sum(0) / (has_key.sum(0) + 1)
    return torch.stack(
        [
            _chord_loss(logits.chords[:-early], chords[early:]),
            _chord_loss(logits.look_ahead_chords, chords[:length]),
            2 * (tone_errors * tones[:-early].any(2, keepdim=True)).mean(),
            _KEY_LOSS_WEIGHT * functional.cross_entropy(pooled, keys.mean(0)),
        ]
    )


def _chord_loss(logits: Tensor, chords: Tensor) -> Tensor:
    return functional.cross_entropy(
        logits.flatten(0, 1), chords.flatten(), ignore_index=UNKNOWN, label_smoothing=0.02
    )
