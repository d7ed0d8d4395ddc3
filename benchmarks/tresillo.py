"""Beats of 3+3+2 patterns, such as dancehall, whose loudest strokes fall between the beats.

    python -m benchmarks.tresillo [--songs 12]

The sounds are the tests' own, which the training material does not use. A song is "confidently
wrong" if its beat F is under 50 and its confidence, live or of the grid, is over 0.9.
"""

import argparse
from typing import NamedTuple

import numpy as np

from harness import signals
from harness.arrangements import f_measure
from stratum_live import Beat, StreamAnalyzer, analyze
from stratum_live.dsp.compiled import Doubles, Floats

SECONDS, SETTLING_SECONDS = 30, 8


class Pattern(NamedTuple):
    """The strokes of one bar, in sixteenths. The bass plays with the kick."""

    slowest: float
    fastest: float
    kicks: tuple[int, ...]
    snares: tuple[int, ...]


PATTERNS = {
    "dancehall": Pattern(90, 110, (0, 3, 8, 11), (6, 14)),
    "dembow": Pattern(88, 104, (0, 4, 8, 12), (3, 6, 11, 14)),
    "kick alone": Pattern(90, 122, (0, 3, 6, 8, 11, 14), ()),
    "afrobeats": Pattern(98, 118, (0, 6, 8), (3, 6, 10, 12)),
    "in eighths": Pattern(110, 150, (0, 6), (12,)),
}
_CHORDS = np.array([(38, 62, 65, 69), (34, 62, 65, 70), (41, 60, 65, 69), (36, 60, 64, 67)])


def song(pattern: Pattern, seed: int) -> tuple[Floats, Doubles]:
    """Samples and beat times. The seed draws the tempo, the key, the hi-hats and the balance."""
    rng = np.random.default_rng(seed)
    period, key = 60 / rng.uniform(pattern.slowest, pattern.fastest), rng.integers(-4, 3)
    kick, hat, bass = rng.uniform(0.6, 1.4, 3)
    snare, chord = rng.uniform(1, 3), rng.uniform(0.1, 0.6)  # as loud and as soft as in dancehall
    hats = np.arange(0, 16, rng.choice((1, 2, 4)))
    drums = (
        (kick * signals.kick(), pattern.kicks),
        (snare * signals.snare(), pattern.snares),
        (hat * signals.hat(), hats),
    )
    harmonies = [
        (
            (2 * bass * signals.chord(notes[:1], 0.7 * period), pattern.kicks),
            (chord * signals.chord(notes[1:], 4 * period, decay=1.5), (0,)),
        )
        for notes in _CHORDS + key
    ]
    beats = signals.grid(60 / period, SECONDS)
    parts = [
        (sound, downbeat + np.array(sixteenths) * period / 4)
        for bar, downbeat in enumerate(beats[::4])
        for sound, sixteenths in (*drums, *harmonies[bar % 4])
    ]
    return signals.mix(SECONDS + 4, *parts)[: SECONDS * signals.RATE], beats


def judge(samples: Floats, truth: Doubles) -> list[tuple[float, float]]:
    """The beat F and the confidence: live, then from the whole file."""

    def settled(times: Doubles) -> Doubles:
        return times[(times > SETTLING_SECONDS) & (times < truth[-1] + 0.1)]

    events = StreamAnalyzer(signals.RATE).process(samples)
    live = [event for event in events if isinstance(event, Beat)]
    whole = analyze(samples, signals.RATE)
    answers = (
        ([beat.time for beat in live], live[-1].confidence if live else 0.0),
        (whole.beats, whole.grid_confidence),
    )
    return [(f_measure(settled(np.array(beats)), settled(truth)), sure) for beats, sure in answers]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--songs", type=int, default=12, help="of each pattern")
    songs = parser.parse_args().songs
    print(f"{'':12}beat F live, file    confidently wrong live, file")
    for name, pattern in PATTERNS.items():
        scores, confidences = np.transpose([judge(*song(pattern, seed)) for seed in range(songs)])
        live, file = scores.mean(axis=1)
        wrong = ((scores < 50) & (confidences > 0.9)).sum(axis=1)
        print(f"{name:12}{live:11.1f},{file:5.1f}{wrong[0]:26},{wrong[1]:2} of {songs}")


if __name__ == "__main__":
    main()
