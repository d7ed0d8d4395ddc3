"""The live tracker under cuts, dropouts, reverb and low level, and its accuracy on 3/4 and 4/4.

python -m benchmarks.scenes FOLDER    # annotated as for `stratum-live evaluate`

The scenes are made from the 40 tracks of at least 28 s whose beats are steadiest.
"""

import argparse
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import mir_eval
import numpy as np
import soundfile
import soxr
from scipy.signal import oaconvolve

from harness import signals
from harness.signals import RATE
from stratum_live import Beat, StreamAnalyzer, analyze
from stratum_live.dsp.compiled import Doubles
from stratum_live.library.annotations import find_truth

TRACKS, SECONDS = 40, 28


class Scene(NamedTuple):
    samples: Doubles
    beats: Doubles
    start: float = 5.0  # beats from `start` to `end` are scored, in seconds
    end: float = SECONDS


def cut(song: Scene, before: Scene) -> Scene:
    return Scene(
        np.r_[before.samples[: 20 * RATE], song.samples], song.beats + 20, 20, 20 + SECONDS
    )


def dropout(song: Scene, _: Scene) -> Scene:
    times = np.arange(len(song.samples)) / RATE
    return Scene(song.samples * ((times < 15) | (times > 21)), song.beats, 15, 25)


def hall(song: Scene, _: Scene) -> Scene:
    echoes = np.random.default_rng(0).normal(size=RATE) * np.geomspace(1, 10 ** (-3 / 0.8), RATE)
    heard = oaconvolve(song.samples, np.r_[1, echoes / np.linalg.norm(echoes)])[: SECONDS * RATE]
    crowd = signals.crowd(SECONDS)
    return song._replace(samples=(heard + crowd * heard.std() / crowd.std() / 4) / 4)


SCENES: dict[str, Callable[[Scene, Scene], Scene]] = {
    "Untouched": lambda song, _: song,
    "A hard cut from another song, scored from the cut": cut,
    "Six seconds of silence, scored in it and for 4 s after": dropout,
    "A hall: 0.8 s of reverberation, and a crowd 12 dB down": hall,
    "40 dB quieter": lambda song, _: song._replace(samples=song.samples / 100),
}


def read(path: Path) -> Doubles:
    samples, rate = soundfile.read(path, always_2d=True)
    return soxr.resample(samples.mean(axis=1), rate, RATE)


def live_beats(samples: Doubles) -> list[Beat]:
    return [event for event in StreamAnalyzer(RATE).process(samples) if isinstance(event, Beat)]


def beat_f(scene: Scene) -> float:
    predicted = np.array([beat.time for beat in live_beats(scene.samples)])
    scored = (
        times[(times >= scene.start) & (times <= scene.end)] for times in (scene.beats, predicted)
    )
    return 100 * mir_eval.beat.f_measure(*scored)


def tempo_drift(beats: tuple[float, ...]) -> float:
    return float(np.ptp(beats - np.linspace(beats[0], beats[-1], len(beats))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    truths = find_truth(parser.parse_args().folder)[0]
    long = [path for path, truth in truths.items() if truth.beats and truth.beats[-1] >= SECONDS]
    chosen = sorted(long, key=lambda path: tempo_drift(truths[path].beats))[:TRACKS]
    songs = [Scene(read(path)[: SECONDS * RATE], np.array(truths[path].beats)) for path in chosen]
    for name, make_scene in SCENES.items():
        scores = [beat_f(make_scene(song, songs[index - 1])) for index, song in enumerate(songs)]
        print(f"| {name} | {np.mean(scores):.1f} |")
    sounds = signals.noise(30), signals.hum(30, 50), signals.crowd(30), signals.chord((57, 64), 30)
    print("Beats in hiss, hum, a crowd and a held chord:", sum(len(live_beats(s)) for s in sounds))

    tracks, live, whole = Counter(), Counter(), Counter()
    for path, truth in truths.items():
        if len(truth.downbeats or ()) > 2:
            meter = np.bincount(np.diff(np.searchsorted(truth.beats, truth.downbeats))).argmax()
            beats = live_beats(samples := read(path))
            tracks[meter] += 1
            live[meter] += bool(beats) and beats[-1].beats_per_bar == 3
            whole[meter] += analyze(samples, RATE).time_signature == "3/4"
    for meter in (3, 4):
        counts = f"{live[meter]} live at their end, {whole[meter]} from the file"
        print(f"Of {tracks[meter]} tracks in {meter}, called three: {counts}")


if __name__ == "__main__":
    main()
