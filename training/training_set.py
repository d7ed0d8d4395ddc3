"""The clips that the beat and bar networks learn from, and how often each source is drawn."""

from collections import defaultdict
from pathlib import Path

import numpy as np
from numpy.random import Generator

from training.augment import Example, training_example
from training.clips import Clip, annotation_files, read_clip
from training.material.store import RECORDED_SOURCES

# Salsa has a small share because its bass plays each chord early: more of it would teach the
# networks to distrust the bass as a cue for the downbeat.
_MUSIC_SHARES = {
    "styles": 22, "midi": 8, "classical": 3, "club": 13, "recordings": 21, "recital": 8,
    "jazz": 12, "songs": 10, "patterns": 2, "modules": 4, "intros": 7, "latin": 2, "tresillo": 4,
}  # fmt: skip
_BEATLESS_SHARES = {"negatives": 62, "talk": 18, "audience": 20}


class TrainingSet:
    """The labelled clips in WORK. Recordings count only with `labels`, a folder of model labels."""

    def __init__(self, work: Path, labels: Path | None) -> None:
        self.held_out: list[Clip] = []
        self._clips: dict[str, list[Clip]] = defaultdict(list)
        sources = {*_MUSIC_SHARES, *_BEATLESS_SHARES} - set(() if labels else RECORDED_SOURCES)
        for path in annotation_files(work, sources):
            if clip := read_clip(path, labels):
                (self.held_out if clip.held_out else self._clips[clip.source]).append(clip)
        for source, clips in self._clips.items():
            print(f"{source}: {sum(clip.stored.duration for clip in clips) / 3600:.1f} h")

    def _draw(self, shares: dict[str, int], rng: Generator) -> Clip:
        sources = [source for source in shares if source in self._clips]
        if not sources:
            raise SystemExit(f"there are no clips with features from any of: {', '.join(shares)}")
        ends = np.cumsum([shares[source] for source in sources])
        clips = self._clips[sources[np.searchsorted(ends, rng.random() * ends[-1])]]
        return clips[rng.integers(len(clips))]

    def music(self, rng: Generator) -> Clip:
        return self._draw(_MUSIC_SHARES, rng)

    def example(self, rng: Generator) -> Example:
        return training_example(
            music=lambda: self.music(rng),
            beatless=lambda: self._draw(_BEATLESS_SHARES, rng),
            talk=lambda: self._draw({"talk": 1}, rng),
            rng=rng,
        )
