"""Kernels, which are functions compiled by numba, and the records that hold their state."""

import logging
import math
import re
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from stratum_live.dsp.kernel_cache import KernelCache

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Ints = NDArray[np.int64]
Shorts = NDArray[np.int16]

Function = TypeVar("Function", bound=Callable[..., Any])
Layout = TypeVar("Layout", bound="Record")

# The cache and precompile/ use numba's internals, so each new release must be tested first.
FIRST_UNTESTED_NUMBA = (0, 69)

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
OPTIONS: dict[str, Any] = {
    "fastmath": _FAST_MATH,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_WORD_BYTES = 8
# A field of this many bytes or more starts on a cache line, so that no vector load spans two.
_LARGE_BYTES, _LINE_BYTES = 256, 64
_SCALARS = {float: np.float64, int: np.int64, bool: np.int64}
_ELEMENTS = {Floats: np.float32, Doubles: np.float64, Ints: np.int64, Shorts: np.int16}


def _warn_if_numba_is_untested() -> None:
    """Installers keep to the limit in pyproject.toml, but numba can be upgraded on its own."""
    if tuple(map(int, re.findall(r"\d+", numba.__version__)[:2])) >= FIRST_UNTESTED_NUMBA:
        logging.getLogger("stratum_live").warning(
            "numba %s is newer than Stratum Live was tested with. If it fails or starts slowly,"
            ' reinstall Stratum Live, or run: pip install "numba<%d.%d"',
            numba.__version__,
            *FIRST_UNTESTED_NUMBA,
        )


_warn_if_numba_is_untested()


def kernel(function: Function) -> Function:
    """Compile with numba on first use, cache on disk, and release the GIL while running."""
    dispatcher: Any = numba.njit(nogil=True, **OPTIONS)(function)
    # numba has no public way to supply a cache. If it renames this, kernels still run, uncached.
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def subkernel(function: Function) -> Function:
    """A helper that is compiled into the kernels that call it. Python calls it uncompiled.

    It gets no Python wrapper and may not allocate arrays, which makes compiling much faster.
    """
    return register_jitable(_nrt=False, **OPTIONS)(function)


class Record:
    """Base of a kernel's state: a class of annotated fields that becomes one block of memory.

    A field is a float, an int, a bool, another Record, `Annotated[Floats, *shape]` or
    `Annotated[list[SomeRecord], count]`. Kernels get a single pointer and know every size, so a
    call is cheap and memory is constant.
    """


class _AttributeRecord(np.void):  # type: ignore[misc]
    """Gives access to fields as attributes, like `np.record` but much faster."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except ValueError:
            raise AttributeError(name) from None

    __setattr__ = np.void.__setitem__


@cache
def dtype_of(layout: type[Record]) -> np.dtype[Any]:
    """A record's structured dtype, with each field aligned to a word or a cache line.

    The offsets are explicit because NumPy does not align a nested dtype that has a custom class.
    """
    fields: dict[str, Any] = {"names": [], "formats": [], "offsets": [], "itemsize": 0}
    for name, hint in get_type_hints(layout, include_extras=True).items():
        field = _field_dtype(hint)
        fields["names"].append(name)
        fields["formats"].append(field)
        fields["offsets"].append(_aligned(fields["itemsize"], field.itemsize))
        fields["itemsize"] = fields["offsets"][-1] + field.itemsize
    fields["itemsize"] = _aligned(fields["itemsize"], fields["itemsize"])
    return np.dtype((_AttributeRecord, np.dtype(cast(Any, fields), align=True)), align=True)


def _aligned(offset: int, size: int) -> int:
    """The first place from `offset` on at which something of `size` bytes may start."""
    unit = _LINE_BYTES if size >= _LARGE_BYTES else _WORD_BYTES
    return math.ceil(offset / unit) * unit


def _field_dtype(hint: Any) -> np.dtype[Any]:
    if get_origin(hint) is Annotated:
        array, *shape = get_args(hint)
        return np.dtype((_ELEMENTS.get(array) or dtype_of(get_args(array)[0]), tuple(shape)))
    return np.dtype(_SCALARS.get(hint) or dtype_of(hint))


def allocate_array(layout: type[Record]) -> NDArray[Any]:
    """An array of one zeroed record, which starts on a cache line."""
    dtype = dtype_of(cast(Any, layout))
    memory = np.zeros(dtype.itemsize + _LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % _LINE_BYTES
    return memory[start : start + dtype.itemsize].view(dtype)


def allocate(layout: type[Layout]) -> Layout:
    """A zeroed record, whose fields are attributes both in Python and in kernels."""
    return cast(Layout, allocate_array(layout)[0])
