"""Compute each clip's features with the product's front end, and load them with its labels.

python -m training.clips WORK [--sources SOURCE...]
"""

import argparse
import json
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from numpy.typing import NDArray

from stratum_live.dsp.compiled import Doubles, Floats, Ints, allocate, kernel
from stratum_live.dsp.frontend.frames import Frontend, analyse_hop, prepare_frontend
from stratum_live.dsp.frontend.harmony import REGISTERS, fold_registers
from stratum_live.dsp.frontend.pitch import PITCH_EVERY, PITCH_FPS, PITCH_START
from stratum_live.dsp.frontend.resampler import samples_needed
from stratum_live.dsp.frontend.spectrum import BANDS
from stratum_live.dsp.timebase import DELAY, FPS

# With two spectra for each frame, a time-stretched clip's onsets stay as sharp as real ones.
SPECTRA_PER_FRAME = 2
_HELD_OUT_ONE_IN = 25
# The value of each float16 bit pattern, because numba has no float16 and NumPy converts it slowly.
_FLOAT16_VALUES = np.arange(2**16, dtype=np.uint16).view(np.float16).astype(np.float32)


class StoredFeatures(NamedTuple):
    """Mel bands and chroma as square roots of their magnitudes, to fit float16's range."""

    bands: NDArray[np.float16]
    chroma: NDArray[np.float16]

    @property
    def duration(self) -> float:
        return len(self.bands) / SPECTRA_PER_FRAME / FPS


@dataclass(frozen=True)
class Clip:
    source: str
    held_out: bool
    stored: StoredFeatures
    beats: Doubles
    beat_in_bar: Ints | None


@kernel
def _interpolate_rows(bits: NDArray[np.uint16], values: Floats, rows: Doubles, out: Floats) -> None:
    for i in range(len(rows)):
        below = int(rows[i])
        share = np.float32(rows[i] - below)
        for column in range(bits.shape[1]):
            low, high = values[bits[below, column]], values[bits[below + 1, column]]
            root = low + share * (high - low)
            out[i, column] = root * root


def _interpolate(stored: NDArray[np.float16], rows: Doubles) -> Floats:
    """Magnitudes at fractional row indices."""
    bits = stored.view(np.uint16).reshape(len(stored), -1)
    magnitudes = np.empty((len(rows), bits.shape[1]), np.float32)
    _interpolate_rows(bits, _FLOAT16_VALUES, np.clip(rows, 0, len(stored) - 1.001), magnitudes)
    return magnitudes.reshape(len(rows), *stored.shape[1:])


def resample_features(
    stored: StoredFeatures, time_map: Callable[[Doubles], Doubles], frames: int
) -> tuple[Floats, Floats]:
    """Bands and chroma for `frames` frames. `time_map` maps output time to clip time."""
    times = time_map((np.arange(frames) + 1) / FPS - DELAY)
    pitched = time_map(np.arange(0, frames, PITCH_EVERY) / FPS + PITCH_START)
    bands = _interpolate(stored.bands, (times + DELAY) * FPS * SPECTRA_PER_FRAME - 1)
    return bands, _interpolate(stored.chroma, (pitched - PITCH_START) * PITCH_FPS)


@kernel
def _run_frontend(frontend: Frontend, samples: Floats, bands: Floats, chroma: Floats) -> None:
    resampler, used = frontend.resampler, 0
    for frame in range(len(bands)):
        for _ in range(samples_needed(resampler)):
            resampler.pending[resampler.filled] = samples[used] if used < len(samples) else 0
            resampler.filled += 1
            used += 1
        analyse_hop(frontend)
        for step in range(SPECTRA_PER_FRAME):
            for band in range(BANDS):
                bands[frame, step, band] = frontend.bands[step, band]
        if frame % PITCH_EVERY == 0:
            fold_registers(frontend.pitch[:], chroma[frame // PITCH_EVERY :])


def extract(audio: Path, target: Path) -> None:
    samples, rate = soundfile.read(audio, dtype="float32")
    frames = len(samples) * FPS // rate
    bands = np.zeros((frames, SPECTRA_PER_FRAME, BANDS), np.float32)
    chroma = np.zeros((-(-frames // PITCH_EVERY), REGISTERS, 12), np.float32)
    frontend = allocate(Frontend)
    prepare_frontend(frontend, rate, SPECTRA_PER_FRAME)
    _run_frontend(frontend, samples, bands, chroma)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_suffix(".partial")
    with partial.open("wb") as file:
        stored = (np.sqrt(array).astype(np.float16) for array in (bands.reshape(-1, BANDS), chroma))
        np.savez(file, *stored)
    partial.replace(target)


def derived_path(annotation_path: Path, folder: str, suffix: str) -> Path:
    """The path in WORK/`folder` of a file derived from this clip, such as its features."""
    return (
        annotation_path.parents[2]
        / folder
        / annotation_path.parent.name
        / (annotation_path.stem + suffix)
    )


def read_features(features: Path) -> StoredFeatures:
    with np.load(features) as arrays:
        return StoredFeatures(*arrays.values())


def label_path(annotation_path: Path, labels: Path) -> Path:
    return labels / annotation_path.parent.name / annotation_path.name


def read_clip(annotation_path: Path, labels: Path | None) -> Clip | None:
    """Load a clip. None if it has no beats of its own, and none in the folder `labels`."""
    features = derived_path(annotation_path, "features", ".npz")
    annotation = json.loads(annotation_path.read_text())
    if annotation["beats"] is None and labels:
        annotation |= json.loads(label_path(annotation_path, labels).read_text())
    if annotation["beats"] is None:
        return None
    held_out = zlib.crc32(str(annotation["group"]).encode()) % _HELD_OUT_ONE_IN == 0
    bar_positions = np.array(annotation["beat_in_bar"]) if annotation["beat_in_bar"] else None
    return Clip(
        annotation_path.parent.name,
        held_out,
        read_features(features),
        np.array(annotation["beats"]),
        bar_positions,
    )


def annotation_files(work: Path, sources: Iterable[str] = ("*",)) -> list[Path]:
    return sorted(path for source in sources for path in work.glob(f"clips/{source}/*.json"))


def main() -> None:
    parser = argparse.ArgumentParser(description="Compute features for the clips that lack them.")
    parser.add_argument("work", type=Path)
    parser.add_argument("--sources", nargs="+", default=["*"], help="folders of WORK/clips")
    args = parser.parse_args()
    paths = annotation_files(args.work, args.sources)
    for number, annotation_path in enumerate(paths, 1):
        if not (target := derived_path(annotation_path, "features", ".npz")).exists():
            extract(annotation_path.with_suffix(".flac"), target)
            print(f"clip {number} of {len(paths)}", flush=True)


if __name__ == "__main__":
    main()
