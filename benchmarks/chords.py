"""Score chords, live and from the file.

python -m benchmarks.chords FOLDER

FOLDER holds recordings with a `.lab` file beside each, as song.ogg and song.lab. Or it is the
folder of a training run, whose held-out renders are then scored.

Recall is the share of the time for which the major or minor triad is right (mir_eval's `majmin`).
Live, a chord counts from when it is announced. Changes are ours for each true one.
"""

import argparse
import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

import mir_eval
import numpy as np
import soundfile

from stratum_live import ChordChange, StreamAnalyzer, analyze
from stratum_live.library.search import find_audio
from training.harmony.examples import is_held_out

Labels = Sequence[tuple[float, str]]
Clip = tuple[str, Path, Labels]  # its source, its audio and its true chords
_STEP_SECONDS = 0.04


def labels_at(changes: Labels, times: Sequence[float]) -> list[str]:
    labels = ["N", *(label for _, label in changes)]
    return [labels[i] for i in np.searchsorted([time for time, _ in changes], times, "right")]


def count_changes(changes: Labels) -> int:
    encoded = (mir_eval.chord.encode(label) for label in ["N", *(label for _, label in changes)])
    return len(list(groupby((root, notes[3]) for root, notes, _ in encoded))) - 1


def recognise(audio: Path) -> dict[str, Labels]:
    samples, rate = soundfile.read(audio, dtype="float32")
    live = [e for e in StreamAnalyzer(rate).process(samples) if isinstance(e, ChordChange)]
    return {
        mode: [(each.time, each.chord.harte if each.chord else "N") for each in changes]
        for mode, changes in (("file", analyze(samples, rate).chords), ("live", live))
    }


def held_out_renders(work: Path) -> Iterator[Clip]:
    for path in sorted(work.glob("clips/*/*.json")):
        clip, source = json.loads(path.read_text()), path.parent.name
        truth = [(0.0, "N")] if source == "talk" else clip.get("chords")
        if truth and is_held_out(clip["group"]):
            yield source, path.with_suffix(".flac"), truth


def recordings(folder: Path) -> Iterator[Clip]:
    for audio in find_audio([folder]):
        if (lab := audio.with_suffix(".lab")).exists():
            spans, labels = mir_eval.io.load_labeled_intervals(str(lab))
            yield audio.stem, audio, list(zip(spans[:, 0], labels, strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    # For each source and mode, a row for each clip: steps right and scored, changes found and true.
    rows = defaultdict(list)
    for source, audio, truth in list(held_out_renders(folder)) or recordings(folder):
        times = np.arange(0, soundfile.info(audio).duration, _STEP_SECONDS)
        for mode, found in recognise(audio).items():
            marks = mir_eval.chord.majmin(labels_at(truth, times), labels_at(found, times))
            row = sum(marks > 0), sum(marks >= 0), count_changes(found), count_changes(truth)
            for name in (source, "all music") if row[3] else ("no chords",):
                rows[name, mode].append(row)
    if not rows:
        parser.error(f"{folder} has no recording with a .lab file, and no held-out render")
    for (name, mode), clips in sorted(rows.items()):
        right, scored, found_changes, true_changes = np.sum(clips, axis=0)
        changes = (
            f"{found_changes / true_changes:.2f} changes"
            if true_changes
            else f"{np.count_nonzero(np.array(clips)[:, 2])} with a chord"
        )
        print(f"{name}, {mode}: {len(clips)} clips, recall {100 * right / scored:.1f}, {changes}")


if __name__ == "__main__":
    main()
