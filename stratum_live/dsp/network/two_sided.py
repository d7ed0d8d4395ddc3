"""The networks over a whole recording, in plain numpy, with their two-sided heads."""

from contextlib import AbstractContextManager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from stratum_live.dsp.compiled import Floats
from stratum_live.dsp.network import layout
from stratum_live.dsp.network.layout import CHANNELS


class _Layers:
    def __init__(self, weights: dict[str, Floats]) -> None:
        self._weights = weights

    def causal(self, inputs: Floats) -> Floats:
        """The logits that the live kernel gives."""
        return self._run("", inputs)

    def two_sided(self, inputs: Floats) -> Floats:
        with one_blas_thread():
            return self._run("two_sided_", inputs)

    def _run(self, head: str, inputs: Floats) -> Floats:
        raise NotImplementedError

    def _stack(self, name: str, x: Floats) -> Floats:
        for i, shifts in enumerate(layout.tap_shifts(name)):
            taps = np.hstack([_shifted(x, shift) for shift in shifts])
            hidden = np.maximum(self._dense(f"{name}.{i}.taps", taps), 0)
            x = np.add(x, hidden @ self._weights[f"{name}.{i}.mix.weight"])
        return x

    def _dense(self, name: str, x: Floats) -> Floats:
        product = x @ self._weights[f"{name}.weight"]
        product += self._weights[f"{name}.bias"]
        return product


class WholeNetwork(_Layers):
    """The beat network: a row of inputs for each frame."""

    def _run(self, head: str, inputs: Floats) -> Floats:
        spectrum, harmony = np.hsplit(inputs, [layout.SPECTRUM_INPUTS])
        frames = len(inputs)
        x = np.maximum(self._dense("patch", spectrum.reshape(frames * layout.PATCHES, -1)), 0)
        x = np.maximum(self._dense("region", x.reshape(frames * layout.REGIONS, -1)), 0)
        x = self._dense("embed", np.hstack([x.reshape(frames, -1), harmony]))
        early = self._stack("early", x)
        # Each even frame is paired with the one before it.
        pairs = np.hstack([_shifted(early, -1)[::2], early[::2]])
        deep = self._stack("deep", self._dense("down", pairs))
        if head:
            deep = self._stack(f"{head}deep", deep)
        context = self._dense(f"{head}up", deep).reshape(-1, CHANNELS)[:frames]
        return self._dense(f"{head}head", self._stack(f"{head}late", early + context))


class WholeBarNetwork(_Layers):
    """The bar network: a row of inputs for each beat."""

    def _run(self, head: str, inputs: Floats) -> Floats:
        x = self._stack("bars", np.maximum(self._dense("embed", inputs), 0))
        return self._dense(f"{head}head", self._stack(f"{head}bars", x) if head else x)


def _shifted(x: Floats, ahead: int) -> Floats:
    if ahead == 0:
        return x
    zeros = np.zeros_like(x[: abs(ahead)])
    return np.vstack([x[ahead:], zeros] if ahead > 0 else [zeros, x[:ahead]])


def one_blas_thread() -> AbstractContextManager[object]:
    """Our matrices are small, so more threads would only take cores from a batch's other files."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
