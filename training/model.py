"""The beat network in PyTorch: a causal trunk for live use, and a two-sided head for files."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from stratum_live.dsp.network import layout
from stratum_live.dsp.network.layout import CHANNELS, TAPS


def _overlap(shift: int, rows: int) -> tuple[slice, slice]:
    """Slices of output rows i and of source rows i + `shift`, where both are in range."""
    shift = max(-rows, min(rows, shift))
    return slice(max(0, -shift), rows - max(0, shift)), slice(max(0, shift), rows + min(0, shift))


class _ResidualStep(torch.autograd.Function):
    """A residual dilated convolution with an explicit backward pass, for speed.

    With time as the outer axis, each tap's input is a slice, so nothing is copied.
    """

    @staticmethod
    def forward(
        context: Any, x: Tensor, taps: Tensor, bias: Tensor, mix: Tensor, shifts: list[int]
    ) -> Tensor:
        hidden = bias.repeat(len(x), 1)
        for shift, tap in zip(shifts, taps.chunk(TAPS, dim=1), strict=True):
            outputs, sources = _overlap(shift, len(x))
            hidden[outputs].addmm_(x[sources], tap.T)
        context.shifts = shifts
        context.save_for_backward(x, taps, mix, hidden.relu_())
        return torch.addmm(x, hidden, mix.T)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        x, taps, mix, hidden = context.saved_tensors
        hidden_gradient = torch.ops.aten.threshold_backward(gradient @ mix, hidden, 0)
        x_gradient, tap_gradients = gradient.clone(), []
        for shift, tap in zip(context.shifts, taps.chunk(TAPS, dim=1), strict=True):
            outputs, sources = _overlap(shift, len(x))
            x_gradient[sources].addmm_(hidden_gradient[outputs], tap)
            tap_gradients.append(hidden_gradient[outputs].T @ x[sources])
        return (
            x_gradient,
            torch.cat(tap_gradients, dim=1),
            hidden_gradient.sum(0),
            gradient.T @ hidden,
            None,
        )


class Residual(nn.Module):
    """x + mix(relu(convolution of x)), on `(frames, batch, channels)`."""

    def __init__(self, shifts: list[int]) -> None:
        super().__init__()
        self.shifts = shifts
        self.taps = nn.Linear(TAPS * CHANNELS, CHANNELS)
        self.mix = nn.Linear(CHANNELS, CHANNELS, bias=False)

    def forward(self, x: Tensor) -> Tensor:
        shifts = [shift * x.shape[1] for shift in self.shifts]
        weights = self.taps.weight, self.taps.bias, self.mix.weight
        return _ResidualStep.apply(x.flatten(0, 1), *weights, shifts).view_as(x)


def stack(name: str) -> nn.Sequential:
    return nn.Sequential(*map(Residual, layout.tap_shifts(name)))


class BeatNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.patch = nn.Linear(layout.SPECTRUM_INPUTS // layout.PATCHES, layout.PATCH_CHANNELS)
        self.region = nn.Linear(2 * layout.PATCH_CHANNELS, layout.REGION_CHANNELS)
        self.embed = nn.Linear(layout.EMBEDDED, CHANNELS)
        self.early = stack("early")
        self.down = nn.Linear(2 * CHANNELS, CHANNELS)
        self.deep = stack("deep")
        self.up = nn.Linear(CHANNELS, 2 * CHANNELS)
        self.late = stack("late")
        self.head = nn.Linear(CHANNELS, layout.OUTPUTS)
        self.two_sided_deep = stack("two_sided_deep")
        self.two_sided_up = nn.Linear(CHANNELS, 2 * CHANNELS)
        self.two_sided_late = stack("two_sided_late")
        self.two_sided_head = nn.Linear(CHANNELS, layout.OUTPUTS)

    def forward(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        """Causal and two-sided logits for `(frames, batch, INPUTS)`, with `frames` even."""
        frames, batch, _ = inputs.shape
        spectrum, harmony = inputs.tensor_split([layout.SPECTRUM_INPUTS], dim=2)
        x = self.patch(spectrum.reshape(-1, self.patch.in_features)).relu_()
        x = self.region(x.view(-1, self.region.in_features)).relu_()
        early = self.early(self.embed(torch.cat([x.view(frames, batch, -1), harmony], dim=2)))

        # The deep stack runs at half the frame rate. To stay causal, it reads each even frame with
        # the one before, and its output goes to that even frame and the one after.
        pairs = functional.pad(early, (0, 0, 0, 0, 1, -1)).view(-1, 2, batch, CHANNELS)
        deep = self.deep(self.down(pairs.transpose(1, 2).flatten(2)))
        causal = self.late(early + _unpair(self.up(deep)))
        both = self.two_sided_late(early + _unpair(self.two_sided_up(self.two_sided_deep(deep))))
        return self.head(causal), self.two_sided_head(both)


def _unpair(pairs: Tensor) -> Tensor:
    return pairs.unflatten(2, (2, CHANNELS)).transpose(1, 2).flatten(0, 1)
