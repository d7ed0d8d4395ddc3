"""The last minutes of a show's input and presses, saved as files that `replay` can run again."""

import itertools
from collections import deque
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

SECONDS = 120
AUDIO_NAME, PRESSES_NAME, SETTINGS_NAME = "input", "presses.txt", "show.toml"
# FLAC holds no higher sample rate.
_HIGHEST_FLAC_RATE = 655_350


class _Press(NamedTuple):
    """`lasting` are the presses that would set up the overrides which outlast a song."""

    time: float
    words: str
    lasting: tuple[str, ...]


class Recording(NamedTuple):
    """`presses` are the lines of a presses file, with times from the first of `blocks`."""

    blocks: tuple[NDArray[np.float32], ...]
    sample_rate: int
    presses: list[str]

    def write(self, parent: Path, settings: dict[str, Any]) -> Path:
        """Write it and a show file into a new folder in `parent`, and return that folder."""
        import soundfile
        import tomlkit

        folder = _new_folder(parent)
        (folder / SETTINGS_NAME).write_text(tomlkit.dumps(settings), encoding="utf-8")
        presses = "".join(f"{line}\n" for line in self.presses)
        (folder / PRESSES_NAME).write_text(presses, encoding="utf-8")
        suffix = ".flac" if self.sample_rate <= _HIGHEST_FLAC_RATE else ".wav"
        channels = max(block.shape[1] for block in self.blocks)
        blocks = [np.nan_to_num(block, posinf=0, neginf=0) for block in self.blocks]
        # Float input may pass full scale, which an integer file would clip.
        peak = max(1.0, *(float(np.abs(block).max()) for block in blocks))
        with (
            (folder / f"{AUDIO_NAME}{suffix}").open("wb") as file,
            soundfile.SoundFile(file, "w", self.sample_rate, channels, "PCM_24") as audio,
        ):
            for block in blocks:
                audio.write(np.broadcast_to(block / peak, (len(block), channels)))
        return folder


class Recorder:
    """Keeps them in memory. Times are the analyzer's. More than two channels are mixed to one."""

    def __init__(self) -> None:
        self._blocks: deque[NDArray[np.float32]] = deque()
        self._frames = self._sample_rate = 0
        self._presses: deque[_Press] = deque()
        self._lasting: tuple[str, ...] = ()

    def add_audio(self, samples: NDArray[np.float32], sample_rate: int) -> None:
        if sample_rate != self._sample_rate:  # One file has one rate.
            self._blocks, self._frames, self._sample_rate = deque(), 0, sample_rate
        is_wide = samples.shape[1] > 2
        self._blocks.append(samples.mean(axis=1, keepdims=True) if is_wide else samples.copy())
        self._frames += len(samples)
        while self._frames - len(self._blocks[0]) >= SECONDS * sample_rate:
            self._frames -= len(self._blocks.popleft())

    def add_press(self, time: float, words: str, lasting: tuple[str, ...]) -> None:
        self._presses.append(_Press(time, words, lasting))
        self._forget_presses(time - 2 * SECONDS)

    def take(self, now: float) -> Recording | None:
        """What is kept, up to `now`, the end of the last block. None if there is no audio."""
        if not self._frames:
            return None
        start = now - self._frames / self._sample_rate
        self._forget_presses(round(start, 3))
        lines = [f"0 {words}" for words in self._lasting]
        lines += [f"{max(time - start, 0):.4f} {words}" for time, words, _ in self._presses]
        return Recording(tuple(self._blocks), self._sample_rate, lines)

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
