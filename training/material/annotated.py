"""Render clips that no network trains on, annotated as for `stratum-live evaluate`.

    python -m training.material.annotated WORK OUTPUT --only tresillo --clips 60

They stand in for annotated recordings, and measure one style on unseen clips of its generator.
"""

import argparse
import csv
from pathlib import Path
from random import Random

import numpy as np
import soundfile

from training.material.generators.table import GENERATORS
from training.material.sound.renderer import Renderer

_DEFAULT_GENERATORS = ["band", "club", "songs", "jazz", "recital", "tresillo"]


def render_annotated(renderer: Renderer, names: list[str], clips: int, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    keys = [("file", "key")]
    for number in range(clips):
        name = names[number % len(names)]
        clip = GENERATORS[name].render(renderer, Random(f"annotated-{name}-{number}"))
        path = folder / f"{name}-{number:05d}.flac"
        soundfile.write(path, np.clip(clip.audio, -1, 1), renderer.rate, "PCM_16")
        columns = [column for column in (clip.beats, clip.beat_in_bar) if column is not None]
        np.savetxt(path.with_suffix(".beats"), np.transpose(columns), fmt="%.8g")
        keys.append((path.name, clip.key or ""))
        print(f"clip {number + 1} of {clips}", flush=True)
    with (folder / "keys.csv").open("w", newline="") as file:
        csv.writer(file).writerows(keys)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("work", type=Path, help="the folder that holds the fetched packages")
    parser.add_argument("output", type=Path, help="the folder to write")
    parser.add_argument("--only", nargs="+", choices=GENERATORS, default=_DEFAULT_GENERATORS)
    parser.add_argument("--clips", type=int, default=300, help="in all")
    args = parser.parse_args()
    render_annotated(Renderer(args.work), args.only, args.clips, args.output)


if __name__ == "__main__":
    main()
