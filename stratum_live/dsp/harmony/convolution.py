"""A circular convolution over the twelve pitch classes, as one matrix product in 16-bit integers.

The weights are those of a `Dense` layer. A table of offsets says where each pair of its inputs lies
(an indirect convolution), so the inputs are quantised once for all classes, and never gathered.
"""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from stratum_live.dsp.compiled import Floats, Ints, Record, Shorts, subkernel
from stratum_live.dsp.network.dense import Dense
from stratum_live.dsp.network.layout import CHANNELS as DENSE_OUTPUTS

CHANNELS = 32
# A feature map has a row of channels for each pitch class. It is flat, as long loops vectorise.
FEATURES = 12 * CHANNELS
_FULL_SCALE = 32766


class Convolution(Record):
    # The features twice over, so that the intervals above a class need not wrap; then the memory.
    inputs: Annotated[Shorts, 3 * FEATURES]
    step: float  # the value of one unit of `inputs`
    outputs: Annotated[Floats, 2, FEATURES]


def feature_offsets(intervals: Sequence[int], channels: int) -> Ints:
    """The offsets, in pairs of inputs, of the first `channels` of the classes at `intervals`."""
    starts = np.array(intervals, np.int64)[:, None] * CHANNELS
    return (starts + np.arange(0, channels, 2)).ravel() // 2


# The offsets of a class's own memory.
MEMORY_OFFSETS = FEATURES + feature_offsets([0], CHANNELS)


@subkernel
def quantise_inputs(convolution: Convolution, features: Floats, memory: Floats) -> None:
    """Scale the two feature maps to a joint Euclidean norm of `_FULL_SCALE`.

    The weights have that norm too, so a 32-bit sum cannot overflow even if it reads inputs twice.
    """
    power = np.float32(1e-20)
    for i in range(len(features)):
        power += features[i] * features[i] + memory[i] * memory[i]
    gain = np.float32(_FULL_SCALE) / np.sqrt(power)
    convolution.step = 1 / gain
    inputs = convolution.inputs
    for i in range(len(features)):
        inputs[i] = inputs[FEATURES + i] = np.int32(np.rint(features[i] * gain))
        inputs[2 * FEATURES + i] = np.int32(np.rint(memory[i] * gain))


@subkernel
def convolve(convolution: Convolution, layer: Dense, offsets: Ints, outputs: int) -> None:
    """Compute the layer's first `outputs` channels. Each `CHANNELS` of them fill a feature map."""
    for first in range(0, outputs, CHANNELS):
        _multiply(
            convolution.inputs[:],
            offsets,
            layer.weights[:, first:],
            layer.scales[first:],
            layer.bias[first:],
            convolution.outputs[first // CHANNELS],
            np.float32(convolution.step),
        )


def _multiply(
    inputs: Shorts,
    offsets: Ints,
    weights: Shorts,
    scales: Floats,
    bias: Floats,
    outputs: Floats,
    step: np.float32,
) -> None:
    class_offsets = np.arange(12)[:, None] * CHANNELS // 2
    paired = inputs.reshape(-1, 2)[class_offsets + offsets].astype(np.int32)
    sums = np.einsum("rpk,pck->rc", paired, weights[: len(offsets), :CHANNELS])
    outputs[:] = (sums * step * scales[:CHANNELS] + bias[:CHANNELS]).ravel()


@overload(_multiply)
def _multiply_compiled(inputs, offsets, weights, scales, bias, outputs, step):  # type: ignore[no-untyped-def]
    # numba compares the two signatures, so neither can have annotations.
    return lambda inputs, offsets, weights, scales, bias, outputs, step: _multiply_in_registers(  # type: ignore[call-arg]
        (inputs, offsets, weights, scales, bias, outputs), step
    )


_WORD = ir.IntType(32)
_SUM_ROW, _FLOAT_ROW = ir.VectorType(_WORD, CHANNELS), ir.VectorType(ir.FloatType(), CHANNELS)
_PAIR_ROW = ir.VectorType(ir.IntType(16), 2 * CHANNELS)


@intrinsic
def _multiply_in_registers(_: Any, arrays: Any, step: Any) -> Any:
    """`_multiply` in LLVM's vector instructions.

    A block of pitch classes shares each load of the weights (register blocking). It has as many
    as can keep their sums in the processor's registers.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        inputs, offsets, weights, scales, bias, outputs = (
            context.make_array(kind)(context, builder, builder.extract_value(arguments[0], i))
            for i, kind in enumerate(signature.args[0])
        )
        _triple, _processor, extensions = context.codegen().magic_tuple()
        block_size = 6 if "+avx512bw" in extensions else 2
        integer = context.get_value_type(types.intp)

        def element(array: Any, kind: Any, *indices: Any) -> Any:
            """A pointer into an array of `kind`, at the sum of the indices."""
            pointer = builder.bitcast(array.data, kind.as_pointer())
            for index in indices:
                pointer = builder.gep(pointer, [index])
            return pointer

        gains, biases = (builder.load(element(row, _FLOAT_ROW), align=4) for row in (scales, bias))
        gains = builder.fmul(gains, _broadcast(builder, arguments[1]))
        with cgutils.for_range(builder, integer(12 // block_size)) as block:
            first = builder.mul(block.index, integer(block_size))
            classes = [builder.add(first, integer(i)) for i in range(block_size)]
            sums = [cgutils.alloca_once_value(builder, _SUM_ROW(None)) for _ in classes]
            with cgutils.for_range(builder, offsets.nitems) as pair:
                row = builder.mul(pair.index, integer(DENSE_OUTPUTS // CHANNELS))
                weight_pairs = builder.load(element(weights, _PAIR_ROW, row), align=2)
                offset = builder.load(builder.gep(offsets.data, [pair.index]))
                for pitch_class, total in zip(classes, sums, strict=True):
                    class_offset = builder.mul(pitch_class, integer(CHANNELS // 2))
                    input_pair = builder.load(element(inputs, _WORD, class_offset, offset))
                    products = _dot_pairs(builder, input_pair, weight_pairs)
                    builder.store(builder.add(builder.load(total), products), total)
            for pitch_class, total in zip(classes, sums, strict=True):
                floats = builder.sitofp(builder.load(total), _FLOAT_ROW)
                scaled = builder.fadd(builder.fmul(floats, gains), biases)
                builder.store(scaled, element(outputs, _FLOAT_ROW, pitch_class), align=4)

    return types.void(arrays, step), generate


def _broadcast(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, CHANNELS)(None), value, _WORD(0))
    return builder.shuffle_vector(first, first, _SUM_ROW(None))


def _dot_pairs(builder: Any, input_pair: Any, weight_pairs: Any) -> Any:
    """The dot product of one pair with each of a row of pairs, which x86 has an instruction for."""
    input_pairs = builder.bitcast(_broadcast(builder, input_pair), _PAIR_ROW)
    wide = ir.VectorType(_WORD, 2 * CHANNELS)
    products = builder.mul(builder.sext(input_pairs, wide), builder.sext(weight_pairs, wide))
    even, odd = (
        builder.shuffle_vector(products, products, _SUM_ROW(list(range(parity, 2 * CHANNELS, 2))))
        for parity in (0, 1)
    )
    return builder.add(even, odd)
