"""A fully connected layer for one frame at a time.

Reading the weights is the whole cost, so they are 16-bit integers, which keeps the network in the
processor's cache.
"""

from typing import Annotated, Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from stratum_live.dsp.compiled import Floats, Record, Shorts, subkernel
from stratum_live.dsp.network.layout import CHANNELS, EMBEDDED


class Dense(Record):
    weights: Annotated[Shorts, EMBEDDED, CHANNELS]
    scales: Annotated[Floats, CHANNELS]
    bias: Annotated[Floats, CHANNELS]
    output: Annotated[Floats, CHANNELS]


def prepare_dense(layer: Dense, weights: Floats, bias: Floats | float) -> None:
    inputs, outputs = weights.shape
    layer.scales[:outputs] = np.abs(weights).max(axis=0) / 32767 + 1e-20
    layer.weights[:inputs, :outputs] = np.rint(weights / layer.scales[:outputs])
    layer.bias[:outputs] = bias


@subkernel
def apply_dense(layer: Dense, inputs: Floats, floor: float) -> None:
    """`output = max(inputs @ weights + bias, least)`: a `floor` of 0 is a rectifier."""
    _multiply(inputs, layer.weights, layer.output)
    for i in range(CHANNELS):
        layer.output[i] = max(layer.output[i] * layer.scales[i] + layer.bias[i], np.float32(floor))


def _multiply(inputs: Floats, weights: Shorts, output: Floats) -> None:
    output[:] = inputs @ weights[: len(inputs)]


@overload(_multiply)
def _multiply_compiled(inputs, weights, output):  # type: ignore[no-untyped-def]  # numba compares
    return lambda inputs, weights, output: _multiply_in_registers(inputs, weights, output)  # type: ignore[call-arg]


@intrinsic
def _multiply_in_registers(_: Any, inputs: Any, weights: Any, output: Any) -> Any:
    """All the sums as one vector, which any processor's compiler keeps in registers.

    Loops written in numba store them after every row, and take 2.5 times as long.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        source, matrix, target = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        floats, shorts, lanes = (
            ir.VectorType(element, CHANNELS)
            for element in (ir.FloatType(), ir.IntType(16), ir.IntType(32))
        )
        rows = builder.bitcast(matrix.data, shorts.as_pointer())
        sums = cgutils.alloca_once_value(builder, floats(None))
        with cgutils.for_range(builder, source.nitems) as loop:
            value = builder.load(builder.gep(source.data, [loop.index]))
            first = builder.insert_element(floats(None), value, lanes.element(0))
            spread = builder.shuffle_vector(first, first, lanes(None))
            row = builder.sitofp(builder.load(builder.gep(rows, [loop.index]), align=2), floats)
            product = builder.fmul(spread, row, flags=["contract"])
            builder.store(builder.fadd(builder.load(sums), product, flags=["contract"]), sums)
        builder.store(
            builder.load(sums), builder.bitcast(target.data, floats.as_pointer()), align=4
        )

    return types.void(inputs, weights, output), generate
