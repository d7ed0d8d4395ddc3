"""Unlabelled excerpts of the packages' recordings and tracker modules."""

import re
import subprocess
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from training.material import store
from training.material.composing.score import RATE, Clip
from training.material.modules import DecodedTrack, play_module
from training.material.packages import ARCHIVE_SUFFIXES, files_of
from training.material.recorded_packages import (
    AUDIO_SUFFIXES,
    MODULE_SUFFIXES,
    MODULES,
    NOT_MUSIC,
    RECORDINGS,
)

_EXCERPT_SAMPLES = 60 * RATE
_MIN_SAMPLES = 25 * RATE
_MAX_EXCERPTS = 3
_LONGEST_READ_SECONDS = 200


def decode_all(work: Path) -> None:
    """Cut up to three minutes from each track that has not been cut yet."""
    for package in RECORDINGS + MODULES:
        for track in _tracks(work, package):
            _cut(work, package, track)
        print(f"{package}: decoded", flush=True)


def _tracks(work: Path, package: str) -> Iterator[Path]:
    for path in files_of(work, package, AUDIO_SUFFIXES + MODULE_SUFFIXES):
        if not re.search(NOT_MUSIC, path.name):
            yield path
    for path in files_of(work, package, ARCHIVE_SUFFIXES):
        with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as scratch:
            for name in archive.namelist():
                if re.search(r"(music|cdtracks)/.*\.ogg$", name):
                    yield Path(archive.extract(name, scratch))


def _decode(track: Path) -> DecodedTrack | None:
    command = ["ffmpeg", "-nostdin", "-v", "error", "-threads", "1", "-i", str(track)]
    command += ["-t", str(_LONGEST_READ_SECONDS), "-ac", "1", "-ar", str(RATE), "-f", "f32le", "-"]
    decoded = subprocess.run(command, capture_output=True, check=False)
    return (
        None if decoded.returncode else DecodedTrack(np.frombuffer(decoded.stdout, np.float32), [])
    )


def _cut(work: Path, package: str, track: Path) -> None:
    is_module = track.suffix.lower() in MODULE_SUFFIXES
    source = "modules" if is_module else "recordings"
    group = re.sub(r"[^\w-]", "_", f"{package}--{track.stem}")
    if store.annotation_path(work, source, f"{group}-0").exists():
        return
    decoded_track = play_module(track, _LONGEST_READ_SECONDS) if is_module else _decode(track)
    if decoded_track is None:
        print(f"{track.name}: skipped, as it cannot be read")
        return
    skipped = max(len(decoded_track.audio) - _MAX_EXCERPTS * _EXCERPT_SAMPLES, 0)
    # The first excerpt is saved last: it marks the track as done.
    for index in reversed(range(_MAX_EXCERPTS)):
        first = skipped + index * _EXCERPT_SAMPLES
        piece = decoded_track.audio[first : first + _EXCERPT_SAMPLES]
        if len(piece) >= _MIN_SAMPLES:
            rows = (
                row._replace(time=round(row.time - first / RATE, 4)) for row in decoded_track.rows
            )
            clip = Clip(piece / max(float(np.abs(piece).max()), 1.0), group, package)
            clip.rows = [row for row in rows if 0 <= row.time < len(piece) / RATE] or None
            store.save(clip, RATE, store.annotation_path(work, source, f"{group}-{index}"))
