"""The buffer between a soundcard's callback and the rest of the program."""

import queue

# PCM, when its last sample was captured, and whether it follows an overrun. A plain tuple is the
# quickest to send between processes.
Recorded = tuple[bytes, float, bool]


class Ring:
    """Preallocated slots for one writer, which never waits, and one reader."""

    def __init__(self, slots: int, slot_bytes: int) -> None:
        self._slots = [memoryview(bytearray(slot_bytes)) for _ in range(slots)]
        self._filled: queue.SimpleQueue[tuple[int, float, bool]] = queue.SimpleQueue()
        self._written = self._read = 0
        self._overrun = False
        # The number of blocks that the reader has dealt with, or -1 before it first reads.
        self._finished = -1

    @property
    def is_idle(self) -> bool:
        """Whether the reader has dealt with every block, so that a new one may bypass the ring."""
        return self._finished == self._written and not self._overrun

    def write(self, pcm: bytes, stamp: float, overrun: bool) -> None:
        """Copy a block in. If the ring is full it is dropped, and the next one says so."""
        if self._written - self._read == len(self._slots):
            self._overrun = True
            return
        self._slots[self._written % len(self._slots)][: len(pcm)] = pcm
        self._written += 1
        self._filled.put((len(pcm), stamp, overrun or self._overrun))
        self._overrun = False

    def interrupt(self) -> None:
        """Make a `read` that is waiting return None."""
        self._filled.put((-1, 0.0, False))

    def read(self, timeout: float) -> Recorded | None:
        self._finished = self._read
        try:
            size, stamp, overrun = self._filled.get(timeout=timeout)
        except queue.Empty:
            return None
        if size < 0:
            return None
        pcm = self._slots[self._read % len(self._slots)][:size].tobytes()
        self._read += 1
        return pcm, stamp, overrun
