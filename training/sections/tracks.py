"""Whole tracks as the section model hears them, cached in WORK/sections.

The live tracker runs over each track once. Augmentation then works on the cached band powers.
"""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from random import Random

import numpy as np
import soundfile

from stratum_live.dsp.compiled import Doubles, Floats, Ints, kernel
from stratum_live.dsp.live import engine
from stratum_live.dsp.live.dynamics.beat_levels import BeatPosition
from stratum_live.dsp.live.dynamics.equaliser import EQUALISER_BANDS
from stratum_live.dsp.timebase import DELAY, FPS, HOP
from stratum_live.offline import analyze
from stratum_live.stream import StreamAnalyzer
from training.material.composing.score import RATE, Audio
from training.sections.arrangements import render_arrangement

_VERSION = 1  # of the cache
_HELD_OUT_ONE_IN = 4
_POSITION_FIELDS = len(BeatPosition._fields)


@dataclass(frozen=True)
class Track:
    name: str
    is_recording: bool
    powers: Floats  # the equaliser's, in each frame
    positions: Doubles  # the fields of a BeatPosition, in each frame
    # With hindsight: exact for an arrangement, and by the whole-file decoder for a recording.
    beats: Doubles
    downbeats: Ints  # indices into `beats`
    grid_confidence: float

    @cached_property
    def times(self) -> Doubles:
        """Of the frames."""
        return (np.arange(len(self.powers)) + 1) / FPS - DELAY


def is_held_out(recording: str) -> bool:
    return zlib.crc32(recording.encode()) % _HELD_OUT_ONE_IN == 0


def recordings(work: Path) -> dict[str, list[Path]]:
    """The excerpts of each recording and tracker module. They follow each other without a gap."""
    excerpts: dict[str, list[Path]] = {}
    for source in ("recordings", "modules"):
        for path in sorted((work / "clips" / source).glob("*.json")):
            excerpts.setdefault(path.stem.rpartition("-")[0], []).append(path.with_suffix(".flac"))
    return dict(sorted(excerpts.items()))


def read_recording(excerpts: list[Path]) -> Audio:
    return np.concatenate([soundfile.read(path, dtype="float32")[0] for path in excerpts])


@kernel
def _read_frame(engines: list[engine.Engine], powers: Floats, positions: Doubles) -> int:
    """Fill the newest frame's row of each table. Returns how many frames there have been."""
    frames, at = engines[0].frontend.frames, engine.beat_position(engines[0])
    for band in range(EQUALISER_BANDS):
        powers[frames - 1, band] = engines[0].equaliser.powers[band]
    row = positions[frames - 1]
    row[0], row[1], row[2], row[3] = at.beats, at.period, at.meter, at.support
    row[4], row[5], row[6] = at.mean_support, at.is_running, at.is_between_songs
    return frames


def hear(audio: Audio) -> tuple[Floats, Doubles]:
    """Run the live tracker, and return a Track's `powers` and `positions`."""
    analyzer, starts, frames = StreamAnalyzer(RATE), range(0, len(audio), HOP), 0
    powers = np.zeros((len(starts), EQUALISER_BANDS), np.float32)
    positions = np.zeros((len(starts), _POSITION_FIELDS))
    for start in starts:
        analyzer.process(audio[start : start + HOP])
        frames = _read_frame(analyzer._engines, powers, positions)
    return powers[:frames], positions[:frames]


def _path(work: Path, name: str) -> Path:
    return work / "sections" / f"{name}.v{_VERSION}.npz"


def _save(path: Path, audio: Audio, beats: Doubles, downbeats: Ints, confidence: float) -> None:
    path.parent.mkdir(exist_ok=True)
    partial = path.with_suffix(".partial")
    with partial.open("wb") as file:
        np.savez(file, *hear(audio), beats, downbeats, confidence)
    partial.replace(path)


def _load(path: Path, name: str, is_recording: bool) -> Track:
    with np.load(path) as arrays:
        powers, positions, beats, downbeats, confidence = arrays.values()
    return Track(name, is_recording, powers, positions, beats, downbeats, float(confidence))


def recorded_tracks(work: Path, held_out: bool = False) -> Iterator[Track]:
    for name, excerpts in recordings(work).items():
        if is_held_out(name) == held_out:
            if not (path := _path(work, name)).exists():
                audio = read_recording(excerpts)
                found = analyze(audio, RATE)
                downbeats = np.flatnonzero(np.array(found.beat_in_bar) == 1)
                _save(path, audio, np.array(found.beats), downbeats, found.grid_confidence or 0)
            yield _load(path, name, True)


def arranged_tracks(work: Path, count: int) -> Iterator[Track]:
    """Each is seeded by its name."""
    for name in (f"arrangement-{number}" for number in range(count)):
        if not (path := _path(work, name)).exists():
            audio, beats = render_arrangement(work, Random(name))
            _save(path, audio, beats, np.arange(0, len(beats), 4), 1)
        yield _load(path, name, False)
