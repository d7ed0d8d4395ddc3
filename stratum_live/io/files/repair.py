"""Reading a WAV or AIFF file whose header is wrong, through a corrected header in memory."""

import io
from typing import BinaryIO, cast

from stratum_live.io.files.file_slice import FileSlice
from stratum_live.io.files.headers import AUDIO_CHUNKS, ChunkedFile

_FORMAT_CHUNKS = (b"fmt ", b"FVER", b"COMM")
_LARGEST_SIZE = 0xFFFF_FFFF  # which FFmpeg takes for "to the end"


def with_repaired_header(file: BinaryIO, layout: ChunkedFile) -> BinaryIO:
    """A view of only the format and audio chunks, or `file` itself if it has no audio chunk."""
    audio = next((chunk for chunk in layout.chunks if chunk.name in AUDIO_CHUNKS), None)
    if audio is None:
        return file
    file.seek(layout.start + 8)
    signature, header = b"FORM" if layout.order == "big" else b"RIFF", file.read(4)
    for chunk in layout.chunks:
        if chunk.name in _FORMAT_CHUNKS:
            file.seek(chunk.start)
            header += file.read(8 + chunk.size) + bytes(chunk.size % 2)
    whole, own = (
        min(size, _LARGEST_SIZE).to_bytes(4, layout.order)
        for size in (len(header) + 8 + audio.size, audio.size)
    )
    view = FileSlice(file, audio.body, audio.size, signature + whole + header + audio.name + own)
    return cast(BinaryIO, io.BufferedReader(view))
