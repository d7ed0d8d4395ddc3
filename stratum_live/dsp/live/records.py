"""Copying one whole record to another, in a kernel or in Python."""

from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from stratum_live.dsp.compiled import Record

Layout = TypeVar("Layout", bound=Record)


def copy_record(target: Layout, source: Layout) -> None:
    fields: Any = source
    for name in fields.dtype.names:
        setattr(target, name, fields[name])


@overload(copy_record)
def _copy_record_compiled(target, source):  # type: ignore[no-untyped-def]  # numba compares
    return lambda target, source: _copy_bytes(target, source)  # type: ignore[call-arg]


@intrinsic
def _copy_bytes(_: Any, target: Any, source: Any) -> Any:
    """A memcpy. numba's own assignment of a large record takes minutes to compile."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        size = context.get_constant(types.intp, target.size)
        cgutils.raw_memcpy(builder, arguments[0], arguments[1], size, 1)

    return (types.void(target, source), generate) if target == source else None
