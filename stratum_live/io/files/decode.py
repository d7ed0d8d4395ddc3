"""Audio files as blocks of float samples. The format is detected from the content."""

import os
import re
import stat
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Protocol

import numpy as np
import soundfile
from numpy.typing import NDArray

from stratum_live.errors import AudioError
from stratum_live.io.files.ffmpeg import BLOCK_SAMPLES, FfmpegAudio
from stratum_live.io.files.headers import (
    TRUNCATED,
    ChunkedFile,
    detect_format,
    is_free_format,
    open_by_descriptor,
)
from stratum_live.io.files.ogg_chain import ChainedAudio, split_links
from stratum_live.io.files.repair import with_repaired_header
from stratum_live.options.checks import check_duration

# libsndfile reads uncompressed audio several times faster than FFmpeg, which gets the rest.
_PCM_SIGNATURES = (b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM")
# How libsndfile's log says that the audio chunk is shorter than its header claims.
_SHORT_CHUNK = re.compile(r"^\s*(?:data|SSND) : (\d+) \(should be (\d+)\)", re.MULTILINE)


class AudioFile(Protocol):
    """An open file. `warnings` is complete once `blocks` has been read to its end."""

    sample_rate: int
    channels: int
    warnings: list[str]

    def blocks(self) -> Iterator[NDArray[np.float32]]:
        """Yield the audio once, as (frames, channels), less the encoder's delay and padding."""


@contextmanager
def open_audio(path: str | os.PathLike[str]) -> Iterator[AudioFile]:
    """Open an audio file. An AudioError raised while it is open gets the file's name."""
    try:
        with ExitStack() as stack:
            yield _open_decoder(path, stack)
    except AudioError as error:
        raise AudioError(f"{os.fspath(path)}: {error}") from error


def libsndfile_name(path: str | os.PathLike[str]) -> str | bytes:
    """The path in a form that libsndfile can open even if it is not valid Unicode."""
    return os.fspath(path) if os.name == "nt" else os.fsencode(path)


class _LibsndfileAudio:
    def __init__(self, sound: soundfile.SoundFile) -> None:
        self._sound = sound
        self.sample_rate: int = sound.samplerate
        self.channels: int = sound.channels
        self.warnings = [TRUNCATED] if _is_truncated(sound) else []
        check_duration(sound.frames / sound.samplerate)

    def blocks(self) -> Iterator[NDArray[np.float32]]:
        frames = BLOCK_SAMPLES // self.channels
        try:
            while len(block := self._sound.read(frames, dtype="float32", always_2d=True)):
                yield block
        except soundfile.LibsndfileError as error:
            raise AudioError(f"reading failed: {error.error_string}") from error


def open_regular(path: Path) -> BinaryIO:
    """Open a regular file that is not empty, or raise AudioError."""
    try:
        status = path.stat()
        # Opening a pipe would wait for ever.
        if not stat.S_ISREG(status.st_mode):
            raise AudioError("is a folder" if path.is_dir() else "is not a regular file")
        if status.st_size == 0:
            raise AudioError("the file is empty")
        return open_by_descriptor(path)
    except OSError as error:
        raise AudioError(f"cannot be opened: {error.strerror}") from error


def _open_decoder(path: str | os.PathLike[str], stack: ExitStack) -> AudioFile:
    file = stack.enter_context(open_regular(Path(path)))
    is_pcm = file.read(4) in _PCM_SIGNATURES
    if (
        detect_format(file) in ("wav", "rf64", "aiff")
        and not (layout := ChunkedFile(file)).is_regular
    ):
        audio = stack.enter_context(closing(FfmpegAudio(with_repaired_header(file, layout))))
        audio.warnings += [TRUNCATED] * (layout.fault == TRUNCATED)
        return audio
    if is_pcm or is_free_format(file):
        # TypeError: soundfile wants to be told the format of any file named *.raw.
        with suppress(soundfile.LibsndfileError, TypeError):
            sound = stack.enter_context(soundfile.SoundFile(libsndfile_name(path)))
            if sound.frames and not (is_pcm and sound.subtype.startswith("MPEG")):
                return _LibsndfileAudio(sound)
    if detect_format(file) == "ogg" and len(links := split_links(file)) > 1:
        return stack.enter_context(closing(ChainedAudio(links)))
    return stack.enter_context(closing(FfmpegAudio(file)))


def _is_truncated(sound: soundfile.SoundFile) -> bool:
    sizes = _SHORT_CHUNK.findall(sound.extra_info)
    return any(int(claimed) > int(held) + 1 for claimed, held in sizes)
