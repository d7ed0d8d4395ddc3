"""The last minutes of a show's input and presses, saved as files that `replay` can run again."""

import itertools
from collections import deque
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stratum_live.dsp.frontend.pcm import LOUDEST_SAMPLE

SECONDS = 120
# The ring buffer holds this much more, so that a recording's start stays until it has been copied.
_SPARE_SECONDS = 5
AUDIO_NAME, PRESSES_NAME, SETTINGS_NAME = "input", "presses.txt", "show.toml"
# FLAC holds no higher sample rate.
_HIGHEST_FLAC_RATE = 655_350


class _Press(NamedTuple):
    """`lasting` are the presses that would set up the overrides which outlast a song."""

    time: float
    words: str
    lasting: tuple[str, ...]


class Recording(NamedTuple):
    """`presses` are the lines of a presses file, with times from the start of the audio.

    The audio is in `parts`, which are views of the recorder's ring buffer: write it at once.
    """

    parts: tuple[NDArray[np.float32], ...]
    sample_rate: int
    presses: list[str]

    def write(self, parent: Path, settings: dict[str, Any]) -> Path:
        """Write it and a show file into a new folder in `parent`, and return that folder."""
        samples = np.concatenate(self.parts)  # before the imports, which may be slow
        import soundfile
        import tomlkit

        folder = _new_folder(parent)
        (folder / SETTINGS_NAME).write_text(tomlkit.dumps(settings), encoding="utf-8")
        presses = "".join(f"{line}\n" for line in self.presses)
        (folder / PRESSES_NAME).write_text(presses, encoding="utf-8")
        suffix = ".flac" if self.sample_rate <= _HIGHEST_FLAC_RATE else ".wav"
        samples[~(np.abs(samples) < LOUDEST_SAMPLE)] = 0
        # Float input may pass full scale, which an integer file would clip.
        samples /= max(1.0, samples.max(), -samples.min())
        with (folder / f"{AUDIO_NAME}{suffix}").open("wb") as file:
            soundfile.write(file, samples, self.sample_rate, "PCM_24")
        return folder


class Recorder:
    """Keeps them in memory. Times are the analyzer's. More than two channels are mixed to one."""

    def __init__(self) -> None:
        self._ring = np.empty((0, 1), np.float32)
        # The frames added since the sample rate last changed.
        self._frames = self._sample_rate = 0
        self._presses: deque[_Press] = deque()
        self._lasting: tuple[str, ...] = ()

    def add_audio(self, samples: NDArray[np.float32], sample_rate: int) -> None:
        frames, channels = samples.shape
        if channels > 2:
            samples, channels = samples.mean(axis=1, keepdims=True), 1
        if sample_rate != self._sample_rate:  # One file has one rate.
            self._ring = np.empty(((SECONDS + _SPARE_SECONDS) * sample_rate, channels), np.float32)
            self._frames, self._sample_rate = 0, sample_rate
        elif channels > self._ring.shape[1]:  # A stereo input has replaced a mono one.
            self._ring = np.hstack([self._ring] * channels)
        start = self._frames % len(self._ring)
        if (room := len(self._ring) - start) < frames:
            self.add_audio(samples[:room], sample_rate)
            self.add_audio(samples[room:], sample_rate)
        else:
            self._ring[start : start + frames] = samples
            self._frames += frames

    def add_press(self, time: float, words: str, lasting: tuple[str, ...]) -> None:
        self._presses.append(_Press(time, words, lasting))
        self._forget_presses(time - 2 * SECONDS)

    def take(self, now: float) -> Recording | None:
        """What is kept, up to `now`, the end of the last block. None if there is no audio."""
        if not self._frames:
            return None
        frames = min(self._frames, SECONDS * self._sample_rate)
        first = (self._frames - frames) % len(self._ring)
        older = self._ring[first : first + frames]
        start = now - frames / self._sample_rate
        self._forget_presses(round(start, 3))
        lines = [f"0 {words}" for words in self._lasting]
        lines += [f"{max(time - start, 0):.4f} {words}" for time, words, _ in self._presses]
        return Recording((older, self._ring[: frames - len(older)]), self._sample_rate, lines)

    def _forget_presses(self, before: float) -> None:
        while self._presses and self._presses[0].time < before:
            self._lasting = self._presses.popleft().lasting


def _new_folder(parent: Path) -> Path:
    name = f"recording-{datetime.now():%Y-%m-%d-%H%M%S}"
    for number in itertools.count(1):
        folder = parent / (name if number == 1 else f"{name}-{number}")
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            if folder.exists():
                continue
            raise
        break
    return folder
