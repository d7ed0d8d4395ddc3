"""Detection of breaks and drops, live and from the file, on synthesised club tracks.

python -m benchmarks.sections [--tracks 60] [--list]
"""

import argparse
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import signal

from harness import signals
from harness.signals import RATE
from stratum_live import SectionChange, StreamAnalyzer, analyze
from stratum_live.dsp.compiled import Doubles

BLOCK = 256
# The tempi, where in a bar the kick and the bass play, and for how many beats a bass note lasts.
STYLES = {
    "house": ((118, 130), (0, 1, 2, 3), (0.5, 1.5, 2.5, 3.5), 0.4),
    "techno": ((128, 150), (0, 1, 2, 3), tuple(np.arange(0.25, 4, 0.25)), 0.2),
    "breaks": ((125, 140), (0, 1.75, 2.5), (0, 1.5, 2.5), 1.0),
    "drum and bass": ((170, 176), (0, 2.5), (0,), 4.0),
}
# Passages that may follow eight bars of the full mix, with their possible lengths in bars. Those in
# BREAKS have no bass and must be detected. Those in NOT_BREAKS must not be.
BREAKS = {"breakdown": (8, 16), "build-up": (8, 16), "bass kill": (2, 4, 8)}
NOT_BREAKS = {"fill": (1,), "fader": (4, 8)}
CHORDS = ((57, 60, 64), (53, 57, 60), (55, 60, 64), (55, 59, 62))


class Track(NamedTuple):
    name: str
    samples: Doubles
    bar: float  # seconds
    passages: list[tuple[str, float, float]]


def club_track(rng: np.random.Generator) -> Track:
    style = str(rng.choice(list(STYLES)))
    tempi, kicks, notes, note_length = STYLES[style]
    beat, lengths = 60 / rng.integers(*tempi), BREAKS | NOT_BREAKS
    plan = [("intro", 8)] * int(rng.random() < 0.3) + [("full", 8)]
    for kind in rng.choice(list(lengths), 3, replace=False):
        plan += [("full", 7 * (kind == "fill")), (kind, rng.choice(lengths[kind])), ("full", 8)]
    kinds = np.repeat(*zip(*plan, strict=True))
    bar_times = rng.uniform(0.1, 0.5) + 4 * beat * np.arange(len(kinds) + 1)
    edges = bar_times[np.cumsum([0] + [bars for _, bars in plan])]
    passages = [(str(kind), *edges[at : at + 2]) for at, (kind, _) in enumerate(plan)]

    def on(places, bars):
        return (bar_times[:-1][bars][:, None] + beat * np.array(places)).ravel()

    full, key = np.isin(kinds, ("full", "bass kill", "fader")), rng.integers(-3, 4)
    drums = kinds != ("breakdown" if rng.random() < 0.5 else "")
    kick, bass, pad = rng.uniform(0.7, 1.3) * signals.kick(), *rng.uniform((0.6, 0.4), (2, 1))
    parts = [(kick, on(kicks, full)), (0.7 * signals.snare(), on((1, 3), drums))]
    parts.append((signals.hat(), on(np.arange(0, 4, 0.5), slice(None))))
    for index, chord in enumerate(np.array(CHORDS) + key):
        chord_bars = np.arange(len(kinds)) % 4 == index
        parts.append((pad * signals.chord(chord, 4 * beat, decay=4 * beat), on([0], chord_bars)))
        note = bass * signals.chord([chord[0] - 24], note_length * beat)
        parts.append((note, on(notes, chord_bars & full)))
    for kind, start, end in passages:
        if kind == "build-up":  # opens with a boom, and ends in a roll and a riser
            riser = signals.noise(8 * beat, 0.08) * np.linspace(0, 1, round(8 * beat * RATE))
            roll = end - beat * np.arange(0.25, 8, 0.25)
            parts += [(kick, [start]), (0.5 * signals.snare(), roll), (riser, [end - 8 * beat])]
    samples = np.tanh(signals.mix(bar_times[-1], *parts))
    for kind, start, end in passages:
        part = samples[round(start * RATE) : round(end * RATE)]
        if kind == "bass kill":  # a mixer's isolator, fully shut or 26 dB down
            isolator = signal.butter(4, rng.uniform(180, 300), "high", fs=RATE, output="sos")
            part[:] = signal.sosfilt(isolator, part) + rng.choice((0, 0.05)) * part
        elif kind == "fader":
            part *= rng.uniform(0.2, 0.4)
        elif kind == "build-up" and rng.random() < 0.5:
            part[-round(beat * RATE) :] = 0
    return Track(f"{style} at {60 / beat:.0f}", samples * rng.uniform(0.05, 1), 4 * beat, passages)


def quiet_song(rng: np.random.Generator) -> Track:
    """Broken chords over a low note in each bar, which swell and fade."""
    beat = 60 / rng.integers(66, 110)
    bar_times, parts = 0.3 + 4 * beat * np.arange(24), []
    for index, chord in enumerate(np.array(CHORDS) + rng.integers(-3, 4)):
        parts.append((signals.chord([chord[0] - 12], 4 * beat, decay=1.2), bar_times[index::4]))
        for eighth in range(8):
            note = 0.7 * signals.chord([chord[eighth % 3]], 1, decay=0.3)
            parts.append((note, bar_times[index::4] + eighth * beat / 2))
    samples = signals.mix(bar_times[-1] + 4 * beat, *parts)
    swell = 0.2 + 0.1 * np.sin(np.arange(len(samples)) / RATE / rng.uniform(2, 6))
    return Track(f"quiet song at {60 / beat:.0f}", samples * swell, 4 * beat, [])


def detect_live(samples: Doubles, rate: int) -> list[SectionChange]:
    """The live section changes, each timed at the moment when the analyzer returned it."""
    analyzer = StreamAnalyzer(rate)
    return [
        SectionChange(analyzer.time, event.section)
        for start in range(0, len(samples), BLOCK)
        for event in analyzer.process(samples[start : start + BLOCK])
        if isinstance(event, SectionChange)
    ]


def detect_in_file(track: Track) -> list[SectionChange]:
    """The whole-file sections, without the first, which is not a change."""
    return list(analyze(track.samples, RATE).sections[1:])


def true_times(track: Track, section: str) -> list[tuple[float, str]]:
    if section == "break":
        return [(start, kind) for kind, start, _ in track.passages if kind in BREAKS]
    return [(end, kind) for kind, _, end in track.passages if kind in (*BREAKS, "intro")]


def match_changes(track: Track, changes: list[SectionChange], section: str, latest: float):
    """The delays of correct detections, and a list of the misses and false positives.

    A detection more than `latest` seconds late counts as both a miss and a false positive.
    """
    detections = [change.time for change in changes if change.section == section]
    delays, faults = [], []
    for time, kind in true_times(track, section):
        if near := [detection for detection in detections if -0.07 <= detection - time <= latest]:
            detections.remove(near[0])
            delays.append(near[0] - time)
        else:
            faults.append(("missed", f"{kind} at {time:.2f} s"))
    for detection in detections:
        kind = next((kind for kind, _, end in track.passages if detection < end), "song")
        faults.append(("false", f"in {kind} at {detection:.2f} s"))
    return delays, faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tracks", type=int, default=60, help="of which one in six is quiet")
    parser.add_argument("--list", action="store_true", help="print each miss and false positive")
    arguments = parser.parse_args()
    rows = [(mode, section) for mode in ("Live", "Whole file") for section in ("break", "drop")]
    delays, counts = {row: [] for row in rows}, Counter()
    for number in range(arguments.tracks):
        track = (quiet_song if number % 6 == 5 else club_track)(np.random.default_rng(number))
        detected = {"Live": detect_live(track.samples, RATE), "Whole file": detect_in_file(track)}
        for row in rows:
            mode, section = row
            latest = {"break": 2.25 * track.bar, "drop": 0.15}[section] if mode == "Live" else 0.07
            hits, faults = match_changes(track, detected[mode], section, latest)
            delays[row] += hits
            counts.update((row, fault) for fault, _ in faults)
            for fault, place in faults if arguments.list else ():
                print(f"{number}, {track.name}: {mode}: {fault} {section}, {place}")
    print("| | Caught | False | Median delay | Longest |\n|---|---:|---:|---:|---:|")
    for row, hits in delays.items():
        shown = [f"{1000 * delay:z.0f} ms" for delay in np.percentile(hits or np.nan, (50, 100))]
        share = f"{len(hits)} of {len(hits) + counts[row, 'missed']}"
        print(f"| {row[0]}: {row[1]}s", share, counts[row, "false"], *shown, sep=" | ", end=" |\n")


if __name__ == "__main__":
    main()
