"""Check the renders' labels: their onset envelopes, averaged round each beat, must peak on it."""

import json
from pathlib import Path

import numpy as np
import soundfile

from training.material.composing.score import Audio, Times

_WINDOW_MS = 60


def beat_aligned_onsets(audio: Audio, rate: int, beats: list[float]) -> Times:
    """The mean rise in treble level at each millisecond from 60 before a beat to 60 after."""
    hop = rate // 1000
    treble = np.diff(audio, prepend=0)[: len(audio) // hop * hop]
    level = np.sqrt(np.convolve((treble.reshape(-1, hop) ** 2).mean(axis=1), np.ones(4))[:-3])
    rise = np.maximum(np.diff(level, prepend=0), 0)
    centres = np.rint(np.array(beats) * rate / hop).astype(int)
    centres = centres[(centres >= _WINDOW_MS) & (centres < len(rise) - _WINDOW_MS)]
    profile: Times = rise[centres[:, None] + np.arange(-_WINDOW_MS, _WINDOW_MS + 1)].mean(axis=0)
    return profile / max(float(rise.mean()), 1e-12)


def peak_ms(profile: Times) -> int:
    return int(np.argmax(profile)) - _WINDOW_MS


def report(work: Path, clips_each: int = 40) -> None:
    """Print, for each generator, where the averaged onsets peak and how far they stand out."""
    profiles: dict[str, list[Times]] = {}
    for path in sorted((work / "clips").glob("*/*.json")):
        beats, generator = json.loads(path.read_text())["beats"], path.stem.rpartition("-")[0]
        if beats and len(profiles.setdefault(generator, [])) < clips_each:
            audio, rate = soundfile.read(path.with_suffix(".flac"), dtype="float32")
            profiles[generator].append(beat_aligned_onsets(audio, rate, beats))
    for generator, each in profiles.items():
        mean = np.mean(each, axis=0)
        near = np.mean([abs(peak_ms(profile)) <= 20 for profile in each])
        print(
            f"{generator}: peak at {peak_ms(mean):+d} ms, {mean.max():.1f} times the mean;"
            f" {near:.0%} of {len(each)} clips peak within 20 ms"
        )
