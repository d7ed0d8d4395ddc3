"""Pseudo-label the recordings with the whole-file decoder, keeping only confident results.

    python -m training.label WORK OUTPUT

Each clip is decoded twice, slowed down and sped up. Its beats are kept if both decodings agree
and the network's beat activation is strong, and its bars if those agree too. A tracker module's
beats come from its pattern rows: the decoder only says how many rows make a beat.
"""

import argparse
import json
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from stratum_live.dsp.compiled import Floats, allocate, kernel
from stratum_live.dsp.frontend.compression import Compressor, compress_frame
from stratum_live.dsp.frontend.features import Features
from stratum_live.dsp.frontend.novelty import Novelty, prepare_novelty, update_novelty
from stratum_live.dsp.frontend.pitch import LOWEST_NOTE, PITCH_BINS
from stratum_live.dsp.network.two_sided import WholeNetwork
from stratum_live.dsp.timebase import FPS
from stratum_live.dsp.weights import load_weights
from stratum_live.dsp.whole.evidence import gather_evidence
from stratum_live.dsp.whole.rhythm import Rhythm, decode_rhythm
from stratum_live.options.limits import MAX_BPM, MIN_BPM
from training.clips import (
    annotation_files,
    derived_path,
    label_path,
    read_features,
    resample_features,
)
from training.material.composing.score import Row
from training.material.modules import TEMPO_TOLERANCE, beats_from_rows
from training.material.store import RECORDED_SOURCES

_SPEEDS = (0.94, 1.06)
_AGREEMENT_SECONDS, _AGREEING_SHARE = 0.04, 0.93
_MIN_BEAT_STRENGTH = 0.22
_MIN_BAR_CERTAINTY = 0.5
# The decoder needs a pitch spectrum, but only chroma is stored. These are the bins of one octave
# in each register, into which the chroma is copied.
_REGISTER_BINS = 3 * (np.array([36, 60, 84])[:, None] + np.arange(12) - LOWEST_NOTE) + 1


@kernel
def _novelty(compressor: Compressor, novelty: Novelty, bands: Floats, curve: Floats) -> None:
    for frame in range(len(bands)):
        compress_frame(compressor, bands[frame])
        update_novelty(novelty, bands[frame : frame + 1], compressor.level)
        curve[frame] = novelty.values[0]


def _decode(bands: Floats, chroma: Floats, network: WholeNetwork) -> Rhythm | None:
    pitch = np.zeros((len(chroma), PITCH_BINS), np.float32)
    pitch[:, _REGISTER_BINS] = chroma
    novelty, curve = allocate(Novelty), np.empty(len(bands), np.float32)
    prepare_novelty(novelty, 1, "combined")
    _novelty(allocate(Compressor), novelty, bands, curve)
    unused = np.zeros(1, np.float32)
    features = Features(len(bands) / FPS, bands, pitch, unused, unused, unused, curve)
    return decode_rhythm(features, gather_evidence(features, network), MIN_BPM, MAX_BPM, "coarse")


def label(features: Path, rows: list[Row] | None, network: WholeNetwork) -> dict[str, Any]:
    stored = read_features(features)
    slow, fast = (
        _decode(
            *resample_features(
                stored, partial(np.multiply, speed), int(stored.duration / speed * FPS)
            ),
            network,
        )
        for speed in _SPEEDS
    )
    if slow is None or fast is None:
        return {"beats": None}
    if rows and slow.time_signature != "3/4":
        bpm = slow.bpm / _SPEEDS[0]
        is_agreed = abs(fast.bpm / _SPEEDS[1] / bpm - 1) < TEMPO_TOLERANCE
        if is_agreed and (exact := beats_from_rows(rows, bpm)):
            return exact
    if slow.predictors.beat_strength < _MIN_BEAT_STRENGTH:
        return {"beats": None}
    beats, others = np.array(slow.beats) * _SPEEDS[0], np.array(fast.beats) * _SPEEDS[1]
    nearest = np.abs(beats[:, None] - others).argmin(axis=1)
    agreed = np.abs(beats - others[nearest]) < _AGREEMENT_SECONDS
    if agreed.sum() < _AGREEING_SHARE * max(len(beats), len(others)):
        return {"beats": None}
    same_position = np.array(slow.beat_in_bar) == np.array(fast.beat_in_bar)[nearest]
    bars = (
        same_position.mean() > _AGREEING_SHARE
        and slow.predictors.bar_certainty > _MIN_BAR_CERTAINTY
    )
    return {
        "beats": np.where(agreed, (beats + others[nearest]) / 2, beats).round(4).tolist(),
        "beat_in_bar": slow.beat_in_bar if bars else None,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="Label the recordings that lack a label.")
    parser.add_argument("work", type=Path)
    parser.add_argument("output", type=Path, help="the folder for the labels")
    args = parser.parse_args()
    network, paths = (
        WholeNetwork(load_weights("beats")),
        annotation_files(args.work, RECORDED_SOURCES),
    )
    kept = with_bars = 0
    for number, annotation_path in enumerate(paths, 1):
        if not (target := label_path(annotation_path, args.output)).exists():
            rows = json.loads(annotation_path.read_text()).get("rows")
            found = label(derived_path(annotation_path, "features", ".npz"), rows, network)
            target.parent.mkdir(parents=True, exist_ok=True)
            target.with_suffix(".partial").write_text(json.dumps(found))
            target.with_suffix(".partial").replace(target)
        found = json.loads(target.read_text())
        kept, with_bars = kept + bool(found["beats"]), with_bars + bool(found.get("beat_in_bar"))
        print(f"clip {number} of {len(paths)}: {kept} labelled, {with_bars} with bars", flush=True)


if __name__ == "__main__":
    main()
