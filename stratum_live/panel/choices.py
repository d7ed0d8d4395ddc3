"""What the Set up view offers: the kinds of output, and this machine's devices."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from stratum_live.errors import StratumError
from stratum_live.io.audio.devices import AudioDevice, choose_device
from stratum_live.io.audio.portaudio import list_devices
from stratum_live.io.audio.system_audio import find_output_name
from stratum_live.io.midi.port import list_ports
from stratum_live.io.outputs.config import OutputConfig
from stratum_live.io.outputs.registry import OUTPUT_KINDS
from stratum_live.live.band.song import SongConfig
from stratum_live.live.config import ShowConfig
from stratum_live.options.declaration import options_of
from stratum_live.panel.page_words import page_words


def describe_forms(config: ShowConfig) -> dict[str, Any]:
    """The menu of outputs with the fields of each, those that all share, and the other cards'."""
    menu, shared = [], _fields(OutputConfig)
    for kind, config_class in OUTPUT_KINDS.items():
        key = config_class.destination_key
        fields = _fields(config_class)
        for entry in config_class.menu_entries(config.osc_templates):
            own = {name: fields[name] for name in fields if name not in (key, *shared, *entry)}
            common = {"kind": kind, "help": config_class.help, "destination_key": key}
            menu.append(common | entry | {"options": own})
    return {
        "outputs": menu,
        "shared": shared,
        "offset_ms": _fields(ShowConfig)["offset_ms"],
        "song": _fields(SongConfig),
    }


def _fields(config_class: type) -> dict[str, Any]:
    options = options_of(config_class).items()
    return {
        name: {**each.type.form, "help": each.help, "default": each.default}
        for name, each in options
    }


# How to list each kind of device. Each starts a helper process, and so may block.
DEVICE_FINDERS: dict[str, Callable[[], object]] = {
    "audio": lambda: describe_inputs(list_devices()["input"]),
    "system": find_output_name,
    "midi": list_ports,
}


def describe_inputs(devices: Sequence[AudioDevice]) -> list[dict[str, Any]]:
    """Each device once, with the text that selects it: a name if possible, as indexes change."""
    described = []
    for device in devices:
        for text in (device.name, device.full_name, str(device.index)):
            with suppress(StratumError):  # The text fits several.
                if choose_device(devices, text) == device:
                    name = device.full_name if text.isdecimal() else text
                    described.append({"device": text, "name": name, "channels": device.channels})
                break
    return described


def find_devices(kind: str) -> dict[str, Any]:
    try:
        return {"found": DEVICE_FINDERS[kind]()}
    except StratumError as error:
        return {"problem": page_words(str(error))}
