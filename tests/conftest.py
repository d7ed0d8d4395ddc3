import os
import uuid

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from harness.servers import jack, pulse  # noqa: F401
from stratum_live.io.user_folders import FOLDER_VARIABLE

# Starts of the paths under tests/ that compute flat out. All others may depend on real time.
USES_ONE_CORE = ("benchmarks/", "dsp/", "io/files/", "training/")
USES_ONE_CORE += ("test_offline", "test_package", "test_stream")
USES_EVERY_CORE = ("cli/test_analyze", "cli/test_evaluate", "library/", "precompile/")
COMPUTING_NICENESS = 10

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hypothesis also draws on the literals of whichever of our modules are loaded, so that one test
# would get other examples alone than in the whole suite.
providers.is_local_module_file = lambda _: False


@pytest.fixture(autouse=True, scope="session")
def no_real_user_folders(tmp_path_factory):
    """For fixtures that outlive a test, and so are made before `state_folder`."""
    os.environ[FOLDER_VARIABLE] = str(tmp_path_factory.mktemp("state"))


@pytest.fixture(autouse=True)
def state_folder(tmp_path_factory, monkeypatch):
    """Where this test's shows keep their logs, unsaved set-ups and phones' secrets."""
    folder = tmp_path_factory.getbasetemp() / "states" / uuid.uuid4().hex
    monkeypatch.setenv(FOLDER_VARIABLE, str(folder))
    return folder


@pytest.fixture(autouse=True)
def fft_without_numba(monkeypatch):
    """Coverage sees kernels only uncompiled, and rocket-fft works only compiled."""
    if os.environ.get("NUMBA_DISABLE_JIT"):

        def c2c(samples, spectrum, axes, forward, factor, threads):
            spectrum[:] = factor * np.fft.fft(samples)

        monkeypatch.setattr("stratum_live.dsp.frontend.spectrum.c2c", c2c)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the tests marked slow")


def pytest_configure(config):
    if config.getoption("quick"):
        config.option.markexpr = "not slow"


def is_xdist_worker(config):
    return hasattr(config, "workerinput")


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """For the whole suite, first compile every kernel the way that a user's first run does."""
    config = session.config
    is_whole_suite = config.args_source != config.ArgsSource.ARGS
    if is_whole_suite and not config.option.collectonly and not is_xdist_worker(config):
        from stratum_live import offline, stream
        from stratum_live.precompile import precompile

        for analyzer in (stream, offline):
            if not analyzer.kernels_ready():
                precompile(analyzer.warm_up)


def cpu_load(item):
    path = item.nodeid.removeprefix("tests/")
    return 2 if path.startswith(USES_EVERY_CORE) else 1 if path.startswith(USES_ONE_CORE) else 0


def pytest_collection_modifyitems(items):
    """Run files in rising order of CPU load, so that real-time tests run beside each other.

    They mostly sleep. Beside a test that fills every core, they would miss their deadlines.
    """
    items.sort(key=cpu_load)


def pytest_runtest_setup(item):
    """A worker that has reached the computing tests gives way to the last real-time ones."""
    if cpu_load(item) and is_xdist_worker(item.config) and hasattr(os, "nice"):
        os.nice(max(COMPUTING_NICENESS - os.nice(0), 0))


def pytest_sessionfinish(session):
    """CI installs everything, so a skip there means that something went untested."""
    if os.environ.get("STRATUM_NO_SKIPS") and not is_xdist_worker(session.config):
        reporter = session.config.pluginmanager.get_plugin("terminalreporter")
        if reporter.stats.get("skipped"):
            session.exitstatus = pytest.ExitCode.TESTS_FAILED
