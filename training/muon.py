"""Momentum with orthogonalised updates (Muon), which learns more from each step than Adam.

PyTorch's own version always computes in bfloat16, which is very slow on most processors.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

from training.precision import PRECISION

_MOMENTUM = 0.95


def orthogonalise(matrices: Tensor) -> Tensor:
    """Push all singular values of a batch of matrices toward 1, by Newton-Schulz steps."""
    if matrices.shape[1] > matrices.shape[2]:
        return orthogonalise(matrices.mT).mT
    x = (matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-7)).to(PRECISION)
    for _ in range(5):
        gram = x @ x.mT
        x = torch.baddbmm(
            x, torch.baddbmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445
        )
    return x.float()


class Muon(torch.optim.Optimizer):
    def __init__(self, matrices: Iterable[Tensor], lr: float, weight_decay: float) -> None:
        super().__init__(matrices, {"lr": lr, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        (group,) = self.param_groups
        by_shape = defaultdict(list)
        for matrix in group["params"]:
            velocity = self.state[matrix].setdefault("velocity", torch.zeros_like(matrix))
            velocity.mul_(_MOMENTUM).add_(matrix.grad)
            by_shape[matrix.shape].append((matrix, matrix.grad + _MOMENTUM * velocity))
        for shape, members in by_shape.items():
            matrices, directions = zip(*members, strict=True)
            size = 0.2 * max(shape) ** 0.5  # as large as Adam's, to share a learning rate
            for matrix, update in zip(
                matrices, orthogonalise(torch.stack(directions)), strict=True
            ):
                matrix.mul_(1 - group["lr"] * group["weight_decay"])
                matrix.sub_(update, alpha=group["lr"] * size)


def optimisers(network: torch.nn.Module, rate: float) -> tuple[Muon, torch.optim.AdamW]:
    """Muon for the hidden matrices, and Adam for the rest."""
    matrices, others = [], []
    for name, weights in network.named_parameters():
        hidden = weights.ndim == 2 and "head" not in name and "patch" not in name
        (matrices if hidden else others).append(weights)
    return Muon(matrices, rate, 0.08), torch.optim.AdamW(
        others, rate, weight_decay=0.01, fused=True
    )
