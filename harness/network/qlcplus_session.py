"""Plays to a real QLC+ with no screen, and prints what it did. Run it in a private network only.

Each step waits for QLC+ to answer, so that a loaded machine changes nothing.
"""

import binascii
import json
import os
import re
import subprocess
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

from harness.network.namespace import assert_private
from harness.osc import OscReceiver
from harness.simulation import Clock, build_output, timed_beats
from harness.waiting import wait_until
from stratum_live.events import Levels, SectionChange
from stratum_live.io.outputs.output import TimedEvent

BEATS = 9
START_CHANNEL = 101
# QLC+ reads its inputs every 20 ms.
_SETTLE_SECONDS = 0.1
_OS2L_BEAT = 8341


def osc_channel(address):
    """QLC+ numbers an address by its X.25 checksum, which is the CCITT one bit-reversed."""
    mirrored = bytes(int(f"{byte:08b}"[::-1], 2) for byte in address.encode())
    return int(f"{binascii.crc_hqx(mirrored, 0xFFFF):016b}"[::-1], 2) ^ 0xFFFF


def add(parent, tag, text=None, **attributes):
    child = SubElement(parent, tag, {name: str(value) for name, value in attributes.items()})
    child.text = text
    return child


def workspace(plugin, parameters, channel, echo_port):
    """An input that steps a cue list from one channel, and is passed through to an OSC output."""
    root = Element("Workspace", xmlns="http://www.qlcplus.org/Workspace")
    engine = add(root, "Engine")
    universe = add(add(engine, "InputOutputMap"), "Universe", Name="in", ID=0, Passthrough="True")
    add(add(universe, "Input", Plugin=plugin, Line=0), "PluginParameters", **parameters)
    if plugin != "OSC":
        echo = add(universe, "Output", Plugin="OSC", Line=0)
        add(echo, "PluginParameters", outputIP="127.0.0.1", outputPort=echo_port)
    add(engine, "Function", ID=0, Type="Scene", Name="look")
    chaser = add(engine, "Function", ID=1, Type="Chaser", Name="looks")
    add(chaser, "Speed", FadeIn=0, FadeOut=0, Duration=2**32 - 2)
    for number in range(2):
        add(chaser, "Step", "0", Number=number)
    cues = add(add(add(root, "VirtualConsole"), "Frame"), "CueList", ID=1)
    add(cues, "Chaser", "1")
    add(add(cues, "Next"), "Input", Universe=0, Channel=channel)
    return f"<!DOCTYPE Workspace>{tostring(root, encoding='unicode')}"


class Desk:
    def __init__(self, log, echo):
        self._log, self._echo = log, echo

    def count(self, words="Starting step"):
        return self._log.read_text(errors="replace").count(words)

    def channels(self):
        """Those that are lit, numbered from 1."""
        latest = {address: value for _, address, value in list(self._echo.messages)}
        return {
            int(address.rpartition("/")[2]) + 1: round(255 * value)
            for address, value in latest.items()
            if value
        }


@contextmanager
def qlcplus(plugin, channel, **parameters):
    with tempfile.TemporaryDirectory() as home, OscReceiver() as echo:
        file, log = Path(home, "show.qxw"), Path(home, "log")
        file.write_text(workspace(plugin, parameters, channel, echo.port))
        command = ["qlcplus", "--nowm", "--debug", "0", "--operate", "--open", file]
        env = {"HOME": home, "PATH": os.environ["PATH"], "QT_QPA_PLATFORM": "offscreen"}
        with (
            log.open("w") as out,
            subprocess.Popen(command, env=env, stdout=out, stderr=out) as run,
        ):
            try:
                loaded = re.compile(f'plugin: "{plugin}".*Universe thread started', re.DOTALL)
                wait_until(lambda: loaded.search(log.read_text(errors="replace")), "QLC+ to load")
                yield Desk(log, echo)
            finally:
                run.kill()


def play(desk, output, beats, sign="Starting step"):
    """How many of the beats the desk took."""
    before = desk.count(sign)
    for played, cue in enumerate(timed_beats(beats, 128, output.clock() + 1), 1):
        output.receive(cue)
        output.clock.run([output], cue.at)
        wait_until(lambda goal=before + played: desk.count(sign) >= goal, "the desk's step", 60)
        output.clock.run([output], cue.at + 0.2)
        time.sleep(_SETTLE_SECONDS)
    return desk.count(sign) - before


def by_osc():
    output = build_output("osc", "qlcplus@127.0.0.1", Clock())
    with qlcplus("OSC", osc_channel("/stratum/beat")) as desk, closing(output):
        output.open()
        return {"steps": play(desk, output, BEATS)}


def by_os2l():
    output = build_output("os2l", "127.0.0.1", Clock())
    with qlcplus("OS2L", _OS2L_BEAT) as desk, closing(output):
        output.open()
        return {"beats": play(desk, output, BEATS, "Got beat message"), "steps": desk.count()}


def by_dmx(kind, target, plugin, **parameters):
    output = build_output(kind, f"{target},channel={START_CHANNEL}", Clock())

    def show_levels(lit):
        now = output.clock.now = output.clock.now + 0.05
        for event in (Levels(0, -10, 1.0, 0.6, 0.2, 0.8), SectionChange(0, "drop")):
            output.receive(TimedEvent(event, now))
        # Until the flash of the phrase that the drop opens is over.
        output.clock.run([output], now + 0.15)
        goal = {START_CHANNEL + number - 1 for number in lit}
        wait_until(lambda: set(desk.channels()) == goal, "the levels", 60)

    with qlcplus(plugin, START_CHANNEL - 1, **parameters) as desk, closing(output):
        output.open()
        seen = {"steps": play(desk, output, BEATS)}
        show_levels(lit=range(5, 13))
        seen["channels"] = desk.channels()
        output.mute(True)
        wait_until(lambda: not desk.channels(), "darkness on mute", 60)
        output.mute(False)
        show_levels(lit=range(5, 10))
        output.close()
        wait_until(lambda: not desk.channels(), "darkness on exit", 60)
        return seen


def main():
    assert_private()
    seen = {
        "sacn": by_dmx("sacn", "127.0.0.1,universe=300", "E1.31", multicast=0, universe=300),
        "sacn multicast": by_dmx("sacn", "multicast", "E1.31"),
        # QLC+ ignores Art-Net that comes from its own address.
        "artnet": by_dmx(
            "artnet", "127.0.0.1,universe=291,interface=127.0.0.2", "ArtNet", inputUni=291
        ),
        "osc": by_osc(),
        "os2l": by_os2l(),
    }
    print(json.dumps(seen))


if __name__ == "__main__":
    main()
