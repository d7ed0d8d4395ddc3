"""The trained arrays that ship in the package."""

import os
from functools import cache
from importlib import resources
from pathlib import Path

import numpy as np

from stratum_live.dsp.compiled import Floats
from stratum_live.errors import StratumError


@cache
def load_weights(name: str) -> dict[str, Floats]:
    """From the folder that STRATUM_WEIGHTS names if it is set, as it is during training."""
    other = os.environ.get("STRATUM_WEIGHTS")
    folder = Path(other) if other else resources.files("stratum_live") / "weights"
    with (folder / f"{name}.npz").open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        return {key: arrays[key].astype(np.float32) for key in arrays}


def named_columns(layer: str, inputs: tuple[str, ...], weights: Floats) -> dict[str, Floats]:
    """The arrays to store for a layer: each input's weights under its name, and then the bias."""
    columns = zip((*inputs, "bias"), weights.T, strict=True)
    return {f"{layer}.{name}": column for name, column in columns}


def read_columns(
    file: str, stored: dict[str, Floats], layer: str, inputs: tuple[str, ...]
) -> Floats:
    """The reverse of `named_columns`. Refuses weights that were fitted to other inputs."""
    prefix, names = f"{layer}.", (*inputs, "bias")
    stored_names = {key.removeprefix(prefix) for key in stored if key.startswith(prefix)}
    if unmatched := stored_names ^ set(names):
        raise StratumError(
            f"{file}.npz and the code differ in these inputs: {', '.join(sorted(unmatched))}."
            " Reinstall Stratum Live, or fit the model again (see docs/training.md)."
        )
    return np.column_stack([stored[prefix + name] for name in names])
