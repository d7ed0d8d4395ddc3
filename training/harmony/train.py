"""Train the harmony network: python -m training.harmony.train WORK.

The first round learns from the renders alone, whose labels are exact. Each later round also learns
from the recordings, which the round before labels (noisy student training).
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch

from stratum_live.dsp.compiled import Floats
from training.export import export
from training.harmony.examples import is_held_out, load_recordings, load_renders
from training.harmony.fit import fit
from training.harmony.label import label_recordings
from training.harmony.network import HarmonyNetwork

ROUND_STEPS = (1250, 3000, 1500)
_FIRST_RATE, _LATER_RATE = 8e-3, 3e-3  # the learning rates of the first two rounds, and of the rest


def train_harmony(
    work: Path, output: Path, round_steps: Sequence[int] = ROUND_STEPS, seed: int = 0
) -> None:
    """Each round is kept in WORK/harmony, and a round that is there is not trained again."""
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    network, teacher = HarmonyNetwork(), None
    for number, steps in enumerate(round_steps):
        checkpoint = work / "harmony" / f"round-{number + 1}.npz"
        if not checkpoint.exists():
            examples = load_renders(work)
            if teacher:
                examples += label_recordings(load_recordings(work), teacher)
            examples = [example for example in examples if not is_held_out(example.group)]
            print(f"round {number + 1}: {len(examples)} clips", flush=True)
            fit(network, examples, steps, _FIRST_RATE if number < 2 else _LATER_RATE, seed + number)
            export(network, checkpoint)
        # Reloaded even after training, so that a resumed run starts from the same rounded weights.
        teacher = read_weights(checkpoint)
        network.load_state_dict({name: torch.tensor(teacher[name].T) for name in teacher})
    export(network, output)


def read_weights(path: Path) -> dict[str, Floats]:
    with np.load(path) as arrays:
        return {name: arrays[name].astype(np.float32) for name in arrays}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="the folder given to training.material")
    parser.add_argument("--output", type=Path, help="WORK/harmony.npz by default")
    parser.add_argument("--steps", type=int, nargs="+", default=ROUND_STEPS, help="of each round")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    output = options.output or options.work / "harmony.npz"
    train_harmony(options.work, output, options.steps, options.seed)


if __name__ == "__main__":
    main()
