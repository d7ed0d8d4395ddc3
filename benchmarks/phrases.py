"""Phrases and bars of whole files, on synthesised songs whose arrangement is known exactly.

python -m benchmarks.phrases [--songs 40]

The constants were chosen on the songs numbered under 100, and these start at 1000.
"""

import argparse

import numpy as np

from harness.arrangements import f_measure, random_song
from harness.signals import RATE
from stratum_live import analyze

FIRST_SONG = 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--songs", type=int, default=40, help="half pop songs, half club tracks")
    scores = []
    for number in range(parser.parse_args().songs):
        song = random_song(FIRST_SONG + number)
        found = analyze(song.samples, RATE)
        # Every song has a phrase on its first bar, so that one earns nothing.
        phrases = f_measure(found.phrases[1:], song.phrases[1:])
        scores.append((phrases, f_measure(found.downbeats, song.downbeats)))
    phrases, downbeats = np.mean(scores, axis=0)
    print(f"phrase F {phrases:.1f} (worst song {min(scores)[0]:.0f}), downbeat F {downbeats:.1f}")


if __name__ == "__main__":
    main()
