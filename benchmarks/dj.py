"""How fast --keep reads a large collection, against ElementTree. Or the tutorial's music.

python -m benchmarks.dj [--tracks 100000]
python -m benchmarks.dj --crate FOLDER    # docs/images/first-crate.png is --plot of "Night Bus"
"""

import argparse
import tempfile
import time
from pathlib import Path
from xml.etree import ElementTree

import soundfile

from harness import sample_collections as dj
from harness import signals
from stratum_live.io.files.dj.collection import KeptCollection

RATE = 44_100
# Bars, and what plays in them: Kick, Bass, Hats, Chords.
PLAN = [(16, "KBH"), (16, "KBHC"), (16, "C"), (16, "KBHC"), (8, "HC"), (16, "KBHC"), (16, "KBH")]
CRATE = {"Night Bus.mp3": 124, "Slow Tide.flac": 118, "Warehouse.aiff": 132}


def write_crate(folder: Path) -> None:
    folder.mkdir(parents=True)
    for name, bpm in CRATE.items():
        soundfile.write(folder / name, 0.7 * signals.club_track(bpm, PLAN, RATE)[0], RATE)


def report_reading(folder: Path, count: int) -> None:
    """Each track has a grid and eight hot cues."""
    paths = [folder / f"Artist {number % 999}" / f"Track {number}.mp3" for number in range(count)]
    marks = dj.tempo(0.05, 124) + "".join(dj.mark("Cue", 30 * n, n) for n in range(8))
    cues = dj.grid(0.05, 124) + "".join(dj.cue("Cue", 30 * n, n) for n in range(8))
    for name, text in (
        ("rekordbox.xml", dj.rekordbox(*(dj.rekordbox_track(path, marks) for path in paths))),
        ("traktor.nml", dj.traktor(*(dj.traktor_entry(path, cues) for path in paths))),
    ):
        (file := folder / name).write_text(text, "utf-8")
        began = time.process_time()
        ElementTree.parse(file)
        plain = time.process_time() - began
        for wanted in (paths[:1000], paths):
            began = time.process_time()
            KeptCollection(file, wanted)
            seconds = time.process_time() - began
            print(
                f"{name}, {len(text) / 1e6:.0f} MB, {len(wanted)} of {count} tracks wanted: "
                f"{seconds:.1f} s, {seconds / plain:.2f} times ElementTree's"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tracks", type=int, default=100_000, help="in the collection")
    parser.add_argument("--crate", type=Path, metavar="FOLDER", help="write three tracks there")
    arguments = parser.parse_args()
    if arguments.crate:
        write_crate(arguments.crate)
        return
    with tempfile.TemporaryDirectory() as folder:
        report_reading(Path(folder), arguments.tracks)


if __name__ == "__main__":
    main()
