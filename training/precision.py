"""The floating-point type in which the networks' matrix products are computed."""

import torch
from torch import Tensor, nn

# bfloat16 is two to three times as fast on processors with AMX or AVX-512 BF16, and far slower on
# others.
_HAS_BFLOAT16 = torch.cpu._is_amx_tile_supported() or torch.cpu._is_avx512_bf16_supported()
PRECISION = torch.bfloat16 if _HAS_BFLOAT16 else torch.float32


def forward_mixed_precision(network: nn.Module, inputs: Tensor) -> list[Tensor]:
    """Run a network with several heads in `PRECISION`. Its weights and outputs stay float32."""
    weights = {name: array.to(PRECISION) for name, array in network.named_parameters()}
    heads = torch.func.functional_call(network, weights, inputs.to(PRECISION))
    return [logits.float() for logits in heads]
