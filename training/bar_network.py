"""Train the bar network, which steps once a beat, and write OUTPUT/bars.npz.

python -m training.bar_network WORK OUTPUT
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from stratum_live.dsp.compiled import Doubles, Floats, Ints
from stratum_live.dsp.network.beat_features import BEAT_FEATURES, features_of_beats
from stratum_live.dsp.network.layout import (
    BAR_METERS,
    BAR_PLACES,
    CHANNELS,
)
from stratum_live.dsp.timebase import FPS
from training.augment import music_example
from training.clips import Clip
from training.export import export
from training.model import stack
from training.muon import optimisers
from training.precision import forward_mixed_precision
from training.training_set import TrainingSet

_FRAMES = 26 * FPS
_BEATS, _BATCH = 64, 64
_LEARNING_RATE = 3e-3
_DROPOUT = 0.25
_JITTER = 0.012  # largest standard deviation of the error added to beat times, in seconds
_DOUBLED_SHARE, _HALVED_SHARE = 0.12, 0.06
_METER_OF = [meter for meter in BAR_METERS for _ in range(meter)]
_POSITION_OF = [place for meter in BAR_METERS for place in range(meter)]


class BarNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.Linear(BEAT_FEATURES, CHANNELS)
        self.bars = stack("bars")
        self.head = nn.Linear(CHANNELS, BAR_PLACES)
        self.two_sided_bars = stack("two_sided_bars")
        self.two_sided_head = nn.Linear(CHANNELS, BAR_PLACES)

    def forward(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        """Causal and two-sided logits for `(beats, batch, BEAT_FEATURES)`."""
        x = self.bars(self.embed(inputs).relu())
        return self.head(x), self.two_sided_head(self.two_sided_bars(x))


def with_octave_errors(beats: Doubles, bar_positions: Ints, rng: Generator) -> tuple[Doubles, Ints]:
    """Sometimes double or halve the tempo, as a tracker may. True downbeats stay downbeats."""
    meters, in_bar = (
        np.array([*_METER_OF, 0])[bar_positions],
        np.array([*_POSITION_OF, 0])[bar_positions],
    )
    chance = rng.random()
    if chance < _DOUBLED_SHARE:
        halves = np.interp(np.arange(2 * len(beats) - 1) / 2, range(len(beats)), beats)
        within = (2 * in_bar[:, None] + [0, 1]) % np.maximum(meters, 1)[:, None]
        return halves, ((bar_positions - in_bar)[:, None] + within).ravel()[:-1]
    if chance > 1 - _HALVED_SHARE:
        halved = np.where((meters == 4) & (in_bar % 2 == 0), in_bar // 2, -1)
        return beats[in_bar[0] % 2 :: 2], halved[in_bar[0] % 2 :: 2]
    return beats, bar_positions


def draw_song(music: Callable[[], Clip], rng: Generator) -> tuple[Floats, Ints]:
    """The features and bar positions of `_BEATS` beats, padded with position -1."""
    while True:
        example = music_example(music, rng, _FRAMES)
        inside = (example.beats > 0) & (example.beats < _FRAMES / FPS - 0.1)
        if inside.sum() > 12:
            beats, bar_positions = with_octave_errors(
                example.beats[inside], example.bar_positions[inside], rng
            )
            if (bar_positions >= 0).sum() > 8 and 50 < 60 / np.median(np.diff(beats)) < 230:
                break
    example.scale(0.01)
    beats = (beats + rng.normal(0, _JITTER * rng.random(), len(beats)))[: _BEATS + 1]
    padding = (0, _BEATS + 1 - len(beats))
    rows = np.pad(features_of_beats(example.bands, example.chroma, beats), (padding, (0, 0)))
    return rows.astype(np.float16), np.pad(
        bar_positions[: len(beats) - 1], padding, constant_values=-1
    )


def draw_songs(music: Callable[[], Clip], count: int, rng: Generator) -> tuple[Tensor, Tensor]:
    features, bar_positions = zip(*(draw_song(music, rng) for _ in range(count)), strict=True)
    return torch.from_numpy(np.stack(features)), torch.from_numpy(np.stack(bar_positions))


def loss(network: nn.Module, features: Tensor, bar_positions: Tensor) -> Tensor:
    """The cross-entropy of both heads on a batch of songs."""
    # A feature is dropped for a whole song, so that the network cannot rely on any one.
    dropout_mask = functional.dropout(torch.ones(len(features), BEAT_FEATURES), _DROPOUT)
    inputs = (features.transpose(0, 1) * dropout_mask).contiguous()
    targets = bar_positions.T.flatten()
    return sum(
        functional.cross_entropy(logits.flatten(0, 1).T[None], targets[None], ignore_index=-1)
        for logits in forward_mixed_precision(network, inputs)
    )


def train(features: Tensor, bar_positions: Tensor, steps: int) -> BarNetwork:
    network = BarNetwork()
    both_optimisers = optimisers(network, _LEARNING_RATE)
    for step in range(steps):
        chosen = torch.randint(len(features), (_BATCH,))
        network.zero_grad()
        batch_loss = loss(network, features[chosen], bar_positions[chosen])
        batch_loss.backward()
        for optimiser in both_optimisers:
            share = min((step + 1) / 50, 1 - step / steps)
            optimiser.param_groups[0]["lr"] = _LEARNING_RATE * share
            optimiser.step()
        if (step + 1) % 250 == 0:
            print(f"step {step + 1} of {steps}: loss {batch_loss.item():.3f}", flush=True)
    return network


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("work", type=Path)
    parser.add_argument("output", type=Path, help="the folder for the weights")
    parser.add_argument("--labels", type=Path, help="the recordings' labels; else renders alone")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--songs", type=int, default=36_000, help="augmented excerpts to draw")
    parser.add_argument("--steps", type=int, default=4000)
    options = parser.parse_args()
    torch.manual_seed(options.seed)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    training_set = TrainingSet(options.work, options.labels)
    rng = np.random.default_rng(options.seed)
    print(f"drawing {options.songs} excerpts", flush=True)
    songs = draw_songs(lambda: training_set.music(rng), options.songs, rng)
    export(train(*songs, options.steps), options.output / "bars.npz")


if __name__ == "__main__":
    main()
