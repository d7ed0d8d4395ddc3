"""Raw PCM on standard input."""

import os
import queue
import sys
import threading
import time
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from stratum_live.errors import SettingError
from stratum_live.live.sources import Block, Source

SAMPLE_BYTES = {"s16": 2, "s24": 3, "s32": 4, "f32": 4}
# A recorder's backlog of up to this many seconds is read at once, or it would be delay for good.
# Whatever comes faster than that, such as a file, is slowed down to real time.
_LONGEST_BACKLOG = 2.0
# A recorder's crystal may run fast by this share without ever being slowed down.
_FASTEST_DRIFT = 0.001
_READS_PER_SECOND = 50


class PipeSource(Source):
    """Interleaved little-endian samples, `width` channels to a frame."""

    def __init__(
        self, channels: Sequence[int], sample_rate: int, width: int, sample_format: str
    ) -> None:
        super().__init__("stdin", channels)
        self._require_channels(width)
        self._sample_rate, self._width, self._format = sample_rate, width, sample_format
        self._blocks: queue.SimpleQueue[Block | None] = queue.SimpleQueue()
        self._closed = threading.Event()
        self.problem = "no audio has arrived yet"

    def open(self) -> int:
        if sys.stdin is None or sys.stdin.isatty():
            raise SettingError("stdin must be a pipe of raw PCM, like `arecord -t raw -f cd | ...`")
        descriptor = sys.stdin.fileno()
        threading.Thread(
            target=self._pump, args=(descriptor,), name="stratum-stdin", daemon=True
        ).start()
        return self._sample_rate

    def read(self, timeout: float) -> Block | None:
        try:
            block = self._blocks.get(timeout=timeout)
        except queue.Empty:
            return None
        if block is None:
            raise EOFError
        self.problem = None
        return block

    def close(self) -> None:
        self._closed.set()

    def _pump(self, descriptor: int) -> None:
        frame_bytes = self._width * SAMPLE_BYTES[self._format]
        size = self._sample_rate // _READS_PER_SECOND * frame_bytes
        pending, due = b"", None
        try:
            # Unbuffered, as a thread that waits in sys.stdin's buffer keeps Python from exiting.
            while not self._closed.is_set() and (data := os.read(descriptor, size)):
                pending += data
                whole = len(pending) - len(pending) % frame_bytes
                samples = decode_pcm(pending[:whole], self._format).reshape(-1, self._width)
                pending = pending[whole:]
                now, duration = time.perf_counter(), len(samples) / self._sample_rate
                due = (now - _LONGEST_BACKLOG if due is None else due) + duration
                if due > now:
                    time.sleep(due - now)
                else:
                    due -= duration * _FASTEST_DRIFT
                self._blocks.put(Block(self._chosen(samples), self._sample_rate, max(now, due)))
        finally:
            self._blocks.put(None)


def decode_pcm(pcm: bytes, sample_format: str) -> NDArray[np.float32]:
    if sample_format == "f32":
        return np.frombuffer(pcm, "<f4").copy()
    size = SAMPLE_BYTES[sample_format]
    padded = np.zeros((len(pcm) // size, 4), np.uint8)
    padded[:, 4 - size :] = np.frombuffer(pcm, np.uint8).reshape(-1, size)
    return padded.view("<i4").ravel().astype(np.float32) / np.float32(2**31)
