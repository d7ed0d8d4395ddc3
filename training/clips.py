"""The material as the network sees it: the product's front end run over each clip, and its truth.

    python -m training.clips WORK
"""

import argparse
import json
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

from stratum_live.dsp.compiled import Doubles, Floats, Ints, allocate, kernel
from stratum_live.dsp.frontend import Frontend, analyse_hop, prepare_frontend
from stratum_live.dsp.harmony import REGISTERS, fold_registers
from stratum_live.dsp.pitch import PITCH_EVERY
from stratum_live.dsp.resampler import samples_wanted
from stratum_live.dsp.spectrum import BANDS
from stratum_live.dsp.timebase import FPS

# Spectra kept for each frame. With two, a stretched clip's onsets stay as sharp as real ones.
STEPS = 2
_HELD_OUT_ONE_IN = 25


@dataclass(frozen=True)
class Clip:
    source: str
    held_out: bool
    # Square roots of magnitudes, which half precision can hold.
    root_bands: NDArray[np.float16]
    root_chroma: NDArray[np.float16]
    beats: Doubles
    beat_in_bar: Ints | None

    @property
    def duration(self) -> float:
        return len(self.root_bands) / STEPS / FPS


@kernel
def _run_frontend(frontend: Frontend, samples: Floats, bands: Floats, chroma: Floats) -> None:
    resampler, used = frontend.resampler, 0
    for frame in range(len(bands)):
        for _ in range(samples_wanted(resampler)):
            resampler.pending[resampler.filled] = samples[used] if used < len(samples) else 0
            resampler.filled += 1
            used += 1
        analyse_hop(frontend)
        for step in range(STEPS):
            for band in range(BANDS):
                bands[frame, step, band] = frontend.bands[step, band]
        if frame % PITCH_EVERY == 0:
            fold_registers(frontend.pitch[:], chroma[frame // PITCH_EVERY :])


def extract(audio: Path, target: Path) -> None:
    samples, rate = soundfile.read(audio, dtype="float32")
    frames = len(samples) * FPS // rate
    bands = np.zeros((frames, STEPS, BANDS), np.float32)
    chroma = np.zeros((-(-frames // PITCH_EVERY), REGISTERS, 12), np.float32)
    frontend = allocate(Frontend)
    prepare_frontend(frontend, rate, STEPS)
    _run_frontend(frontend, samples, bands, chroma)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_suffix(".partial")
    with partial.open("wb") as file:
        roots = (np.sqrt(array).astype(np.float16) for array in (bands.reshape(-1, BANDS), chroma))
        np.savez(file, *roots)
    partial.replace(target)


def beside(truth: Path, folder: str, suffix: str) -> Path:
    """The file in WORK/`folder` that belongs to the clip described by `truth`."""
    return truth.parents[2] / folder / truth.parent.name / (truth.stem + suffix)


def read_clip(truth: Path) -> Clip | None:
    """None if the clip has no features yet, or no beats from either its maker or the model."""
    features, labels = beside(truth, "features", ".npz"), beside(truth, "labels", ".json")
    facts = json.loads(truth.read_text())
    if labels.exists():
        facts |= json.loads(labels.read_text())
    if facts["beats"] is None or not features.exists():
        return None
    with np.load(features) as arrays:
        bands, chroma = arrays.values()
    held_out = zlib.crc32(str(facts["group"]).encode()) % _HELD_OUT_ONE_IN == 0
    places = np.array(facts["beat_in_bar"]) if facts["beat_in_bar"] else None
    return Clip(truth.parent.name, held_out, bands, chroma, np.array(facts["beats"]), places)


def truth_files(work: Path) -> list[Path]:
    return sorted(work.glob("clips/*/*.json"))


def main() -> None:
    parser = argparse.ArgumentParser(description="Compute features for the clips that lack them.")
    parser.add_argument("work", type=Path)
    for truth in truth_files(parser.parse_args().work):
        if not (target := beside(truth, "features", ".npz")).exists():
            extract(truth.with_suffix(".flac"), target)


if __name__ == "__main__":
    main()
