"""Sources of a show's audio: the base class, and a file that is read in real time."""

import logging
import time
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stratum_live.errors import AudioError, SettingError
from stratum_live.live.runtime import SYSTEM_RUNTIME, Runtime

SHORTEST_LOSS = 0.05  # in seconds; see `Block.shortest_loss`
BLOCKS_PER_SECOND = 30
# The sample rate that is assumed until a source gives its own.
NOMINAL_RATE = 48000


# Not frozen, because a frozen dataclass takes several times as long to construct.
@dataclass(slots=True)
class Block:
    """Samples as (frames, channels), and the clock's time when the last of them was captured."""

    samples: NDArray[np.float32]
    sample_rate: int
    stamp: float
    after_overrun: bool = False
    # Marks the first block of a reopened stream, which may follow a gap of any length.
    is_first: bool = False
    # A gap of fewer seconds than this is taken for jitter of the source's clock, not lost audio.
    shortest_loss: float = SHORTEST_LOSS
    # If false, the music may stall with the driver, so `shortest_loss` applies to overruns too.
    overrun_loses_audio: bool = True

    @property
    def duration(self) -> float:
        return len(self.samples) / self.sample_rate


class Source:
    """`channels` are the ones to listen to, counted from 1; none means all."""

    # Whether audio may yet arrive while there is a `problem`.
    can_recover = True

    def __init__(self, name: str, channels: Sequence[int]) -> None:
        self.name = name
        # Why no audio is arriving, while the source keeps trying.
        self.problem: str | None = None
        self.channels = channels

    def open(self) -> int:
        """Returns the sample rate."""
        raise NotImplementedError

    def read(self, timeout: float) -> Block | None:
        """The next block, or None if there is none in time. Raises EOFError at the end."""
        raise NotImplementedError

    def close(self) -> None:
        """Also called after `open` has failed."""

    def _require_channels(self, count: int) -> None:
        if max(self.channels, default=0) > count:
            raise SettingError(f"{self.name} has no channel {max(self.channels)}: it has {count}")

    def _select_channels(self, samples: NDArray[np.float32]) -> NDArray[np.float32]:
        return samples[:, [each - 1 for each in self.channels]] if self.channels else samples


class NoSource(Source):
    """A placeholder for when no input is chosen, or the chosen one has failed."""

    can_recover = False

    def __init__(self, name: str = "input", problem: str = "none is chosen") -> None:
        super().__init__(name, ())
        self.problem = problem

    def open(self) -> int:
        return NOMINAL_RATE

    def read(self, timeout: float) -> None:
        time.sleep(timeout)


class FileSource(Source):
    def __init__(
        self, path: Path, channels: Sequence[int], runtime: Runtime = SYSTEM_RUNTIME
    ) -> None:
        super().__init__(path.name, channels)
        self.path, self._runtime = path, runtime
        # The clock's time at the file's start.
        self.origin = 0.0
        # Whether it takes up another source's place in the file, and does not start at the top.
        self.is_continuing = False
        self._blocks = self._decode(path)
        self._next: Block | None = None

    def continue_from(self, other: "FileSource") -> None:
        """Call this before `open`. If `other` reads the same file, go on from where it is."""
        if self.path.resolve() == other.path.resolve():
            self.origin, self.is_continuing = other.origin, True

    def open(self) -> int:
        self._next = self._next_block()
        if self._next is None:
            raise AudioError(f"{self.name} holds no audio")
        sample_rate = self._next.sample_rate
        self._start_in(0)
        return sample_rate

    def read(self, timeout: float) -> Block | None:
        block = self._next_block()
        if block is None:
            raise EOFError
        if self._sleep_until(block.stamp, timeout):
            return Block(block.samples, block.sample_rate, self.origin + block.stamp)
        self._next = block
        return None

    def close(self) -> None:
        self._blocks.close()

    def _start_in(self, seconds: float) -> None:
        """Have the first block come that soon: by moving `origin`, or by skipping earlier ones."""
        if not self.is_continuing:
            self.origin = self._runtime.clock() + seconds
            return
        while self._next and self.origin + self._next.stamp < self._runtime.clock() + seconds:
            self._next = next(self._blocks, None)

    def _next_block(self) -> Block | None:
        """The next block, stamped in the file's own time."""
        block, self._next = self._next or next(self._blocks, None), None
        return block

    def _sleep_until(self, file_time: float, timeout: float) -> bool:
        """False if `timeout` comes first."""
        wait = self.origin + file_time - self._runtime.clock()
        if wait > 0:
            self._runtime.sleep(min(wait, timeout))
        return wait <= timeout

    def _decode(self, path: Path) -> Generator[Block, None, None]:
        # The decoders are large, and a show from a soundcard has no use for them.
        from stratum_live.io.files.decode import open_audio

        with open_audio(path) as audio:
            self._require_channels(audio.channels)
            rate, size = audio.sample_rate, audio.sample_rate // BLOCKS_PER_SECOND
            frames = 0
            for samples in map(self._select_channels, audio.blocks()):
                for first in range(0, len(samples), size):
                    piece = samples[first : first + size]
                    frames += len(piece)
                    yield Block(piece, rate, frames / rate)
            for warning in audio.warnings:
                logging.getLogger("stratum_live").warning("%r: %s", self.name, warning)
