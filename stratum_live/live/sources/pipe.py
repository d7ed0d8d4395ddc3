"""Raw PCM on standard input."""

import math
import os
import queue
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from stratum_live.errors import AudioError, SettingError
from stratum_live.live.config import SAMPLE_BYTES
from stratum_live.live.sources import Block, Source

# The most seconds of audio that a live recorder can have buffered before the show was made.
_MAX_BACKLOG = 2.0
# How long stdin is watched, to tell a live recorder from a piped file.
_PROBE_SECONDS = 0.3
# The speed, relative to real time, up to which a live recorder is read without being throttled.
_FASTEST_RECORDER = 1.001
_READS_PER_SECOND = 30


class PipeSource(Source):
    """Interleaved little-endian samples, `channel_count` to a frame."""

    def __init__(
        self, channels: Sequence[int], sample_rate: int, channel_count: int, sample_format: str
    ) -> None:
        super().__init__("stdin", channels)
        self._require_channels(channel_count)
        self._sample_rate, self._channel_count, self._format = (
            sample_rate,
            channel_count,
            sample_format,
        )
        self._blocks: queue.SimpleQueue[Block | Exception] = queue.SimpleQueue()
        self._closed = threading.Event()
        self._made_at = time.perf_counter()
        self._expected_by = math.inf

    def open(self) -> int:
        if sys.stdin is None or sys.stdin.isatty():
            raise SettingError("stdin must be a pipe of raw PCM, like `arecord -t raw -f cd | ...`")
        self._expected_by = time.perf_counter() + 1
        descriptor = sys.stdin.fileno()
        threading.Thread(
            target=self._read_all, args=(descriptor,), name="stratum-stdin", daemon=True
        ).start()
        return self._sample_rate

    def read(self, timeout: float) -> Block | None:
        try:
            block = self._blocks.get(timeout=timeout)
        except queue.Empty:
            if time.perf_counter() > self._expected_by:
                self.problem = "no audio has arrived yet"
            return None
        if isinstance(block, Exception):
            raise block
        self.problem, self._expected_by = None, math.inf
        return block

    def close(self) -> None:
        self._closed.set()

    def _read_all(self, descriptor: int) -> None:
        ending: Exception = EOFError()
        try:
            for block in self._paced(self._arrivals(descriptor)):
                self._blocks.put(block)
        except OSError as error:
            ending = AudioError(f"stdin cannot be read: {error.strerror}")
        finally:
            self._blocks.put(ending)

    def _arrivals(self, descriptor: int) -> Iterator[Block]:
        frame_bytes = self._channel_count * SAMPLE_BYTES[self._format]
        size, pending = self._sample_rate // _READS_PER_SECOND * frame_bytes, b""
        # Unbuffered, as a thread that waits in sys.stdin's buffer keeps Python from exiting.
        while not self._closed.is_set() and (data := os.read(descriptor, size)):
            pending += data
            if whole := len(pending) - len(pending) % frame_bytes:
                samples = decode_pcm(pending[:whole], self._format).reshape(-1, self._channel_count)
                pending = pending[whole:]
                yield Block(self._select_channels(samples), self._sample_rate, time.perf_counter())

    def _paced(self, arrivals: Iterator[Block]) -> Iterator[Block]:
        """Slow a piped file down to real time, but read a live recorder's backlog at once.

        It is a file if it delivers more audio than could have been recorded by now.
        """
        probed: list[Block] = []
        earliest_start, heard = self._made_at - _MAX_BACKLOG, 0.0
        is_file = True
        for block in arrivals:
            probed.append(block)
            heard += block.duration
            if earliest_start + heard > block.stamp:
                break
            if block.stamp - probed[0].stamp > _PROBE_SECONDS:
                is_file = False
                break
        due, speed = (time.perf_counter(), 1) if is_file else (earliest_start, _FASTEST_RECORDER)
        for block in chain(probed, arrivals):
            due += block.duration / speed
            if self._closed.wait(due - time.perf_counter()):
                return
            yield replace(block, stamp=max(block.stamp, due))


def decode_pcm(pcm: bytes, sample_format: str) -> NDArray[np.float32]:
    if sample_format == "f32":
        return np.frombuffer(pcm, "<f4").copy()
    size = SAMPLE_BYTES[sample_format]
    padded = np.zeros((len(pcm) // size, 4), np.uint8)
    padded[:, 4 - size :] = np.frombuffer(pcm, np.uint8).reshape(-1, size)
    return padded.view("<i4").ravel().astype(np.float32) / np.float32(2**31)
