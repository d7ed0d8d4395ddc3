"""A fixture for modules that wait on programs, whose time limits leave no room for compiling."""

import pytest

from stratum_live.precompile import precompile
from stratum_live.stream import kernels_ready, warm_up


@pytest.fixture(scope="module", autouse=True)
def compiled_kernels():
    if not kernels_ready():
        precompile(warm_up)
    warm_up()
