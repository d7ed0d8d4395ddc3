"""Score chords on the renders that training held out: python -m benchmarks.chords WORK.

Recall is the share of the time for which the major or minor triad is right (mir_eval's `majmin`).
Live, a chord counts from when it is announced. Changes are ours for each true one.
"""

import argparse
import json
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import mir_eval
import numpy as np
import soundfile

from stratum_live import ChordChange, StreamAnalyzer, analyze
from training.harmony.examples import is_held_out

Labels = Sequence[tuple[float, str]]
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="the folder given to training.material")
    # For each source and mode, a row for each clip: steps right and scored, changes found and true.
    rows = defaultdict(list)
    for path in sorted(parser.parse_args().work.glob("clips/*/*.json")):
        clip, source = json.loads(path.read_text()), path.parent.name
        truth = [(0.0, "N")] if source == "talk" else clip.get("chords")
        if truth and is_held_out(clip["group"]):
            times = np.arange(0, soundfile.info(path.with_suffix(".flac")).duration, _STEP_SECONDS)
            for mode, found in recognise(path.with_suffix(".flac")).items():
                marks = mir_eval.chord.majmin(labels_at(truth, times), labels_at(found, times))
                row = sum(marks > 0), sum(marks >= 0), count_changes(found), count_changes(truth)
                for name in (source, "all music") if row[3] else ("no chords",):
                    rows[name, mode].append(row)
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
