"""Fit the break network and the drop network, each by weighted cross-entropy."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, softplus

from stratum_live.dsp.live.dynamics.section_networks import BREAK_OUTPUTS, HIDDEN
from training.ensemble import Layers, averaged
from training.sections.examples import Examples

# The logits of this many networks are averaged, so that the luck of one fit matters little.
_MEMBERS = 4
_LEARNING_RATE, _WARM_UP_STEPS = 0.01, 50
_BEATS, _ONSETS, _DROPS = 384, 256, 48  # in a batch
# Weight decay and input noise, in standard deviations, keep the networks smooth. So they carry over
# to other music, and fits from different seeds agree.
_WEIGHT_DECAY, _BEAT_NOISE, _ONSET_NOISE = 0.3, 0.05, 0.2
# What a missed drop costs, in frames that announce a false one. Higher catches more of both.
_MISSED_DROP_COST = 9.0
# The share of that cost which a drop pays if it is caught, but not promptly.
_LATE_SHARE = 0.1
# The probability above which each output says yes.
_BREAK_THRESHOLDS, _DROP_THRESHOLD = (0.45, 0.6, 0.8), 0.4
# Examples are drawn in proportion to their error, which is measured again after this many steps.
_STEPS_PER_DRAW, _MIN_ERROR = 500, 0.01


class _Network(nn.Module):
    """One hidden layer on standardised inputs."""

    def __init__(self, inputs: Tensor, outputs: int, noise: float) -> None:
        super().__init__()
        self.mean, self.deviation = inputs[::10].mean(dim=0), inputs[::10].std(dim=0) + 1e-3
        width = HIDDEN // _MEMBERS
        self.hidden, self.output = nn.Linear(inputs.shape[1], width), nn.Linear(width, outputs)
        self.noise = noise

    def forward(self, inputs: Tensor) -> Tensor:
        inputs = (inputs - self.mean) / self.deviation
        if torch.is_grad_enabled():
            inputs += self.noise * torch.randn_like(inputs)
        return self.output(self.hidden(inputs).relu())

    def layers(self, thresholds: Tensor) -> Layers:
        """For raw inputs, and with each output shifted so that its threshold is at 0."""
        weights = self.hidden.weight / self.deviation
        hidden = torch.column_stack((weights, self.hidden.bias - weights @ self.mean))
        output = torch.column_stack((self.output.weight, self.output.bias - thresholds.logit()))
        return hidden.detach().numpy(), output.detach().numpy()


def _train(
    network: _Network,
    inputs: Tensor,
    targets: Tensor,
    weights: Tensor,
    batch: int,
    steps: int,
    other_loss: Callable[[], Tensor | float] = lambda: 0.0,
) -> None:
    """Minimise the weighted sum of cross-entropies plus `other_loss`, by importance sampling."""
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=_WEIGHT_DECAY, fused=True)
    for step in range(steps):
        if step % _STEPS_PER_DRAW == 0:
            with torch.no_grad():
                answers = torch.cat([network(part).sigmoid() for part in inputs.split(4096)])
            chances = (weights * ((answers - targets).abs() + _MIN_ERROR)).sum(dim=1)
            chances /= chances.sum()
            drawn = torch.multinomial(chances, _STEPS_PER_DRAW * batch, True).view(-1, batch)
        rows = drawn[step % _STEPS_PER_DRAW]
        loss = binary_cross_entropy_with_logits(
            network(inputs[rows]), targets[rows], weights[rows] / chances[rows, None]
        )
        rate = _LEARNING_RATE * min((step + 1) / _WARM_UP_STEPS, 1 - step / steps)
        optimiser.param_groups[0]["lr"] = rate
        optimiser.zero_grad()
        (loss + other_loss()).backward()
        optimiser.step()


def _fit_break_member(examples: Examples, steps: int) -> Layers:
    inputs, targets, weights = map(torch.from_numpy, examples[:3])
    network = _Network(inputs, BREAK_OUTPUTS, _BEAT_NOISE)
    _train(network, inputs, targets, weights / weights.sum(), _BEATS, steps)
    return network.layers(torch.tensor(_BREAK_THRESHOLDS))


def _fit_drop_member(examples: Examples, steps: int) -> Layers:
    """A drop is caught if any of its frames says so, so its loss is that of its best frame."""
    inputs, weights, drops, is_prompt, drop_weights = map(torch.from_numpy, examples[3:])
    network = _Network(inputs, 1, _ONSET_NOISE)

    def missed_drops() -> Tensor:
        rows = torch.multinomial(drop_weights, _DROPS, True)
        logits = network(drops[rows])[..., 0]
        best, best_prompt = (
            logits.amax(dim=1),
            logits.where(is_prompt[rows] > 0, -np.inf).amax(dim=1),
        )
        return torch.lerp(softplus(-best), softplus(-best_prompt), _LATE_SHARE).mean()

    weights = weights[:, None] / (_MISSED_DROP_COST * drop_weights.sum())
    _train(network, inputs, torch.zeros_like(weights), weights, _ONSETS, steps, missed_drops)
    return network.layers(torch.tensor([_DROP_THRESHOLD]))


def fit_break_network(examples: Examples, steps: int) -> Layers:
    return averaged([_fit_break_member(examples, steps) for _ in range(_MEMBERS)])


def fit_drop_network(examples: Examples, steps: int) -> Layers:
    return averaged([_fit_drop_member(examples, steps) for _ in range(_MEMBERS)])
