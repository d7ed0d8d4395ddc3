"""`stratum-live devices`: list what can be listened to and sent to."""

import argparse
from collections.abc import Callable
from typing import Any

from stratum_live.errors import StratumError
from stratum_live.io.audio.devices import AudioDevice, choose_device
from stratum_live.terminal.text import printable


def add_parser(subparsers: Any) -> None:
    summary = "list audio and MIDI devices"
    parser = subparsers.add_parser("devices", help=summary, description=f"L{summary[1:]}.")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from concurrent.futures import ThreadPoolExecutor

    from stratum_live.io.audio.portaudio import list_devices
    from stratum_live.io.audio.system_audio import find_output_name
    from stratum_live.io.midi.port import list_ports

    with ThreadPoolExecutor() as pool:
        audio, midi = pool.submit(list_devices).result, pool.submit(list_ports).result
        system = pool.submit(find_output_name).result
        sections: dict[str, Callable[[], list[str]]] = {
            "Audio inputs (give --device a part of a name):": lambda: _describe(audio()["input"]),
            "System audio (--system-audio):": lambda: [system()],
            "Audio outputs (for --output-device):": lambda: _describe(audio()["output"]),
            "MIDI outputs (give --midi a part of a name, or a new name):": lambda: midi()["output"],
            "MIDI inputs (for --midi-in):": lambda: midi()["input"],
        }
        for title, find_lines in sections.items():
            _print_section(title, find_lines)
    return 0


def _describe(devices: list[AudioDevice]) -> list[str]:
    return [
        f"{'*' if each == choose_device(devices, None) else ' '}{each.index:2}  {each.full_name}  "
        f"({each.channels} ch, {each.sample_rate} Hz)"
        for each in devices
    ]


def _print_section(title: str, find_lines: Callable[[], list[str]]) -> None:
    print(title)
    try:
        lines = find_lines() or ["none found"]
    except StratumError as error:
        lines = [str(error)]
    for line in lines:
        print(f"  {printable(line)}")
