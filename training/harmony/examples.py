"""The clips in WORK as tuned notes, with a chord for each frame and a key."""

import json
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from numpy.typing import NDArray

from stratum_live.dsp.compiled import Floats, Ints
from stratum_live.dsp.frontend.features import FeatureExtractor
from stratum_live.dsp.frontend.pitch import PITCH_FPS, PITCH_START
from stratum_live.dsp.harmony.evidence import tuned_notes
from stratum_live.dsp.harmony.model import NO_CHORD
from stratum_live.dsp.harmony.notes import estimate_tuning
from stratum_live.keys import ALL_KEYS, Key
from training.material.composing.accompaniment import FAMILIES
from training.material.composing.harmony import NOTE_NAMES

UNKNOWN = -1
_RENDERED = ("styles", "club", "intros", "jazz", "songs", "classical", "percussion", "tresillo")
_WITHOUT_MUSIC = ("negatives", "talk")
_HELD_OUT_ONE_IN = 10
# Semitones above the root, for each quality that the renders have. "sus4" and the diminished
# chords are neither major nor minor.
_TRIADS = {"maj": (0, 4, 7), "min": (0, 3, 7)}
_TONES = {
    **_TRIADS,
    "7": (0, 4, 7, 10),
    "maj7": (0, 4, 7, 11),
    "maj6": (0, 4, 7, 9),
    "maj(9)": (0, 4, 7, 2),
    "min7": (0, 3, 7, 10),
    "min9": (0, 3, 7, 10, 2),
}
# Blues lies between major and minor, so both modes on its tonic share the truth.
_BLUES = {style for f in FAMILIES.values() if f.idiom == "blues" for style in f.styles.split()}


@dataclass
class Example:
    source: str
    group: str
    roots: NDArray[np.float16]  # (frames, NOTES): square roots of the notes, to fit float16's range
    chords: Ints  # for each frame: an index into ALL_CHORDS, NO_CHORD or UNKNOWN
    tones: NDArray[np.bool_]  # (frames, 12): the chord's pitch classes, or none if unknown
    key: Floats  # a probability for each key, or all 0 if it has none

    @property
    def notes(self) -> Floats:
        return np.square(self.roots, dtype=np.float32)


def is_held_out(group: str) -> bool:
    return zlib.crc32(group.encode()) % _HELD_OUT_ONE_IN == 0


def first_frame(time: float) -> int:
    """The first frame whose window has its middle at `time` or later."""
    return int(np.ceil((time - PITCH_START) * PITCH_FPS)) if time else 0


def notes_of(audio: Path) -> Floats:
    """A file's tuned notes, from the product's own front end."""
    samples, rate = soundfile.read(audio, dtype="float32", always_2d=True)
    extractor = FeatureExtractor(rate)
    extractor.push(samples.mean(axis=1))
    pitch = extractor.finish().pitch
    return tuned_notes(pitch, estimate_tuning(pitch))


def load_renders(work: Path) -> list[Example]:
    """The rendered clips, and the clips without music. Their labels are exact."""
    examples = []
    for path, annotation in _annotations(work, _RENDERED + _WITHOUT_MUSIC):
        example = _unlabelled(path, annotation)
        if path.parent.name not in _WITHOUT_MUSIC:
            _label_chords(example, annotation.get("chords"))
        elif not example.group.startswith("chords"):  # drones, whose chords were not kept
            _label_chords(example, [(0.0, "N")])
        if annotation["key"]:
            key = Key.parse(annotation["key"])
            example.key[ALL_KEYS.index(key)] = 1
            if example.group in _BLUES or example.group.startswith("blues-"):
                example.key[12 + key.tonic] = 1
            example.key /= example.key.sum()
        if example.key.any() or (example.chords != UNKNOWN).any():
            examples.append(example)
    return examples


def load_recordings(work: Path) -> list[Example]:
    """The excerpts of recordings, without labels. Those of one track share a `group`."""
    return [_unlabelled(*clip) for clip in _annotations(work, ("recordings",))]


def _annotations(work: Path, sources: tuple[str, ...]) -> list[tuple[Path, dict[str, Any]]]:
    paths = sorted(path for source in sources for path in (work / "clips" / source).glob("*.json"))
    return [(path, json.loads(path.read_text())) for path in paths]


def _unlabelled(path: Path, annotation: dict[str, Any]) -> Example:
    cached = path.parents[2] / "harmony" / "notes" / f"{path.stem}.npy"
    if not cached.exists():
        cached.parent.mkdir(parents=True, exist_ok=True)
        partial = cached.with_suffix(".partial.npy")
        np.save(partial, np.sqrt(notes_of(path.with_suffix(".flac"))).astype(np.float16))
        partial.replace(cached)
    roots = np.load(cached)
    return Example(
        path.parent.name,
        annotation["group"],
        roots,
        np.full(len(roots), UNKNOWN),
        np.zeros((len(roots), 12), bool),
        np.zeros(len(ALL_KEYS), np.float32),
    )


def _label_chords(example: Example, changes: list[tuple[float, str]] | None) -> None:
    for time, label in changes or ():
        first = first_frame(time)
        name, _, quality = label.partition("/")[0].partition(":")
        example.chords[first:] = NO_CHORD if label == "N" else UNKNOWN
        example.tones[first:] = False
        if tones := _TONES.get(quality):
            root = NOTE_NAMES.index(name)
            example.chords[first:] = root + 12 * (tones[:3] == _TRIADS["min"])
            example.tones[first:, (root + np.array(tones)) % 12] = True
