"""A fully connected layer for one frame at a time, in 16-bit integer arithmetic.

Integers halve the memory that the weights take, and processors multiply and add pairs of them in
one instruction. The inputs and each column of weights are scaled to a Euclidean norm of 32767, so
no 32-bit sum can overflow, and the relative error is about 0.0002.
"""

from typing import Annotated, Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from stratum_live.dsp.compiled import Floats, Record, Shorts, subkernel
from stratum_live.dsp.network.layout import CHANNELS, EMBEDDED

_FULL_SCALE = 32767


class Dense(Record):
    weights: Annotated[Shorts, EMBEDDED // 2, CHANNELS, 2]  # by pairs of inputs
    scales: Annotated[Floats, CHANNELS]
    bias: Annotated[Floats, CHANNELS]
    inputs: Annotated[Shorts, EMBEDDED]
    output: Annotated[Floats, CHANNELS]


def prepare_dense(layer: Dense, weights: Floats, bias: Floats | float) -> None:
    outputs = weights.shape[1]
    layer.scales[:outputs] = np.linalg.norm(weights, axis=0) / _FULL_SCALE + 1e-20
    for parity in (0, 1):
        rows = np.rint(weights[parity::2] / layer.scales[:outputs])
        layer.weights[: len(rows), :outputs, parity] = rows
    layer.bias[:outputs] = bias


@subkernel
def apply_dense(layer: Dense, inputs: Floats, floor: float) -> None:
    """`layer.output = max(inputs @ weights + bias, floor)`: a `floor` of 0 is a rectifier."""
    power = np.float32(1e-20)
    for i in range(len(inputs)):
        power += inputs[i] * inputs[i]
    step = np.sqrt(power) / np.float32(_FULL_SCALE - 1)
    gain = np.float32(1) / step
    for i in range(len(inputs)):
        layer.inputs[i] = np.int32(np.rint(inputs[i] * gain))
    _multiply(layer.inputs, (len(inputs) + 1) // 2, layer.weights, layer.output)
    for i in range(CHANNELS):
        total = layer.output[i] * step * layer.scales[i] + layer.bias[i]
        layer.output[i] = max(total, np.float32(floor))


def _multiply(inputs: Shorts, pairs: int, weights: Shorts, output: Floats) -> None:
    paired = inputs[: 2 * pairs].reshape(pairs, 2).astype(np.int32)
    output[:] = np.einsum("pk,pck->c", paired, weights[:pairs])


@overload(_multiply)
def _multiply_compiled(inputs, pairs, weights, output):  # type: ignore[no-untyped-def]
    # numba compares the two signatures, so neither can have annotations.
    return lambda inputs, pairs, weights, output: _multiply_in_registers(  # type: ignore[call-arg]
        inputs, pairs, weights, output
    )


@intrinsic
def _multiply_in_registers(_: Any, inputs: Any, pairs: Any, weights: Any, output: Any) -> Any:
    """`_multiply` in LLVM's vector instructions, which keep all the sums in registers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        source, matrix, target = (
            context.make_array(signature.args[i])(context, builder, arguments[i]).data
            for i in (0, 2, 3)
        )
        word = ir.IntType(32)
        sum_vector = ir.VectorType(word, CHANNELS)
        short_vector = ir.VectorType(ir.IntType(16), 2 * CHANNELS)
        product_vector = ir.VectorType(word, 2 * CHANNELS)
        source = builder.bitcast(source, word.as_pointer())
        matrix = builder.bitcast(matrix, short_vector.as_pointer())
        sums = cgutils.alloca_once_value(builder, sum_vector(None))
        with cgutils.for_range(builder, arguments[1]) as loop:
            pair = builder.load(builder.gep(source, [loop.index]))
            first = builder.insert_element(sum_vector(None), pair, word(0))
            repeated = builder.shuffle_vector(first, first, sum_vector(None))
            row = builder.load(builder.gep(matrix, [loop.index]), align=2)
            products = builder.mul(
                builder.sext(builder.bitcast(repeated, short_vector), product_vector),
                builder.sext(row, product_vector),
            )
            even, odd = (
                builder.shuffle_vector(products, products, sum_vector(list(indices)))
                for indices in (range(0, 2 * CHANNELS, 2), range(1, 2 * CHANNELS, 2))
            )
            builder.store(builder.add(builder.load(sums), builder.add(even, odd)), sums)
        float_vector = ir.VectorType(ir.FloatType(), CHANNELS)
        floats = builder.sitofp(builder.load(sums), float_vector)
        builder.store(floats, builder.bitcast(target, float_vector.as_pointer()), align=4)

    return types.void(inputs, pairs, weights, output), generate
