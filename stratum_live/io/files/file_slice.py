"""Part of a file, presented to a decoder as a whole file."""

import io
import os
from typing import Any, BinaryIO


class FileSlice(io.RawIOBase):
    """A stream of `header`, followed by `size` bytes of `file` from `start`.

    Seeking never fails, however far a corrupt file sends its decoder.
    """

    def __init__(self, file: BinaryIO, start: int, size: int, header: bytes = b"") -> None:
        self._header, self._file, self._start = header, file, start
        self._length, self._position = len(header) + size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._length)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._header[self._position :][: len(buffer)]
        if not data and self._position < self._length:
            self._file.seek(self._start + self._position - len(self._header))
            data = self._file.read(min(len(buffer), self._length - self._position))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
