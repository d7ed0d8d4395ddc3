"""The trained arrays that ship in the package."""

import os
from functools import cache
from importlib import resources
from pathlib import Path

import numpy as np

from stratum_live.dsp.compiled import Floats


@cache
def load_weights(name: str) -> dict[str, Floats]:
    """From the folder that STRATUM_WEIGHTS names if it is set, as it is during training."""
    other = os.environ.get("STRATUM_WEIGHTS")
    folder = Path(other) if other else resources.files("stratum_live") / "weights"
    with (folder / f"{name}.npz").open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        return {key: arrays[key].astype(np.float32) for key in arrays}
