import shutil
import socket
import subprocess
import sys

import pytest

from harness.osc import free_port
from harness.panel.browser import chromium
from harness.panel.program import only_from, serving
from harness.servers import Server
from harness.waiting import ROOT


@pytest.fixture(scope="module")
def one_browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def browser(one_browser):
    yield one_browser
    one_browser.open("about:blank")


@pytest.fixture(scope="session")
def site(tmp_path_factory, worker_id):
    """A folder with the package, installed from a wheel by the first worker that needs it."""
    import fcntl

    own = tmp_path_factory.getbasetemp()
    site = (own if worker_id == "master" else own.parent) / "site"
    with site.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not site.exists():
            install_from_wheel(tmp_path_factory.mktemp("source"), site)
    return site


def install_from_wheel(source, site):
    skipped = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "stratum_live", source / "stratum_live", ignore=skipped)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "."], cwd=source, check=True)
    wheel = next(source.glob("*.whl"))
    subprocess.run([*pip, "install", "--no-deps", "--target", site, wheel], check=True)


@pytest.fixture
def installed(site, tmp_path):
    """Runs the installed command, far from the checkout and from this machine's audio servers."""

    def serve(*arguments, env=None):
        env = (env or Server(tmp_path).env) | only_from(site)
        return serving(*arguments, command=[site / "bin" / "stratum-live"], env=env, cwd=tmp_path)

    return serve


@pytest.fixture
def installed_panel(installed):
    with installed("panel", "--no-browser", "--port", free_port(socket.SOCK_STREAM)) as process:
        yield process
