"""The live tracker through a DJ's moves.

python -m benchmarks.moves FOLDER    # whole songs, annotated as for `stratum-live evaluate`

A song plays for 25 s before each move, and the scores count from the move on. Only songs with
downbeats and 100 s of beats are used.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from random import Random

import numpy as np
import soundfile
import soxr

from stratum_live import Beat, StreamAnalyzer
from stratum_live.dsp.compiled import Doubles
from stratum_live.library.annotations import Truth, find_truth
from stratum_live.library.scoring import Estimate, score
from training.deck import Scene, backspin, echo_out, joined, played, times
from training.material.composing.score import RATE
from training.material.sound import effects

BEFORE, AFTER = 25.0, 20.0
# The scores leave out a track's first five seconds, so the move is put there.
SCORED_FROM = 5.0
WINDOW = 0.07
NOTHING = np.empty(0, np.float32)


def push(song: Scene, _: Scene, rng: Random) -> Scene:
    time, by = times(BEFORE + 12), rng.choice((-0.2, 0.2)) * song.period
    return played(song, time + np.interp(time, [BEFORE, BEFORE + 0.5], [0, by]))


def pitch_ride(song: Scene, _: Scene, rng: Random) -> Scene:
    speed = np.interp(times(BEFORE + AFTER), [BEFORE, BEFORE + 16], [1, rng.choice((0.94, 1.06))])
    return played(song, np.cumsum(speed) / RATE)


def blend(song: Scene, other: Scene, _: Random) -> Scene:
    time = times(BEFORE + AFTER)
    second = played(other, BEFORE + (time - BEFORE) * other.period / song.period)
    fade = np.interp(time, [BEFORE, BEFORE + 32 * song.period], [0, np.pi / 2])
    first = played(song, time)
    return replace(first, audio=np.cos(fade) * first.audio + np.sin(fade) * second.audio)


def hot_cue(song: Scene, _: Scene, rng: Random) -> Scene:
    cue = rng.choice(song.downbeats[song.downbeats < song.beats[-1] - AFTER])
    first = played(song, times(BEFORE + 2 * song.period))
    return joined(first, NOTHING, played(song, cue + times(AFTER)))


def echo_and_cut(song: Scene, other: Scene, _: Random) -> Scene:
    echo = echo_out(song, BEFORE, beats=4, feedback=0.6)
    return joined(played(song, times(BEFORE)), echo, played(other, BEFORE + times(AFTER)))


def backspin_and_cut(song: Scene, other: Scene, _: Random) -> Scene:
    spin = backspin(song, BEFORE, seconds=1, speed=6, braking=3)
    return joined(played(song, times(BEFORE)), spin, played(other, BEFORE + times(AFTER)))


MOVES: dict[str, Callable[[Scene, Scene, Random], Scene]] = {
    "No move": lambda song, *_: played(song, times(BEFORE + AFTER)),
    "A beat-matched blend over 8 bars": blend,
    "The pitch fader moved by 6 % in 16 s": pitch_ride,
    "A push on the platter, of a fifth of a beat": push,
    "A hot cue on beat three": hot_cue,
    "An echo for a bar, then another song": echo_and_cut,
    "A backspin, then another song": backspin_and_cut,
}


def load(path: Path, truth: Truth) -> Scene:
    samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
    audio = effects.normalise_rms(soxr.resample(samples.mean(axis=1), rate, RATE), -20)
    return Scene(audio, np.array(truth.beats), np.array(truth.downbeats))


def excerpt(song: Scene, rng: Random) -> Scene:
    """A random part of the song, which has a downbeat at `BEFORE`."""
    starts = song.downbeats - BEFORE
    start = rng.choice(starts[(starts > 10) & (starts < song.beats[-1] - 65)])
    return played(song, start + times(65))


def lock_seconds(wanted: Doubles, found: Doubles) -> float:
    """The time from the move to the first of four true beats in a row that were all announced."""
    wanted = wanted[wanted > SCORED_FROM]
    is_hit = np.abs(wanted[:, None] - found).min(axis=1, initial=np.inf) <= WINDOW
    runs = np.flatnonzero(np.convolve(is_hit, np.ones(4), "valid") == 4)
    return float(wanted[runs[0] if len(runs) else -1] - SCORED_FROM - WINDOW)


def scores_of(scene: Scene) -> dict[str, float]:
    shift = SCORED_FROM + WINDOW - (scene.cut if np.isfinite(scene.cut) else BEFORE)
    beats = [e for e in StreamAnalyzer(RATE).process(scene.audio) if isinstance(e, Beat)]
    found = np.array([beat.time for beat in beats]) + shift
    ones = found[[beat.beat_in_bar == 1 for beat in beats]]
    truth = Truth(tuple(scene.beats + shift), tuple(scene.downbeats + shift))
    scores = score(Path(), truth, Estimate(tuple(found), tuple(ones), None, None)).scores
    return scores | {"lock": max(lock_seconds(scene.beats + shift, found), 0.0)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=5, help="clips of each move, for each song")
    options, rng = parser.parse_args(), Random(0)
    truths = find_truth(options.folder)[0]
    songs = [load(path, t) for path, t in truths.items() if t.downbeats and t.beats[-1] > 100]
    if len(songs) < 2:
        parser.error("the folder needs two songs with downbeats and 100 s of beats")
    print(f"{len(songs)} songs: beat F, downbeat F, median lock time, stumbles a minute")
    for name, move in MOVES.items():
        rows = []
        for song in songs * options.rounds:
            others = [other for other in songs if other is not song]
            if move is blend:  # a DJ matches songs of about the same tempo
                others = sorted(others, key=lambda other: abs(other.period - song.period))[:2]
            rows.append(scores_of(move(excerpt(song, rng), excerpt(rng.choice(others), rng), rng)))
        beat_f, downbeat_f, stumbles = (
            np.mean([row[measure] for row in rows if measure in row])
            for measure in ("beat_f", "downbeat_f", "stumbles_per_min")
        )
        lock = np.median([row["lock"] for row in rows])
        print(f"| {name} | {beat_f:.1f} | {downbeat_f:.1f} | {lock:.1f} s | {stumbles:.1f} |")


if __name__ == "__main__":
    main()
