"""The trained arrays that ship in the package."""

from functools import cache
from importlib import resources

import numpy as np

from stratum_live.dsp.compiled import Floats


@cache
def load_weights(name: str) -> dict[str, Floats]:
    path = resources.files("stratum_live") / "weights" / f"{name}.npz"
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        return {key: arrays[key].astype(np.float32) for key in arrays}
