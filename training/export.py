"""A network's weights as plain half-precision arrays, each matrix as (inputs, outputs)."""

from pathlib import Path

import numpy as np
from torch import nn


def export(network: nn.Module, target: Path) -> None:
    arrays = {
        name: np.ascontiguousarray(weights.numpy().T, np.float16)
        for name, weights in network.state_dict().items()
    }
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_suffix(".partial")
    with partial.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)
    partial.replace(target)
