"""Train the key network: python -m training.key_network WORK.

It learns from rendered clips, whose keys are exact, and from recordings. Those are labelled by the
network that the package has now, which hears each track whole.
"""

import argparse
import json
import zlib
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import torch
from torch import Tensor, nn
from torch.nn import functional

from stratum_live.dsp.compiled import Floats
from stratum_live.dsp.frontend.features import FeatureExtractor
from stratum_live.dsp.frontend.pitch import NOTES
from stratum_live.dsp.key.chroma import OCTAVES, estimate_tuning, note_steps
from stratum_live.dsp.key.model import CHANNELS, CONTEXT_STEPS, KEYS, OUTPUTS, run_network
from stratum_live.dsp.key.whole_file import key_probabilities
from stratum_live.keys import ALL_KEYS, Key
from training.material.composing.accompaniment import FAMILIES

WEIGHTS = Path(__file__).parents[1] / "stratum_live" / "weights"
_SOURCES = ("styles", "classical", "club", "jazz", "songs", "negatives", "talk")
_CLIP_STEPS, _CROP_STEPS, _BATCH = 93, 48, 32
# The chance that a track's key must have, and that a piece must give it: less is a change of key.
_SURE_TRACK, _POSSIBLE_PIECE = 0.45, 0.05
# Blues lies between major and minor, so both modes on its tonic share the truth.
_BLUES = {style for f in FAMILIES.values() if f.idiom == "blues" for style in f.styles.split()}


class Examples(NamedTuple):
    notes: Tensor  # (clips, steps, NOTES)
    keys: Tensor  # (clips, KEYS): true where a key is right, and nowhere for atonal clips


class Circular(nn.Module):
    """A convolution over all twelve intervals above each pitch class."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.randn(12, inputs, outputs) / (12 * inputs) ** 0.5)
        self.bias = nn.Parameter(torch.zeros(outputs))

    def forward(self, classes: Tensor) -> Tensor:
        intervals = (torch.arange(12)[:, None] - torch.arange(12)) % 12
        matrix = self.weight[intervals].transpose(1, 2).flatten(2).flatten(0, 1)
        return (classes.flatten(-2) @ matrix).unflatten(-1, (12, -1)) + self.bias


class KeyNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first = Circular(OCTAVES, CHANNELS)
        self.second = Circular(2 * CHANNELS, CHANNELS)
        self.last = Circular(CHANNELS, OUTPUTS)

    def forward(self, notes: Tensor) -> tuple[Tensor, Tensor]:
        """Log odds for the keys and for tonal content, at each step."""
        chords = self.first(notes.unflatten(-1, (OCTAVES, 12)).transpose(-1, -2)).relu()
        age = torch.arange(notes.shape[1])[:, None] - torch.arange(notes.shape[1])
        recent = ((age > 0) & (age <= CONTEXT_STEPS)) / CONTEXT_STEPS
        context = (recent @ chords.flatten(2)).view_as(chords)
        outputs = self.last(self.second(torch.cat([chords, context], -1)).relu())
        return torch.cat([outputs[..., 0], outputs[..., 1]], -1), outputs[..., 2].mean(-1)


def notes_of(path: Path) -> Floats:
    """A file's steps of notes, from the product's own front end."""
    samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
    extractor = FeatureExtractor(rate)
    extractor.push(samples.mean(axis=1))
    pitch = extractor.finish().pitch
    return note_steps(pitch, estimate_tuning(pitch))


def _kept_notes(truth: Path) -> Floats:
    cached = truth.parents[2] / "key-notes" / f"{truth.stem}.npy"
    if not cached.exists():
        cached.parent.mkdir(exist_ok=True)
        np.save(cached, notes_of(truth.with_suffix(".flac")))
    return np.load(cached)


def label_recordings(work: Path) -> Examples:
    """Pieces of the tracks whose key is fairly sure, each with the key of its whole track."""
    pieces, keys = [], []
    paths = sorted((work / "clips" / "recordings").glob("*.json"))
    for _, excerpts in groupby(paths, lambda path: path.stem.rpartition("-")[0]):
        notes = np.concatenate([_kept_notes(path) for path in excerpts])
        evidence, tonal = run_network(notes)
        chances = key_probabilities(evidence.mean(axis=0))
        if chances.max() < _SURE_TRACK or tonal.mean() < 0:
            continue
        for first in range(0, len(notes) - _CLIP_STEPS + 1, _CLIP_STEPS):
            piece = slice(first, first + _CLIP_STEPS)
            if key_probabilities(evidence[piece].mean(axis=0))[chances.argmax()] > _POSSIBLE_PIECE:
                pieces.append(notes[piece])
                keys.append(np.arange(KEYS) == chances.argmax())
    return Examples(torch.tensor(np.array(pieces)), torch.tensor(np.array(keys)))


def load_examples(work: Path) -> tuple[Examples, Examples]:
    """The clips to train on, and those of a tenth of the groups to test on."""
    splits: tuple[list[tuple[Floats, Tensor]], ...] = ([], [])
    for path in sorted(p for name in _SOURCES for p in (work / "clips" / name).glob("*.json")):
        truth = json.loads(path.read_text())
        group = truth["group"]
        if group.startswith("chords"):  # tonal, but in no one key
            continue
        keys = torch.zeros(KEYS, dtype=torch.bool)
        if truth["key"]:
            key = Key.parse(truth["key"])
            keys[ALL_KEYS.index(key)] = True
            keys[12 + key.tonic] |= group in _BLUES or group.startswith("blues-")
        splits[zlib.crc32(group.encode()) % 10 == 0].append((_kept_notes(path)[:_CLIP_STEPS], keys))
    training, held_out = (
        Examples(torch.tensor(np.array([n for n, _ in rows])), torch.stack([k for _, k in rows]))
        for rows in splits
    )
    return training, held_out


def augmented_batch(examples: Examples) -> Examples:
    """Crops that are transposed, stretched, equalised, thinned, and mixed with atonal sound."""
    atonal = torch.nonzero(~examples.keys.any(1))[:, 0]
    clips = torch.randint(len(examples.keys), (_BATCH,))
    clips[:3] = atonal[torch.randint(len(atonal), (3,))]

    def crop(chosen: Tensor) -> Tensor:
        span = _CROP_STEPS * torch.empty(_BATCH, 1).uniform_(0.8, 1.9)
        start = torch.rand(_BATCH, 1) * (_CLIP_STEPS - span)
        return examples.notes[
            chosen[:, None], (start + span * torch.arange(_CROP_STEPS) / _CROP_STEPS).long()
        ]

    shift = int(torch.randint(-5, 6, ()))
    notes = functional.pad(crop(clips), (shift, -shift))
    keys = examples.keys[clips].unflatten(1, (2, 12)).roll(shift, 2).flatten(1)
    equaliser = functional.interpolate(torch.randn(_BATCH, 1, 7), NOTES, mode="linear")
    shaped = notes * (0.4 * equaliser + 0.25 * torch.randn_like(notes)).exp()
    notes = shaped * notes.amax(2, True) / (shaped.amax(2, True) + 1e-6)
    clutter = crop(atonal[torch.randint(len(atonal), (_BATCH,))]) * torch.rand(_BATCH, 1, 1) ** 2
    return Examples(
        torch.maximum(notes * torch.empty(_BATCH, 1, 1).uniform_(0.7, 1.05), clutter), keys
    )


def train(examples: Examples, updates: int) -> KeyNetwork:
    network = KeyNetwork()
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 4e-3, total_steps=updates)
    for _ in range(updates):
        notes, keys = augmented_batch(examples)
        evidence, tonal = network(notes)
        keyed = keys.any(1)
        shares = keys[keyed] / keys[keyed].sum(1, True)
        loss = functional.cross_entropy(evidence.mean(1)[keyed], shares, label_smoothing=0.03)
        seconds = tonal.unflatten(1, (-1, 12)).mean(2)
        target = keyed[:, None].float().expand_as(seconds)
        loss = loss + functional.binary_cross_entropy_with_logits(seconds, target)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return network


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="the folder given to training.material")
    parser.add_argument("--updates", type=int, default=2500)
    parser.add_argument("--output", type=Path, default=WEIGHTS / "key_network.npz")
    options = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    training, held_out = load_examples(options.work)
    training = Examples(*map(torch.cat, zip(training, label_recordings(options.work), strict=True)))
    network = train(training, options.updates)
    with torch.no_grad():
        evidence, tonal = network(held_out.notes)
    keyed = held_out.keys.any(1)
    right = held_out.keys.gather(1, evidence.mean(1).argmax(1, True))[keyed].float().mean()
    told_apart = ((tonal.mean(1) > 0) == keyed).float().mean()
    print(f"{len(training.keys)} clips trained on, {len(keyed)} held out")
    print(f"held out: key {right:.1%}, tonal or not {told_apart:.1%}")
    arrays = {
        name.removesuffix(".weight").replace(".", "_"): array.numpy().astype(np.float16)
        for name, array in network.state_dict().items()
    }
    np.savez(options.output, version=1, **arrays)


if __name__ == "__main__":
    main()
