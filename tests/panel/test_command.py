import socket
import subprocess
import sys
import tomllib

import pytest

from harness.kernels import compiled_kernels  # noqa: F401
from harness.music import groove, write
from harness.osc import OscReceiver, free_port
from harness.panel.client import get, page_at
from harness.panel.program import serving
from harness.program import run, with_package
from harness.waiting import ROOT, wait_until

pytestmark = pytest.mark.slow
on_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


def test_a_show_without_the_panel_loads_none_of_it(tmp_path):
    song = write(tmp_path / "song.wav", groove(1))
    program = "import sys, stratum_live.cli as c; c.main(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", program, "listen", "--file", song, "--duration", "0.1"]
    loaded = set(subprocess.check_output(command, cwd=ROOT, text=True).split())
    assert "stratum_live.live.controller" in loaded
    assert not loaded & {"stratum_live.panel", "websockets", "tomlkit", "segno", "ifaddr"}


def test_a_port_that_is_taken_or_impossible_is_an_error():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = run("panel", "--no-browser", "--port", taken.getsockname()[1])
    assert (done.returncode, "cannot listen at 127.0.0.1:" in done.stderr) == (1, True)
    for flags in (("panel", "--port", 0), ("listen", "--panel", 70000)):
        done = run(*flags)
        assert (done.returncode, "from 1 to 65535" in done.stderr) == (2, True)


@on_posix
def test_it_opens_a_browser_and_a_second_panel_finds_another_port(tmp_path):
    opened = tmp_path / "opened"
    env = with_package() | {"BROWSER": f"sh -c 'echo $0 >> {opened}' %s"}
    with serving("panel", env=env) as first, serving("panel", "--no-browser", env=env) as second:
        wait_until(lambda: opened.exists() and opened.read_text(), "the browser")
        assert first.url != second.url
        assert get(first.url).status == get(second.url).status == 200
    assert opened.read_text().split() == [first.url]


@on_posix
def test_a_show_file_whose_input_is_missing_opens_so_that_it_can_be_corrected(tmp_path):
    config = tmp_path / "show.toml"
    config.write_text('file = "gone.wav"  # tonight\n')
    write(tmp_path / "here.wav", groove(60))
    flags = ("--no-browser", "--config", config, "--port", free_port(socket.SOCK_STREAM))
    with serving("panel", *flags) as panel, page_at(panel.url) as page:
        page.frame()
        assert "gone.wav" in page.show["input"]["problem"]
        assert "error" not in page.ask("set_input", settings={"file": str(tmp_path / "here.wav")})
        assert "error" not in page.ask("save", path=str(config))
    assert config.read_text() == 'file = "here.wav"  # tonight\n'


@on_posix
def test_a_soundcard_that_is_plugged_in_late_is_taken_up(tmp_path, jack):
    config = tmp_path / "show.toml"
    config.write_text('device = "mixer"\n')
    flags = ("--no-browser", "--config", config, "--port", free_port(socket.SOCK_STREAM))
    with serving("panel", *flags, env=with_package(jack.env)) as panel, page_at(panel.url) as page:
        page.frame()
        assert "mixer" in page.show["input"]["problem"]
        jack.play(groove(16))
        page.wait_until(lambda show: show["meters"]["decibels"] > -60, "sound")
        assert "error" not in page.ask("save", path=str(config))
    assert config.read_text() == 'device = "mixer"\n'
    assert "not saved" not in "".join(panel.lines)


@on_posix
def test_a_set_up_that_was_not_saved_is_printed_at_the_end():
    flags = ("--no-browser", "--port", free_port(socket.SOCK_STREAM))
    with OscReceiver() as receiver, serving("panel", *flags) as panel, page_at(panel.url) as page:
        assert "error" not in page.ask("add_output", kind="osc", target=receiver.address)
    printed = "".join(panel.lines).partition("# This set-up was not saved")[2].partition("\n")[2]
    assert tomllib.loads(printed) == {"version": 1, "osc": [{"address": receiver.address}]}


def test_the_display_gives_the_panels_address(tmp_path):
    rig = pytest.importorskip("harness.terminal", reason="needs pyte and a POSIX terminal")
    song, port = write(tmp_path / "song.wav", groove(60)), free_port(socket.SOCK_STREAM)
    with rig.Terminal("listen", "--file", song, "--panel", port) as terminal:
        terminal.wait_for(f"panel       http://127.0.0.1:{port}/")
