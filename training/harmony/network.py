"""The harmony network in PyTorch: the product's arithmetic, on all frames at once."""

from functools import cache
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from stratum_live.dsp.harmony import network as layout
from stratum_live.dsp.harmony.network import CHANNELS, LOOK_AHEAD_FRAMES, MEMORY_FRAMES
from stratum_live.dsp.harmony.notes import OCTAVES


class Logits(NamedTuple):
    """Each is `(frames, batch, classes)`."""

    chords: Tensor  # 24 triads and no chord, from what has been heard so far
    keys: Tensor
    look_ahead_chords: Tensor  # shorter by the look-ahead
    chord_tones: Tensor  # whether each pitch class is in the chord: an auxiliary task, not shipped


class HarmonyNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.Linear(12 * layout.CLASS_INPUTS, 2 * CHANNELS)
        self.layers = nn.ModuleList(
            nn.Linear(layout.LAYER_INPUTS, 2 * CHANNELS) for _ in MEMORY_FRAMES[:-1]
        )
        self.head = nn.Linear(layout.LAYER_INPUTS, layout.OUTPUTS + 1)

    def forward(self, notes: Tensor) -> Logits:
        """`notes` is `(frames, batch, NOTES)`."""
        inputs = scaled_notes(notes)
        with torch.autocast("cpu", torch.bfloat16, torch.cpu._is_avx512_bf16_supported()):
            hidden = _gated(_circular(inputs, self.embed.weight, self.embed.bias))
            for layer, memory_frames in zip(self.layers, MEMORY_FRAMES, strict=False):
                hidden = hidden + _gated(_apply_layer(layer, hidden, memory_frames))
            outputs = _apply_layer(self.head, hidden, MEMORY_FRAMES[-1]).float()
        chords, keys, *later, tones = outputs.split([3, 2, *[3] * len(LOOK_AHEAD_FRAMES), 1], -1)
        length = len(notes) - LOOK_AHEAD_FRAMES[-1]
        look_ahead = sum(
            part[lag : lag + length] for part, lag in zip(later, LOOK_AHEAD_FRAMES, strict=True)
        )
        return Logits(_chords(chords), keys.mT.flatten(2), _chords(look_ahead), tones[..., 0])


def scaled_notes(notes: Tensor) -> Tensor:
    """The network's input: `(frames, batch, 12, CLASS_INPUTS)`."""
    weights = _moving_average(len(notes), layout.LEVEL_FRAMES, 0)
    loudest = notes.amax(2) + layout.QUIETEST_LEVEL
    relative = notes / (weights @ loudest / weights.sum(1, keepdim=True))[..., None]
    index = torch.arange(notes.shape[2])
    band = ((index[:, None] - index).abs() <= layout.NEIGHBOURS) / (2 * layout.NEIGHBOURS + 1)
    contrast = relative / (relative @ band + layout.CONTRAST_FLOOR)
    both = (1 + torch.cat([layout.LEVEL_GAIN * relative, contrast], 2)).log()
    return both.unflatten(2, (2 * OCTAVES, 12)).mT


@cache
def _moving_average(frames: int, time_constant: int, delay: int) -> Tensor:
    """The matrix that gives each frame the exponential moving average of `delay` frames before."""
    age = torch.arange(frames)[:, None] - torch.arange(frames) - delay
    weights = (1 - 1 / time_constant) ** age.clamp(min=0) / time_constant
    return weights * (age >= 0) * (weights > 1e-9)


def _circular(classes: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    """A convolution round the pitch classes. `weight` is `(outputs, intervals * inputs)`."""
    by_interval = weight.T.unflatten(0, (12, -1))
    matrix = torch.cat([by_interval.roll(root, 0).flatten(0, 1) for root in range(12)], 1)
    return functional.linear(classes.flatten(2), matrix.T, bias.repeat(12)).unflatten(2, (12, -1))


def _apply_layer(layer: nn.Linear, hidden: Tensor, memory_frames: int) -> Tensor:
    memory = (_moving_average(len(hidden), memory_frames, 1) @ hidden.flatten(1)).view_as(hidden)
    own, shared = layer.weight.tensor_split([2 * CHANNELS], 1)
    others = _circular(hidden[..., : layout.SHARED_CHANNELS], shared, layer.bias)
    return others + functional.linear(torch.cat([hidden, memory], -1), own)


def _gated(outputs: Tensor) -> Tensor:
    values, gates = outputs.chunk(2, -1)
    return values * functional.hardtanh(gates, 0, 1)


def _chords(outputs: Tensor) -> Tensor:
    return torch.cat([outputs[..., 0], outputs[..., 1], outputs[..., 2].mean(-1, keepdim=True)], -1)
