"""Live breaks and drops on the game soundtracks and tracker modules that training holds out.

    python -m benchmarks.recorded_sections WORK [--list]

WORK holds the fetched and decoded recordings (docs/sources.md). The reference is model-labelled
with hindsight, by `training/sections/reference.py`.
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.sections import detect_live
from training.material.composing.score import RATE
from training.sections.reference import Kind, Score, find_reference, kind_of
from training.sections.replay import replay
from training.sections.tracks import read_recording, recorded_tracks, recordings


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("work", type=Path)
    parser.add_argument("--list", action="store_true", help="print each track's score")
    arguments = parser.parse_args()
    excerpts, score, rhythmic = recordings(arguments.work), Score(), 0
    sectionless_seconds, sectionless_cues = 0.0, 0
    for track in recorded_tracks(arguments.work, held_out=True):
        if (kind := kind_of(track, replay(track).punch)) == Kind.UNCLEAR:
            continue
        audio = read_recording(excerpts[track.name])
        changes = detect_live(audio, RATE)
        breaks, drops = (
            np.array([change.time for change in changes if change.section == section])
            for section in ("break", "drop")
        )
        if kind == Kind.SECTIONLESS:
            sectionless_seconds += len(audio) / RATE
            sectionless_cues += len(breaks) + len(drops)
            continue
        own_score, rhythmic = Score(), rhythmic + 1
        for each in (score, own_score):
            each.add(find_reference(track), breaks, drops)
        if arguments.list:
            print(f"{track.name}: {own_score}")
    if not rhythmic:
        parser.error(f"{arguments.work} has no held-out recording with drums: see docs/sources.md")
    print(f"{rhythmic} tracks with drums: {score}")
    print(f"median delay of a drop: {1000 * np.median(score.drop_delays or np.nan):.0f} ms")
    minutes = sectionless_seconds / 60
    print(f"{minutes:.0f} minutes without drums, bass or beat: {sectionless_cues} breaks and drops")


if __name__ == "__main__":
    main()
