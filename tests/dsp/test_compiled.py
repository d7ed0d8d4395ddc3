"""Records, as NumPy and numba lay them out."""

from typing import Annotated

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stratum_live.dsp.compiled import Doubles, Floats, Record, Shorts, allocate, dtype_of


def record_of(hints):
    fields = {f"field{number}": hint for number, hint in enumerate(hints)}
    return type("Made", (Record,), {"__annotations__": fields})


def array_of(kinds):
    return st.builds(lambda kind, size: Annotated[kind, size], kinds, st.integers(1, 5))


def records(hints):
    return st.lists(hints, min_size=1, max_size=4).map(record_of)


HINTS = st.recursive(
    st.sampled_from([float, int, bool]) | array_of(st.sampled_from([Floats, Doubles, Shorts])),
    lambda hints: records(hints) | array_of(records(hints).map(lambda each: list[each])),
    max_leaves=8,
)


def leaves(array):
    if array.dtype.names is None:
        return [array]
    return [leaf for name in array.dtype.names for leaf in leaves(array[name])]


@given(records(HINTS))
def test_every_number_is_aligned_and_has_a_place_of_its_own(layout):
    numbers = leaves(np.zeros(2, dtype_of(layout)))
    for mark, leaf in enumerate(numbers):
        leaf[...] = mark
    assert all(leaf.flags.aligned and (leaf == mark).all() for mark, leaf in enumerate(numbers))


class Inner(Record):
    total: float
    odd: Annotated[Floats, 3]


class Outer(Record):
    odd: Annotated[Floats, 1]
    inner: Inner
    short: Annotated[Shorts, 1]
    several: Annotated[list[Inner], 2]


@pytest.mark.slow
def test_a_kernel_takes_doubles_that_follow_an_odd_count_of_floats():
    @numba.njit
    def fill(outer):
        outer.inner.total, outer.several[1].total = 1.5, 2.5

    outer = allocate(Outer)
    fill(outer)
    assert (outer.inner.total, outer.several[1].total, outer.several[0].total) == (1.5, 2.5, 0)


@pytest.mark.parametrize("count", [1, 3, 65])
def test_large_arrays_start_on_a_cache_line_at_any_depth(count):
    inner = record_of([float, Annotated[Floats, 70], Annotated[Shorts, count]])
    outer = allocate(record_of([Annotated[Floats, count], Annotated[list[inner], 3]]))
    assert [each.field1.ctypes.data % 64 for each in outer.field1] == [0, 0, 0]
