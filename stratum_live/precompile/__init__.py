"""Compile the kernels into their cache in parallel, before they are needed.

numba compiles one function at a time, and optimises each again inside every caller. Here worker
processes translate the functions to LLVM bitcode in parallel, and the linked result is optimised
once. That relies on numba's internals, so it is only a speed-up: if it fails, numba compiles the
missing kernels as usual on first use.
"""

import logging
import sys
from collections.abc import Callable
from contextlib import closing

from stratum_live.errors import StratumError
from stratum_live.io.helper import Helper

_REPORT_INTERVAL = 0.2
# Longest wait for a progress message: many times what a slow, busy computer needs.
_TIMEOUT_SECONDS = 300


def precompile(warm_up: Callable[[], None], report: Callable[[float], None] | None = None) -> bool:
    """Cache the kernels that `warm_up` calls. Returns whether that succeeded.

    `report` is called several times a second with the fraction that has been translated.
    """
    import numba

    from stratum_live.dsp.kernel_cache import writable_folder
    from stratum_live.precompile.build import BuildRequest, build

    if vars(numba.config)["DISABLE_JIT"] or writable_folder() is None:
        return False
    has_scipy = sys.modules.get("scipy", True) is not None
    request = BuildRequest(warm_up.__module__, warm_up.__name__, has_scipy)
    progress, waited = 0.0, 0.0
    try:
        with closing(Helper(build, request)) as builder:
            while (message := builder.receive(_REPORT_INTERVAL)) != "done":
                progress, waited = (
                    (progress, waited + _REPORT_INTERVAL) if message is None else (message, 0)
                )
                if waited > _TIMEOUT_SECONDS:
                    raise StratumError("it does not answer")
                if report:
                    report(progress)
    except (StratumError, OSError) as error:
        logging.getLogger("stratum_live").debug("parallel compiling failed: %s", error)
        return False
    return True
