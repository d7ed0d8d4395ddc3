"""Decoding with FFmpeg, without the encoder's delay and padding, so that times are exact."""

import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, groupby
from typing import Any, BinaryIO

import av
import numpy as np
from av.stream import Disposition
from numpy.typing import NDArray

from stratum_live.errors import AudioError
from stratum_live.io.files.file_slice import FileSlice
from stratum_live.io.files.headers import (
    TRUNCATED,
    audio_start,
    detect_format,
    id3_start,
    is_free_format,
    stated_mp3_frames,
)
from stratum_live.options.checks import check_duration

BLOCK_SAMPLES = 1 << 17  # over all channels: few calls, yet a block fits the CPU's cache
DAMAGED = "the file is damaged: part of it could not be decoded, so later times may be off"

# Playlists and references (HLS, concat, SDP) would have FFmpeg open other files or URLs.
_SELF_CONTAINED = {
    "format_whitelist": "aac,aiff,ape,asf,au,avi,caf,flac,flv,matroska,mov,mp3,mpeg,mpegts,ogg,"
    "w64,wav,wv",
    "protocol_whitelist": "none",
}
# Before release 19, PyAV refuses a file whose tags are not UTF-8, unless it is told otherwise.
_ANY_TAGS: dict[str, Any] = (
    {"metadata_errors": "surrogateescape"} if int(av.__version__.partition(".")[0]) < 19 else {}
)
_NOT_AUDIO = (
    "not audio, or broken: WAV, AIFF, FLAC, MP3, AAC, M4A, Ogg, Opus, WMA, WavPack and APE "
    "can be read"
)
_OPEN_ERRORS: dict[str | None, str] = {
    "mp4": "the MP4 index is missing: the file is truncated or broken",
    "wma": "its WMA header cannot be read: the file is broken or copy-protected",
    "ape": "its APE header cannot be read: the file is broken",
    "wavpack": "its WavPack header cannot be read: the file is broken",
}
_NO_STATED_LENGTH = ("aac", "avi", "mpeg", "mpegts")
_MAX_PADDING_FRAMES = 4096  # what an AAC or Vorbis encoder may add at the end
_LENGTH_TOLERANCE = 0.25  # seconds by which an honest header may overstate the length
_TIMESTAMP_JITTER = 0.1  # seconds; a longer jump means that the container skipped bad data
_MAX_BYTES_PER_SECOND = 80_000  # of MP3 and raw AAC: bounds a duration that no header states
_MAX_OGG_PAGE = 65_307
_LONGEST_DELAY = 3600  # seconds of picture before the sound; more means unrelated timestamps


class FfmpegAudio:
    """A file's default sound track. With `like`, it gets that one's rate and channels."""

    def __init__(self, file: BinaryIO, like: "FfmpegAudio | None" = None) -> None:
        self.warnings = [TRUNCATED] if _is_unfinished_ogg(file) else []
        size = file.seek(0, os.SEEK_END)
        self._mp3_frames = stated_mp3_frames(file)
        self._container = open_container(file)
        try:
            self._stream = default_sound(self._container)
            if self._stream.codec_context is None:
                raise AudioError("its audio is in a format that cannot be decoded")
            self._seconds = self._stated_seconds()
            check_duration(self._seconds or self._least_seconds(size))
            # Headers can be wrong about rate and channels (HE-AAC); a decoded frame is not.
            self._frames = self._decode()
            first = next(self._frames, None)
            if first is None:
                raise AudioError("no audio could be decoded: the file is broken")
        except AudioError:
            self.close()
            raise
        self._frames = chain([first], self._frames)
        self._delay = _delay_after_picture(self._container, first)
        self._layout: av.AudioLayout = like._layout if like else first.layout
        self.sample_rate: int = like.sample_rate if like else first.sample_rate
        self.channels = self._layout.nb_channels

    def close(self) -> None:
        self._container.close()

    def blocks(self) -> Iterator[NDArray[np.float32]]:
        stated = round((self._seconds or 0) * self.sample_rate)
        padded = self._container.format.name.startswith(("mov", "ogg"))
        position, length = 0, BLOCK_SAMPLES // self.channels
        for left in range(round(self._delay * self.sample_rate), 0, -length):
            yield np.zeros((min(left, length), self.channels), np.float32)
        for frame in self._as_floats():
            block = np.array(frame.to_ndarray(), np.float32).reshape(-1, self.channels)
            excess = position + len(block) - stated
            if padded and 0 < excess <= min(_MAX_PADDING_FRAMES, len(block)):
                block = block[:-excess]
            position += len(block)
            check_duration(position / self.sample_rate)
            yield block
        if position < stated - _LENGTH_TOLERANCE * self.sample_rate and not self.warnings:
            self.warnings.append(TRUNCATED)

    def _stated_seconds(self) -> float | None:
        """The length in the header. None where FFmpeg only guesses it from the bit rate."""
        stream, name = self._stream, self._container.format.name
        guessed = name in _NO_STATED_LENGTH or (name == "mp3" and not stream.start_time)
        if guessed or not stream.duration or not stream.time_base:
            return None
        seconds = float(stream.duration * stream.time_base)
        rate = stream.codec_context.sample_rate
        if name == "mp3" and self._mp3_frames and rate:
            # FFmpeg goes back to guessing if the file is much longer than its frames.
            samples_per_frame = 1152 if rate >= 32_000 else 576
            return min(seconds, self._mp3_frames * samples_per_frame / rate)
        return seconds

    def _least_seconds(self, size: int) -> float:
        return size / _MAX_BYTES_PER_SECOND if self._container.format.name in ("mp3", "aac") else 0

    def _decode(self) -> Iterator[av.AudioFrame]:
        """Yield every frame, with silence for what is lost so that what follows stays on time."""
        lost_seconds, due = 0.0, None
        for packet in self._packets():
            try:
                frames = self._stream.decode(packet)
            except av.FFmpegError:
                lost_seconds += float((packet.duration or 0) * (self._stream.time_base or 0))
                continue
            for frame in frames:
                start = (due or 0.0) if frame.time is None else frame.time
                # Bad packets before or after all the audio are only stray tags.
                if due is not None and (lost_seconds or start - due > _TIMESTAMP_JITTER):
                    if DAMAGED not in self.warnings:
                        self.warnings.append(DAMAGED)
                    yield from _silence_like(frame, max(lost_seconds, start - due))
                lost_seconds, due = 0.0, start + frame.samples / frame.sample_rate
                yield frame

    def _packets(self) -> Iterator["av.Packet[av.AudioStream]"]:
        try:
            yield from self._container.demux(self._stream)
        except av.FFmpegError:
            if not self.warnings:
                self.warnings.append(TRUNCATED)

    def _as_floats(self) -> Iterator[av.AudioFrame]:
        """Convert to the first frame's rate and channels: joined files may change them midway."""
        try:
            for _, frames in groupby(self._frames, _format_of):
                converter = av.AudioResampler("flt", self._layout, self.sample_rate)
                for frame in chain(_rebuffer(frames, BLOCK_SAMPLES // self.channels), [None]):
                    yield from converter.resample(frame)
        except av.FFmpegError as error:
            raise AudioError(f"decoding failed: {error.strerror}") from error


def open_container(file: BinaryIO) -> "av.container.InputContainer":
    kind = detect_format(file)
    # FFmpeg handles an ID3 tag in front of these, if no junk precedes it. In other containers
    # the stored offsets count from their own header, so the tag must be cut off.
    start = id3_start(file) if kind in ("mpeg", "flac") else audio_start(file)
    # Through a slice, because PyAV prints a traceback when a seek fails.
    content = FileSlice(file, start, file.seek(0, os.SEEK_END) - start)
    try:
        return av.open(content, "r", container_options=_SELF_CONTAINED, **_ANY_TAGS)
    except (av.FFmpegError, OSError) as error:
        raise AudioError(_OPEN_ERRORS.get(kind, _NOT_AUDIO)) from error


def default_sound(container: "av.container.InputContainer") -> "av.AudioStream":
    """The track that a player would choose: the first that is marked as default, or the first."""
    if not (streams := container.streams.audio):
        raise AudioError("the file holds no audio")
    return next((s for s in streams if s.disposition & Disposition.default), streams[0])


def _delay_after_picture(container: "av.container.InputContainer", first: av.AudioFrame) -> float:
    """Seconds of silence that put a video's sound on the picture's clock. Cover art is no video."""
    starts = [
        float(stream.start_time * stream.time_base)
        for stream in container.streams.video
        if stream.start_time is not None and stream.time_base
        if not stream.disposition & Disposition.attached_pic
    ]
    delay = first.time - min(starts) if starts and first.time is not None else 0.0
    return delay if 0 < delay <= _LONGEST_DELAY else 0.0


def is_mp3(file: BinaryIO) -> bool:
    with suppress(AudioError), open_container(file) as container:
        return container.format.name == "mp3"
    return is_free_format(file)


def _is_unfinished_ogg(file: BinaryIO) -> bool:
    """Whether an Ogg file lacks a complete end-of-stream page. Ogg states no total length."""
    if detect_format(file) != "ogg":
        return False
    file.seek(max(0, file.seek(0, os.SEEK_END) - _MAX_OGG_PAGE))
    tail = file.read()
    page = tail[tail.rfind(b"OggS\0") :]
    if len(page) < 27:
        return True
    is_last, body_start = page[5] & 4, 27 + page[26]
    return not is_last or len(page) < body_start + sum(page[27:body_start])


def _format_of(frame: av.AudioFrame) -> tuple[str, str, int]:
    return frame.format.name, frame.layout.name, frame.sample_rate


def _rebuffer(frames: Iterator[av.AudioFrame], length: int) -> Iterator[av.AudioFrame]:
    """Join a codec's small frames into long ones, which cost far less to convert."""
    queue = av.AudioFifo()
    for frame in frames:
        frame.pts = None
        queue.write(frame)
        # Hold some back, so that the encoder's padding can be cut from the final frame alone.
        while queue.samples >= length + _MAX_PADDING_FRAMES and (joined := queue.read(length)):
            yield joined
    if rest := queue.read():
        yield rest


def _silence_like(frame: av.AudioFrame, seconds: float) -> Iterator[av.AudioFrame]:
    check_duration(seconds)
    for left in range(round(seconds * frame.sample_rate), 0, -BLOCK_SAMPLES):
        silence = av.AudioFrame(frame.format.name, frame.layout.name, min(left, BLOCK_SAMPLES))
        silence.sample_rate = frame.sample_rate
        for plane in silence.planes:
            plane.update(bytes(plane.buffer_size))
        yield silence
