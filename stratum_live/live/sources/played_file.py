"""A file that is also played out loud, and is therefore paced by the speakers' clock."""

import math
import threading
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stratum_live.io.helper import START_TIMEOUT
from stratum_live.live.sources import BLOCKS_PER_SECOND, Block, FileSource

# The tracker gets the music this many seconds before the driver does, which leaves time for a click
# to reach the driver. More makes the operator's controls feel slow.
_HEAD_START = 0.1
# Music is queued this far ahead, so that it plays on through a stall of the show.
_QUEUED_SECONDS = 1.0
# Seconds allowed for the start of the music to reach the driver.
_LEAD_IN = 0.25


class PlayedFile(FileSource):
    """Stamps each block with when it will be heard.

    The speakers take their music from `upcoming`, and correct `origin` and `delay`. Without them
    the file goes on by the clock.
    """

    def __init__(self, path: Path, channels: Sequence[int]) -> None:
        super().__init__(path, channels)
        self.upcoming: deque[Block] = deque(maxlen=round(2 * _QUEUED_SECONDS * BLOCKS_PER_SECOND))
        self.speakers_opened = threading.Event()
        self.delay = 0.0
        self._unanalyzed: deque[Block] = deque()
        self._end = 0.0

    def open(self) -> int:
        rate = super().open()
        self.speakers_opened.wait(START_TIMEOUT)
        self._start_in(self.delay + _LEAD_IN)
        return rate

    def read(self, timeout: float) -> Block | None:
        horizon = time.perf_counter() - self.origin + self.delay + _QUEUED_SECONDS
        while (self._end < horizon or not self._unanalyzed) and (block := self._next_block()):
            self._unanalyzed.append(block)
            self.upcoming.append(block)
            self._end = block.stamp
        if not self._unanalyzed:
            if self._sleep_until(self._end, timeout):
                raise EOFError
            return None
        if not self._sleep_until(self._unanalyzed[0].stamp - self.delay - _HEAD_START, timeout):
            return None
        block = self._unanalyzed.popleft()
        # If the speakers stall, so does the music, so a gap never means lost audio.
        return replace(block, stamp=self.origin + block.stamp, shortest_loss=math.inf)


class Resampler:
    """Turns a file's blocks into stereo at the speakers' rate."""

    def __init__(self, sample_rate: int) -> None:
        self._rate = sample_rate
        self._converter: Any = None
        self._input_end: int | None = None
        self._output_end = 0

    def convert(self, block: Block) -> tuple[int, NDArray[np.float32]]:
        """The frame at which the result starts, counted from the file's start, and the result."""
        import av

        end = round(block.stamp * block.sample_rate)
        if (start := end - len(block.samples)) != self._input_end:
            self._converter = av.AudioResampler("flt", "stereo", self._rate)
            self._output_end = round(start * self._rate / block.sample_rate)
        samples = np.nan_to_num(block.samples, posinf=0, neginf=0).clip(-1, 1)
        if samples.shape[1] != 2:
            samples = samples.mean(axis=1, keepdims=True).repeat(2, axis=1)
        packed = np.ascontiguousarray(samples).reshape(1, -1)
        frame = av.AudioFrame.from_ndarray(packed, format="flt", layout="stereo")
        frame.sample_rate = block.sample_rate
        parts = [each.to_ndarray().reshape(-1, 2) for each in self._converter.resample(frame)]
        sound = np.concatenate([samples[:0], *parts])
        first, self._output_end, self._input_end = (
            self._output_end,
            self._output_end + len(sound),
            end,
        )
        return first, sound
