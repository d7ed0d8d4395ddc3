"""A fixture for modules that wait on programs, whose time limits leave no room for compiling."""

import pytest

from stratum_live.stream import warm_up


@pytest.fixture(scope="module", autouse=True)
def compiled_kernels():
    warm_up()
