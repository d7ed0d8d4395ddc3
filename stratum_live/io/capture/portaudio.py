"""Listing and opening PortAudio's devices, in either direction. It runs in a helper process."""

import atexit
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

from stratum_live.errors import DeviceError, MissingExtraError
from stratum_live.io.capture.devices import WASAPI, AudioDevice, Direction
from stratum_live.io.helper import Channel, ask
from stratum_live.system import SYSTEM

_USUAL_RATES = (48000, 44100, 96000, 88200, 32000, 16000, 192000)
# Most drivers' periods divide this many frames, or are a multiple of it.
_BLOCK_STEP = 256


def list_devices() -> dict[Direction, list[AudioDevice]]:
    return ask(send_devices)


def send_devices(channel: Channel) -> None:
    channel.send({"input": find_devices("input"), "output": find_devices("output")})


def find_devices(direction: Direction) -> list[AudioDevice]:
    portaudio = _load()
    systems = portaudio.query_hostapis()
    # On Windows, PortAudio's own default is MME's.
    defaults = [portaudio.default.device[direction == "output"]]
    defaults += [each[f"default_{direction}_device"] for each in systems if each["name"] == WASAPI]
    return [
        AudioDevice(
            index=index,
            name=device["name"],
            system=systems[device["hostapi"]]["name"],
            channels=device[f"max_{direction}_channels"],
            sample_rate=round(device["default_samplerate"]),
            latency=device[f"default_low_{direction}_latency"],
            is_default=index in defaults,
        )
        for index, device in enumerate(portaudio.query_devices())
        if device.get(f"max_{direction}_channels")
    ]


def open_stream(
    device: AudioDevice,
    direction: Direction,
    callback: Callable[..., None],
    *,
    sample_rate: int | None,
    channels: Sequence[int],
    longest_block: float,
    buffer_seconds: float,
) -> Any:
    """A stream of float32, in the first of the `channels` and usual rates that the device takes."""
    portaudio = _load()
    make = portaudio.RawInputStream if direction == "input" else portaudio.RawOutputStream
    options = {"device": device.index, "dtype": "float32", "latency": buffer_seconds}
    if device.system == WASAPI and sample_rate not in (None, device.sample_rate):
        # Unless it is asked to convert, WASAPI takes only the rate that Windows mixes at.
        options["extra_settings"] = portaudio.WasapiSettings(auto_convert=True)
    rates = (sample_rate,) if sample_rate else (device.sample_rate, *_USUAL_RATES)
    refusals = []
    for rate, count in dict.fromkeys(product(rates, channels)):
        size = int(longest_block * rate) // _BLOCK_STEP * _BLOCK_STEP or _BLOCK_STEP // 2
        try:
            stream = make(
                samplerate=rate, channels=count, blocksize=size, callback=callback, **options
            )
        except portaudio.PortAudioError as error:
            refusals.append(error.args[0])
        else:
            atexit.register(stream.close)
            return stream
    if sample_rate not in (None, device.sample_rate) and "sample rate" in refusals[0].lower():
        raise DeviceError(
            f"{device.name} cannot run at {sample_rate} Hz: its rate is {device.sample_rate} Hz, "
            "which is used if no sample rate is given"
        )
    raise DeviceError(f"cannot open {device.name} ({refusals[0]}): is another program using it?")


def _load() -> Any:
    try:
        import sounddevice
    except (ImportError, OSError) as error:
        remedy = (
            SYSTEM.portaudio_install_hint if isinstance(error, OSError) else "reinstall sounddevice"
        )
        raise MissingExtraError(f"soundcards need PortAudio: {remedy}") from error
    return sounddevice
