"""What macOS needs on a network, against stand-ins for its version and its tools."""

import errno
import os

import pytest

from harness.waiting import wait_until
from stratum_live.live.callback_output import CallbackOutput
from stratum_live.live.output_runner import OutputRunner
from stratum_live.system.posix import Linux, MacOS


@pytest.mark.parametrize(
    ("system", "version", "code", "names_the_permission"),
    [
        (MacOS(), "15.0", errno.EHOSTUNREACH, True),
        (MacOS(), "26.1", errno.EHOSTUNREACH, True),
        (MacOS(), "14.7", errno.EHOSTUNREACH, False),
        (MacOS(), "15.0", errno.ECONNREFUSED, False),
        (Linux(), "", errno.EHOSTUNREACH, False),
    ],
)
def test_no_route_to_host_names_the_local_network_permission_where_there_is_one(
    monkeypatch, system, version, code, names_the_permission
):
    class Unreachable(CallbackOutput):
        def open(self):
            raise OSError(code, os.strerror(code))

    monkeypatch.setattr("platform.mac_ver", lambda: (version, (), "arm64"))
    monkeypatch.setattr("stratum_live.live.output_runner.SYSTEM", system)
    runner = OutputRunner(Unreachable(print, ()), {})
    runner.worker.start()
    try:
        wait_until(lambda: os.strerror(code) in str(runner.status), "the failure", timeout=60)
        assert ("Local Network" in str(runner.status)) == names_the_permission
    finally:
        runner.stop()
        runner.worker.join(10)


def test_the_local_name_is_bonjours_on_macos_and_else_the_host_name(monkeypatch):
    def no_scutil(*_, **__):
        raise FileNotFoundError

    monkeypatch.setattr("socket.gethostname", lambda: "Booth.venue.test")
    monkeypatch.setattr("subprocess.check_output", lambda *_, **__: "DJs-MacBook\n")
    assert (Linux().mdns_name(), MacOS().mdns_name()) == ("booth.local", "djs-macbook.local")
    monkeypatch.setattr("subprocess.check_output", no_scutil)
    assert MacOS().mdns_name() == "booth.local"
