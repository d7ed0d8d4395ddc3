"""The service file that the manual gives."""

import configparser
import os
import re
import shlex
import subprocess
import sys

import pytest

from harness.kernels import compiled_kernels  # noqa: F401
from harness.music import groove
from harness.network.namespace import OtherHost, private_network
from harness.osc import OscReceiver
from harness.panel.client import page_at
from harness.program import with_package
from harness.servers import missing
from harness.waiting import ROOT, wait_until
from stratum_live.live.controls.table import CONTROLS

MISSING = missing(programs=("systemd-analyze",))
pytestmark = pytest.mark.skipif(bool(MISSING), reason=MISSING)


@pytest.fixture
def unit(tmp_path):
    """The file, for a user whose home is `tmp_path`."""
    (program := tmp_path / ".local/bin/stratum-live").parent.mkdir(parents=True)
    program.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m stratum_live "$@"\n')
    program.chmod(0o755)
    text = (ROOT / "examples/stratum-live.service").read_text()
    (path := tmp_path / "stratum-live.service").write_text(text.replace("/home/pi", str(tmp_path)))
    return path


def test_systemd_finds_no_fault_in_it(unit):
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (done.returncode, unit.name in done.stderr) == (0, False), done.stderr


@private_network
def test_its_command_waits_for_the_soundcard_and_keeps_its_phone_through_a_crash(
    unit, jack, tmp_path
):
    service = configparser.ConfigParser()
    service.read(unit)
    journal = tmp_path / "journal"

    def start(*, as_service):
        """As systemd does: with no terminal, in the root folder."""
        with journal.open("w") as stderr:
            stream = os.fstat(stderr.fileno())
            env = {"JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino}" * as_service}
            process = subprocess.Popen(
                shlex.split(service["Service"]["ExecStart"]),
                env=with_package(jack.env | env),
                cwd="/",
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=stderr,
                start_new_session=True,
            )
        started.append(process)
        wait_until(lambda: "waiting for it" in journal.read_text(), "the wait for the soundcard")
        return process

    started = []
    with OtherHost(), OscReceiver() as wall:
        (tmp_path / "show.toml").write_text(f'device = "mixer"\nosc = "{wall.address}"\n')
        try:
            by_hand = start(as_service=False)
            url = re.search(r"for phones at (\S+)", journal.read_text())[1]
            by_hand.kill()
            by_hand.wait()
            show = start(as_service=True)
            jack.play(groove(16))
            wait_until(lambda: wall.values("/stratum/beat"), "beats")
            with page_at(url) as phone:
                assert len(phone.hello["controls"]) == len(CONTROLS)
                phone.ask("control", name="mute")
                phone.wait_until(lambda seen: "mute" in seen["music"]["overrides"], "the mute")
            show.terminate()
            assert show.wait(20) == 0
        finally:
            for each in started:
                each.kill()
    assert url.split("/")[-2] not in journal.read_text()
