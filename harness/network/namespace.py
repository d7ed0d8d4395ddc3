"""A private network, for all that sends multicast, binds every interface or looks a name up."""

import ctypes
import functools
import json
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.servers import missing
from harness.waiting import ROOT

# Multicast needs a route.
_SETUP = 'ip link set lo up multicast on && ip route add 224.0.0.0/4 dev lo && exec "$@"'
# Set for a test that is being run again, in its private network.
_INSIDE = "STRATUM_TEST_IN_PRIVATE_NETWORK"
_CLONE_NEWNET = 0x40000000


def in_private_network(*command):
    return subprocess.run(
        ["unshare", "--map-root-user", "--net", "sh", "-c", _SETUP, "sh", *command],
        cwd=ROOT,
        capture_output=True,
        text=True,
        timeout=600,
    )


def _skip_unless_possible(programs=(), modules=()):
    if reason := missing(programs=("unshare", "ip", *programs), modules=modules):
        pytest.skip(reason)
    if in_private_network("true").returncode:
        pytest.skip("needs leave to make a network namespace")


def private_network(test):
    """Decorates a test, so that pytest is started again in a private network to run it.

    Put it above any `parametrize`.
    """
    if os.environ.get(_INSIDE):
        assert_private()
        return test

    def run_inside(request, tmp_path):
        _skip_unless_possible()
        options = ("-q", "-p", "no:cacheprovider", f"--basetemp={tmp_path}", request.node.nodeid)
        result = in_private_network("env", f"{_INSIDE}=1", sys.executable, "-m", "pytest", *options)
        assert result.returncode == 0, result.stdout + result.stderr

    return pytest.mark.slow(run_inside)


class OtherHost:
    """A machine at `ADDRESS`, on a virtual cable to this private network, where we are `OURS`.

    It is a thread with a network namespace of its own. Sockets that `run` makes belong to it.
    """

    OURS, ADDRESS, ABSENT = "10.77.0.1", "10.77.0.2", "10.77.0.9"

    def __enter__(self):
        assert_private()
        self._thread = ThreadPoolExecutor(1)
        assert self.run(ctypes.CDLL(None).unshare, _CLONE_NEWNET) == 0
        self.run(_ip, f"link add theirs type veth peer name ours netns {os.getpid()}")
        self.run(_ip, "link set theirs up")
        _ip(f"address add {self.OURS}/24 dev ours")
        _ip("link set ours up")
        # Linux trusts an ARP entry for up to 45 s, and then waits 5 s more. That is shortened here.
        _ip("ntable change name arp_cache dev ours base_reachable 1000 delay_probe 1000")
        self.plug_in()
        return self

    def __exit__(self, *_):
        _ip("link delete ours")
        self._thread.shutdown()

    def run(self, function, *arguments, **keywords):
        return self._thread.submit(functools.partial(function, *arguments, **keywords)).result()

    def plug_in(self):
        self.run(_ip, f"address add {self.ADDRESS}/24 dev theirs")

    def unplug(self):
        """As when its cable is pulled from a switch: our own link stays up, and nothing answers."""
        self.run(_ip, "address flush dev theirs")


def _ip(arguments):
    subprocess.run(["ip", *arguments.split()], check=True)


def run_session(name, programs=(), modules=()):
    """Run a module of this folder in a private network, and return the JSON that it prints."""
    _skip_unless_possible(programs, modules)
    result = in_private_network(sys.executable, "-m", f"harness.network.{name}")
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def assert_private():
    names = {name for _, name in socket.if_nameindex()}
    assert not any(name.startswith(("eth", "en", "wl")) for name in names), "not a private network"
