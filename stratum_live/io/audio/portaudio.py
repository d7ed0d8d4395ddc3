"""Listing and opening PortAudio's devices, in either direction. It runs in a helper process."""

import atexit
import ctypes
import ctypes.util
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any

from stratum_live.errors import DeviceError, MissingExtraError
from stratum_live.io.audio.devices import ALSA, DIRECTSOUND, MME, WASAPI, AudioDevice, Direction
from stratum_live.io.helper import Channel, ask
from stratum_live.system import SYSTEM

_USUAL_RATES = (48000, 44100, 96000, 88200, 32000, 16000, 192000)
# Most drivers' periods divide this many frames, or are a multiple of it.
_BLOCK_STEP = 256
# The blocks in an input's buffer, on each host API where a deep buffer does not delay them.
# PortAudio 19.6 and 19.7 make the buffer one block plus the latency asked for, and then:
# - ALSA divides it into a set number of periods, and wakes once a period.
# - WASAPI polls it every 2 ms, whatever its size.
# - DirectSound polls it every sixteenth of the latency. MME merges blocks if there are over 8.
# On Core Audio the buffer is the period, and JACK's belongs to its server. They stay shallow.
_INPUT_BUFFER_BLOCKS = {ALSA: 16, WASAPI: 16, DIRECTSOUND: 8, MME: 8}


def list_devices() -> dict[Direction, list[AudioDevice]]:
    return ask(send_devices)


def send_devices(channel: Channel) -> None:
    channel.send({"input": find_devices("input"), "output": find_devices("output")})


def find_devices(direction: Direction) -> list[AudioDevice]:
    portaudio = _load()
    host_apis = portaudio.query_hostapis()
    # On Windows, PortAudio's own default is MME's.
    defaults = [portaudio.default.device[direction == "output"]]
    defaults += [
        each[f"default_{direction}_device"] for each in host_apis if each["name"] == WASAPI
    ]
    return [
        AudioDevice(
            index=index,
            name=device["name"],
            host_api=host_apis[device["hostapi"]]["name"],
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
    """A stream of float32, in the first of the `channels` and usual rates that the device takes.

    An input gets a deeper buffer than `buffer_seconds` wherever that does not delay its blocks.
    """
    portaudio = _load()
    make = portaudio.RawInputStream if direction == "input" else portaudio.RawOutputStream
    options = {"device": device.index, "dtype": "float32", "callback": callback}
    if device.host_api == WASAPI and sample_rate not in (None, device.sample_rate):
        # Unless it is asked to convert, WASAPI takes only the rate that Windows mixes at.
        options["extra_settings"] = portaudio.WasapiSettings(auto_convert=True)
    rates = (sample_rate,) if sample_rate else (device.sample_rate, *_USUAL_RATES)
    refusals = []
    for rate, count in dict.fromkeys(product(rates, channels)):
        size = int(longest_block * rate) // _BLOCK_STEP * _BLOCK_STEP or _BLOCK_STEP // 2
        open_with = partial(make, samplerate=rate, channels=count, blocksize=size, **options)
        try:
            if direction == "input" and device.host_api in _INPUT_BUFFER_BLOCKS:
                stream = _open_with_deep_buffer(open_with, device.host_api, size, rate)
            else:
                stream = open_with(latency=buffer_seconds)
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


def _open_with_deep_buffer(
    open_with: Callable[..., Any], host_api: str, size: int, rate: int
) -> Any:
    """Open an input whose buffer holds many blocks of `size` frames, and delivers each at once.

    An ALSA card that allows fewer periods than are asked for makes them longer, which would delay
    the audio. It then reports less latency than was asked for, and is asked for half as many.
    """
    blocks = _INPUT_BUFFER_BLOCKS[host_api]
    while True:
        if host_api == ALSA:
            _set_alsa_periods(blocks)
        # The half frame keeps PortAudio from rounding the buffer down.
        stream = open_with(latency=((blocks - 1) * size + 0.5) / rate)
        if host_api != ALSA or blocks == 2 or stream.latency * rate > (blocks - 1.5) * size:
            return stream
        stream.close()
        blocks //= 2


def _set_alsa_periods(count: int) -> None:
    """sounddevice does not wrap this function, so it is called in the library that it loaded."""
    ctypes.CDLL(ctypes.util.find_library("portaudio")).PaAlsa_SetNumPeriods(count)


def _load() -> Any:
    try:
        import sounddevice
    except (ImportError, OSError) as error:
        remedy = (
            SYSTEM.portaudio_install_hint if isinstance(error, OSError) else "reinstall sounddevice"
        )
        raise MissingExtraError(f"soundcards need PortAudio: {remedy}") from error
    return sounddevice
