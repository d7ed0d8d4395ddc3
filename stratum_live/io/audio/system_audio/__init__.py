"""Recording what the computer plays. `record_system_audio` runs in a helper process.

Each system's driver is a module with `output_name()`, and `listen(deliver)`, which calls `deliver`
with a `StreamInfo` and then with float32 PCM, and returns only by raising. PCM that arrives before
the first `StreamInfo` is dropped.
"""

import queue
import threading
import time
from importlib import import_module
from typing import Any

from stratum_live.io.audio.capture import StreamInfo, require_channel
from stratum_live.io.audio.devices import AudioDevice
from stratum_live.io.audio.ring import Recorded
from stratum_live.io.helper import Channel, ask
from stratum_live.system import SYSTEM

# Seconds between checks for a new default output, as when headphones are plugged in.
WATCH_INTERVAL = 0.5
_BLOCK_SECONDS = 0.02
# A pause up to this long counts as late audio, and a longer one as silence. Without filling, the
# show would soon report the device as lost.
_MAX_DELAY_SECONDS = 0.5
_SAMPLE_BYTES = 4


class SilenceFiller:
    """Inserts zeros for the pauses in which a system delivers no audio because nothing plays."""

    def __init__(self, opened: StreamInfo, now: float) -> None:
        self._rate, self._frame_bytes = opened.sample_rate, opened.channels * _SAMPLE_BYTES
        self._sent_until = now
        self._is_idle = False

    def on_audio(self, pcm: bytes, stamp: float) -> list[Recorded]:
        gap = self._silence(stamp - len(pcm) / self._frame_bytes / self._rate)
        self._sent_until, self._is_idle = stamp, False
        return [*gap, (pcm, stamp, False)]

    def on_timeout(self, now: float) -> list[Recorded]:
        self._is_idle |= now - self._sent_until > _MAX_DELAY_SECONDS
        # Stay two blocks behind the clock, as the next audio may already have been recorded.
        return self._silence(now - 2 * _BLOCK_SECONDS)

    def _silence(self, until: float) -> list[Recorded]:
        # Fill only the end of a very long gap, as after a suspend. The rest counts as a dropout.
        self._sent_until = max(self._sent_until, until - 2 * _MAX_DELAY_SECONDS)
        frames = int((until - self._sent_until) * self._rate)
        if not self._is_idle or frames <= 0:
            return []
        self._sent_until += frames / self._rate
        return [(bytes(frames * self._frame_bytes), self._sent_until, False)]


def opened(name: str, sample_rate: int, channels: int) -> StreamInfo:
    device = AudioDevice(0, name, "system audio", channels, sample_rate)
    return StreamInfo(device, sample_rate, channels)


def find_output_name() -> str:
    """The name of the output that `record_system_audio` would record."""
    return ask(send_output_name)


def send_output_name(channel: Channel) -> None:
    channel.send(_driver().output_name())


def record_system_audio(channel: Channel, channels: int | None) -> None:
    """Sends what `capture.record` does, and a new `StreamInfo` whenever the output changes."""
    arrivals: queue.SimpleQueue[tuple[object, float]] = queue.SimpleQueue()
    driver = _driver()

    def deliver(arrival: object) -> None:
        arrivals.put((arrival, time.perf_counter()))

    def listen() -> None:
        try:
            driver.listen(deliver)
        except Exception as error:
            deliver(error)

    threading.Thread(target=listen, daemon=True).start()
    reader, filler = channel.read_in_background(), None
    while reader.is_alive():
        try:
            arrival, now = arrivals.get(timeout=2 * _BLOCK_SECONDS)
        except queue.Empty:
            arrival, now = None, time.perf_counter()
        if isinstance(arrival, Exception):
            raise arrival
        if isinstance(arrival, StreamInfo):
            require_channel(arrival.device, channels)
            channel.send(arrival)
            filler = SilenceFiller(arrival, now)
        elif filler:
            for block in (
                filler.on_audio(arrival, now)
                if isinstance(arrival, bytes)
                else filler.on_timeout(now)
            ):
                channel.send(block)


def _driver() -> Any:
    return import_module(f"{__name__}.{SYSTEM.system_audio_driver}")
