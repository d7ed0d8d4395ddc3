"""Recording an audio input. `record` runs in a helper process."""

import threading
import time
from dataclasses import dataclass
from typing import Any

from stratum_live.errors import DeviceError
from stratum_live.io.audio.devices import AudioDevice, choose_device
from stratum_live.io.audio.portaudio import find_devices, open_stream
from stratum_live.io.audio.ring import Ring
from stratum_live.io.helper import Channel
from stratum_live.system import SYSTEM

# Inputs with more channels than this are desks or sound servers, where the first two are the mix.
_MAX_CHANNELS_MIXED = 8
# In seconds: one block for each report of levels. Shorter ones give onsets sooner, for more CPU.
_LONGEST_BLOCK = 1 / 30
# The driver's buffer where a deeper one would deliver its blocks later, as on Core Audio.
_BUFFER_SECONDS = 0.02
_RING_BLOCKS = 128
# A block of up to this many bytes fits in an empty pipe, and so can be sent from the callback.
_MAX_DIRECT_BYTES = 60_000
_WATCH_INTERVAL = 0.5
# Seconds that a block can wait in the deepest buffer. A driver that claims more has a broken clock.
_MAX_CREDIBLE_DELAY = 0.6
_MAX_JACK_PERIOD = 0.1


@dataclass(frozen=True, slots=True)
class StreamInfo:
    """The helper's first message: what it opened, and how. `Recorded` blocks of float32 follow."""

    device: AudioDevice
    sample_rate: int
    channels: int


def capture_time(
    now: float, duration: float, driver_now: float, driver_start: float, *, is_jack: bool = False
) -> float:
    """When a block's last sample sounds, using the driver's times only if they are sane.

    Only in JACK can that be in the future: a program's output is handed on before it is played.
    """
    delay = driver_now - driver_start - duration
    shortest = -_MAX_JACK_PERIOD if is_jack else 0
    return now - delay if driver_start and shortest < delay < _MAX_CREDIBLE_DELAY else now


def require_channel(device: AudioDevice, number: int | None) -> None:
    if number and number > device.channels:
        raise DeviceError(f"{device.name} has no channel {number}: it has {device.channels}")


def record(
    channel: Channel,
    wanted: AudioDevice | str | None,
    sample_rate: int | None,
    channels: int | None,
) -> None:
    """Send `StreamInfo`, then blocks until the show closes the channel. `channels` is a minimum."""
    device = choose_device(find_devices("input"), wanted)
    require_channel(device, channels)

    def on_audio(pcm: bytes, frames: int, times: Any, status: Any) -> None:
        stamp = capture_time(
            time.perf_counter(),
            frames / rate,
            times.currentTime,
            times.inputBufferAdcTime,
            is_jack=device.is_jack,
        )
        overrun = status.input_overflow
        # A write that cannot block saves waking the main thread. The ring takes any backlog.
        if not (is_direct and ring.is_idle and channel.try_send((pcm[:], stamp, overrun))):
            ring.write(pcm, stamp, overrun)

    def wait_for_show() -> None:
        list(channel.messages())
        closed.set()
        ring.interrupt()

    best = channels or (device.channels if device.channels <= _MAX_CHANNELS_MIXED else 2)
    stream = open_stream(
        device,
        "input",
        on_audio,
        sample_rate=sample_rate,
        channels=(best, device.channels, channels or 1),
        longest_block=_LONGEST_BLOCK,
        buffer_seconds=_BUFFER_SECONDS,
    )
    rate = round(stream.samplerate)
    block_bytes = stream.blocksize * stream.channels * stream.samplesize
    is_direct = SYSTEM.can_select_pipes and block_bytes <= _MAX_DIRECT_BYTES
    ring, closed = Ring(_RING_BLOCKS, block_bytes), threading.Event()
    threading.Thread(target=wait_for_show, daemon=True).start()
    stream.start()
    channel.send(StreamInfo(device, rate, stream.channels))
    while not closed.is_set():
        if recorded := ring.read(_WATCH_INTERVAL):
            channel.send(recorded)
        elif not stream.active:
            raise DeviceError("the device is gone")
