"""Operations on a whole record, in a kernel or in Python."""

from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

from stratum_live.dsp.compiled import Record

Layout = TypeVar("Layout", bound=Record)


def copy_record(target: Layout, source: Layout) -> None:
    _bytes_of(target)[:] = _bytes_of(source)


def clear_record(target: Record) -> None:
    """Set every field to 0, as in a new record."""
    _bytes_of(target)[:] = 0


def field_value(record: Record, index: int) -> float:
    """A field by its position, in a record whose fields are all floats."""
    return float(_bytes_of(record).view(np.float64)[index])


def _bytes_of(record: Any) -> NDArray[np.uint8]:
    return np.asarray(record).reshape(1).view(np.uint8)


# numba compares the signatures of an overload and its implementation, so neither has annotations.
@overload(copy_record)
def _copy_record_compiled(target, source):  # type: ignore[no-untyped-def]
    return lambda target, source: _copy_bytes(target, source)  # type: ignore[call-arg]


@overload(clear_record)
def _clear_record_compiled(target):  # type: ignore[no-untyped-def]
    return lambda target: _clear_bytes(target)  # type: ignore[call-arg]


@overload(field_value)
def _field_value_compiled(record, index):  # type: ignore[no-untyped-def]
    return lambda record, index: _load_float(record, index)  # type: ignore[call-arg]


@intrinsic
def _copy_bytes(_: Any, target: Any, source: Any) -> Any:
    """A memcpy. numba's own assignment of a large record takes minutes to compile."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        size = context.get_constant(types.intp, target.size)
        cgutils.raw_memcpy(builder, arguments[0], arguments[1], size, 1)

    return (types.void(target, source), generate) if target == source else None


@intrinsic
def _clear_bytes(_: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        cgutils.memset(builder, arguments[0], context.get_constant(types.intp, target.size), 0)

    return types.void(target), generate


@intrinsic
def _load_float(_: Any, record: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        floats = builder.bitcast(arguments[0], ir.DoubleType().as_pointer())
        return builder.load(builder.gep(floats, [arguments[1]]))

    return types.float64(record, types.intp), generate
