"""Clips on disk: a FLAC file, and then a JSON file whose presence says that it is complete."""

import json
from pathlib import Path

import numpy as np
import soundfile

from training.material.composing.score import Clip

FORMAT_VERSION = 1
# The folders of WORK/clips whose clips are not rendered, and so need model labels.
RECORDED_SOURCES = ("recordings", "modules")


def annotation_path(work: Path, source: str, name: str) -> Path:
    return work / "clips" / source / f"{name}.json"


def save(clip: Clip, rate: int, path: Path) -> None:
    if not np.isfinite(clip.audio).all():
        raise ValueError(f"{path.stem}: the audio is not finite")
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path.with_suffix(".flac"), np.clip(clip.audio, -1, 1), rate, "PCM_16")
    annotation = {name: value for name, value in vars(clip).items() if name != "audio"}
    partial = path.with_suffix(".partial")
    partial.write_text(json.dumps({"version": FORMAT_VERSION, **annotation}))
    partial.replace(path)
