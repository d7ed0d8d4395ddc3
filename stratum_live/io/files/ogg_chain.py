"""A chained Ogg file: several whole streams one after another, as a radio stream is saved.

FFmpeg decodes every link with the first one's settings, so each is opened as a file of its own.
"""

import io
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import pairwise
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from stratum_live.errors import AudioError
from stratum_live.io.files.ffmpeg import DAMAGED, FfmpegAudio
from stratum_live.io.files.file_slice import FileSlice
from stratum_live.io.files.headers import TRUNCATED
from stratum_live.options.checks import check_duration

# A stream's first page: its flag, no granule position, any serial number, and page number 0.
_FIRST_PAGE = re.compile(rb"OggS\0\x02\0{8}.{4}\0{4}", re.DOTALL)
_FIRST_PAGE_BYTES, _PAGE_HEADER_BYTES = 22, 27
_CHUNK = 1 << 20


def split_links(file: BinaryIO) -> list[BinaryIO]:
    """Each link of an Ogg file, as a file."""
    starts, group_end = [], None
    for start in _first_pages(file):
        if start != group_end:  # the streams of one link, as of a video, begin on adjacent pages
            starts.append(start)
        file.seek(start + _PAGE_HEADER_BYTES - 1)
        lengths = file.read(int.from_bytes(file.read(1)))
        group_end = start + _PAGE_HEADER_BYTES + len(lengths) + sum(lengths)
    edges = pairwise([*starts, file.seek(0, os.SEEK_END)])
    return [io.BufferedReader(FileSlice(file, start, end - start)) for start, end in edges]


def _first_pages(file: BinaryIO) -> Iterator[int]:
    for offset in range(0, file.seek(0, os.SEEK_END), _CHUNK):
        file.seek(offset)
        data = file.read(_CHUNK + _FIRST_PAGE_BYTES - 1)
        yield from (offset + page.start() for page in _FIRST_PAGE.finditer(data))


class ChainedAudio:
    """All of `links`, at the sample rate and with the channels of the first that has audio."""

    def __init__(self, links: list[BinaryIO]) -> None:
        self.warnings: list[str] = []
        self._links, self._last = iter(links), links[-1]
        if (first := self._open_next(None)) is None:
            raise AudioError("no audio could be decoded: the file is broken")
        self._link = first
        self.sample_rate, self.channels = first.sample_rate, first.channels

    def close(self) -> None:
        self._link.close()

    def blocks(self) -> Iterator[NDArray[np.float32]]:
        frames = 0
        while True:
            with closing(self._link):
                for block in self._link.blocks():
                    frames += len(block)
                    check_duration(frames / self.sample_rate)
                    yield block
            warnings = self._link.warnings
            following = self._open_next(self._link)
            # A radio station often starts a link without ending the one before.
            self._warn(text for text in warnings if text != TRUNCATED or following is None)
            if following is None:
                return
            self._link = following

    def _open_next(self, like: FfmpegAudio | None) -> FfmpegAudio | None:
        for link in self._links:
            try:
                return FfmpegAudio(link, like)
            except AudioError:
                self._warn([TRUNCATED if link is self._last else DAMAGED])
        return None

    def _warn(self, texts: Iterable[str]) -> None:
        self.warnings = list(dict.fromkeys([*self.warnings, *texts]))
