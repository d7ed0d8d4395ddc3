"""The default output's loopback on Windows. It delivers nothing while nothing plays.

PyAudioWPatch records, as `soundcard` refuses some headsets. But it lists devices only once, so
`soundcard` is asked which output is now the default.
"""

import time
from collections.abc import Callable
from typing import Any

import pyaudiowpatch as pyaudio
import soundcard

from stratum_live.errors import DeviceError
from stratum_live.io.audio.devices import AbsentDeviceError
from stratum_live.io.audio.system_audio import WATCH_INTERVAL, opened

# A block is two of the Windows audio engine's 10 ms periods.
_BLOCKS_PER_SECOND = 50
_NO_OUTPUT = "there is no audio output to listen to"


def output_name() -> str:
    with pyaudio.PyAudio() as portaudio:
        return _default_output_name(portaudio)


def listen(deliver: Callable[[object], None]) -> None:
    output_id, portaudio = _default_output_id(), pyaudio.PyAudio()
    name = _default_output_name(portaudio)

    def on_audio(pcm: bytes, *_: object) -> tuple[None, int]:
        deliver(pcm)
        return None, pyaudio.paContinue

    try:
        loopback = portaudio.get_default_wasapi_loopback()
        # A loopback takes only the output's own rate, and all of its channels.
        rate, channels = round(loopback["defaultSampleRate"]), loopback["maxInputChannels"]
        stream = portaudio.open(
            rate,
            channels,
            pyaudio.paFloat32,
            input=True,
            input_device_index=loopback["index"],
            frames_per_buffer=rate // _BLOCKS_PER_SECOND,
            stream_callback=on_audio,
        )
    except (OSError, LookupError) as error:
        raise DeviceError(
            f"cannot listen to {name} ({error}): is another program using it in exclusive mode?"
        ) from error
    deliver(opened(name, rate, channels))
    while stream.is_active() and _default_output_id() == output_id:
        time.sleep(WATCH_INTERVAL)
    raise DeviceError("the output has changed")


def _default_output_name(portaudio: Any) -> str:
    try:
        return portaudio.get_default_wasapi_device(d_out=True)["name"]
    except OSError as error:
        raise AbsentDeviceError(_NO_OUTPUT) from error


def _default_output_id() -> str:
    # Never read `.name` or `.channels` here. soundcard 0.4.6 allocates 16 bytes for the 24-byte
    # PROPVARIANT that Windows returns them in, which corrupts the heap.
    try:
        return soundcard.default_speaker().id
    except RuntimeError as error:
        raise AbsentDeviceError(_NO_OUTPUT) from error
