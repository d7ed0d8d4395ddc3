"""Fit the live model of breaks and drops, and write it to WORK/sections.npz.

    python -m training.sections WORK

It runs the live tracker once over the recordings and over synthesised arrangements, and keeps what
it heard in WORK/sections, so an interrupted run carries on there. Each track is then varied,
model-labelled with hindsight, and replayed through the product's kernel to get the inputs.
One recording in four is held out, for `benchmarks.recorded_sections`.
"""

import argparse
from itertools import chain
from pathlib import Path

import numpy as np
import torch

from stratum_live.dsp.live.dynamics.section_networks import Weights, stored_arrays
from training.sections.examples import gather_examples
from training.sections.fit import fit_break_network, fit_drop_network
from training.sections.tracks import arranged_tracks, recorded_tracks


def fit_sections(
    work: Path, output: Path, seed: int, arrangements: int, variations: int, steps: int
) -> None:
    tracks = []
    for track in chain(recorded_tracks(work), arranged_tracks(work, arrangements)):
        tracks.append(track)
        if len(tracks) % 100 == 0:
            print(f"sections: {len(tracks)} tracks heard", flush=True)
    examples = gather_examples(tracks, variations, np.random.default_rng(seed))
    print(
        f"sections: {len(examples.beat_inputs)} beats, {len(examples.drop_inputs)} drops",
        flush=True,
    )
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    weights = Weights(*fit_break_network(examples, steps), *fit_drop_network(examples, steps))
    partial = output.with_suffix(".partial")
    with partial.open("wb") as file:
        np.savez(file, allow_pickle=False, **stored_arrays(weights))
    partial.replace(output)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("work", type=Path)
    parser.add_argument("--output", type=Path, help="default: WORK/sections.npz")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--arrangements", type=int, default=500, help="how many to synthesise")
    parser.add_argument("--variations", type=int, default=6, help="of each recording")
    parser.add_argument("--steps", type=int, default=5000, help="for each network")
    options = parser.parse_args()
    if not (options.work / "clips").is_dir():
        parser.error(f"{options.work} has no clips: make the material first (docs/sources.md)")
    options.output = options.output or options.work / "sections.npz"
    fit_sections(**vars(options))


if __name__ == "__main__":
    main()
