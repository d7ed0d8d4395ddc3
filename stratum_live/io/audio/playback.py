"""Playing through an audio output. `play` runs in a helper process.

The show sends sounds, each with the frame at which it starts, and is told when frames are heard.
"""

import queue
import threading
import time
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stratum_live.errors import DeviceError
from stratum_live.io.audio.devices import AudioDevice, choose_device
from stratum_live.io.audio.portaudio import find_devices, open_stream
from stratum_live.io.helper import Channel

# Longer blocks and buffers drop out less often, and need a click sooner.
_LONGEST_BLOCK, _BUFFER_SECONDS = 0.012, 0.03
_TIMELINE_SECONDS = 4
_REPORT_INTERVAL = 0.05
# Wireless speakers are this slow at worst. A driver that claims more has a broken clock.
_MAX_CREDIBLE_DELAY = 0.6


class Playing(NamedTuple):
    """The player's first message. Lists of `Progress` follow."""

    device: AudioDevice
    sample_rate: int


class Progress(NamedTuple):
    """The driver has taken `frames` in all, of which the last is heard `delay` later, at `at`."""

    frames: int
    at: float
    delay: float


class Timeline:
    """Mixes the sounds of the next few seconds, in stereo. What comes too late is left out."""

    def __init__(self, length: int) -> None:
        self.position = 0
        self._ring = np.zeros((length, 2), np.float32)
        self._lock = threading.Lock()

    def add(self, start: int, sound: NDArray[np.float32]) -> None:
        with self._lock:
            end = min(start + len(sound), self.position + len(self._ring))
            frames = np.arange(max(start, self.position), end)
            self._ring[frames % len(self._ring)] += sound[frames - start]

    def take(self, count: int) -> NDArray[np.float32]:
        with self._lock:
            places = np.arange(self.position, self.position + count) % len(self._ring)
            mix = self._ring[places]
            self._ring[places] = 0
            self.position += count
        return mix.clip(-1, 1)


def output_delay(driver_now: float, driver_start: float, stated: float) -> float:
    """Seconds until a block is heard: by the driver's timestamps, or else its stated latency."""
    credible = (driver_start - driver_now, stated)
    return next((each for each in credible if 0 < each < _MAX_CREDIBLE_DELAY), 0.0)


def play(channel: Channel, wanted: str | None) -> None:
    device = choose_device(find_devices("output"), wanted, "output")
    progress: queue.SimpleQueue[Progress] = queue.SimpleQueue()

    def on_audio(pcm: Any, frames: int, times: Any, _: object) -> None:
        now = time.perf_counter()
        mix = timeline.take(frames)
        out = np.frombuffer(pcm, np.float32).reshape(frames, -1)
        out[:, 2:] = 0
        out[:, :2] = mix if out.shape[1] > 1 else mix.mean(axis=1, keepdims=True)
        delay = output_delay(times.currentTime, times.outputBufferDacTime, latency) + frames / rate
        progress.put(Progress(timeline.position, now + delay, delay))

    stream = open_stream(
        device,
        "output",
        on_audio,
        sample_rate=None,
        channels=(min(device.channels, 2), device.channels),
        longest_block=_LONGEST_BLOCK,
        buffer_seconds=_BUFFER_SECONDS,
    )
    rate, latency = round(stream.samplerate), stream.latency
    timeline = Timeline(_TIMELINE_SECONDS * rate)
    reader = channel.read_in_background(lambda message: timeline.add(*message))
    stream.start()
    channel.send(Playing(device, rate))
    while reader.is_alive():
        reader.join(_REPORT_INTERVAL)
        if reports := [progress.get() for _ in range(progress.qsize())]:
            channel.send(reports)
        elif not stream.active:
            raise DeviceError("the device is gone")
