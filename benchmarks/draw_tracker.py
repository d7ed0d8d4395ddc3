"""Draw the picture in docs/how-it-works.md: audio going through the live tracker.

    python -m benchmarks.draw_tracker FIRST SECOND OUT.png

It cuts from the middle of the first recording to the middle of the second. Needs the `plot` extra.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
import soxr
from matplotlib.figure import Figure

from stratum_live import Beat, StreamAnalyzer
from stratum_live.dsp.compiled import Doubles, Floats
from stratum_live.dsp.pulse.tempogram import BIN_BPM
from stratum_live.dsp.timebase import FPS, HOP, RATE
from stratum_live.io.files.decode import open_audio

SECONDS_OF_EACH = 12
SHOWN = (6, 19)  # seconds


def excerpt(path: Path) -> Floats:
    with open_audio(path) as audio:
        samples = soxr.resample(np.concatenate(list(audio.blocks())), audio.sample_rate, RATE)
    part = samples[max(len(samples) - SECONDS_OF_EACH * RATE, 0) // 2 :][: SECONDS_OF_EACH * RATE]
    return 0.1 * part / part.std()


def record(samples: Floats) -> tuple[dict[str, Doubles], list[Beat]]:
    """The tracker's state after each frame, and its beats."""
    analyzer, rows, beats = StreamAnalyzer(RATE), defaultdict(list), []
    tracker, detector = analyzer._predictor.clock.tracker, analyzer._predictor.detector
    for start in range(0, len(samples), HOP):
        beats += [e for e in analyzer.process(samples[start : start + HOP]) if isinstance(e, Beat)]
        rows["novelty"].append(tracker.novelty)
        rows["activation"].append(tracker.activation)
        rows["tempogram"].append(tracker.tempogram.strength.copy())
        rows["bpm"].append(tracker.tempo.bpm)
        rows["belief"].append(tracker.beats.belief.copy())
        shown = 1 if detector.challenger.is_running else np.nan
        rows["verdict"].append(detector.probabilities * shown)
    return {name: np.array(values) for name, values in rows.items()}, beats


def draw(samples: Floats) -> Figure:
    (rows, beats), figure = record(samples), Figure(figsize=(11, 9), layout="constrained")
    time = np.arange(len(rows["bpm"])) / FPS
    novelty, tempogram, belief, verdict, announced = figure.subplots(
        5, sharex=True, height_ratios=(2, 3, 3, 2, 2)
    )
    novelty.plot(time, rows["novelty"] / rows["novelty"].max(), "0.6", lw=0.8, label="novelty")
    novelty.plot(time, rows["activation"], lw=1, label="the network's beat activation")
    tempogram.pcolormesh(time, BIN_BPM, rows["tempogram"].T, cmap="Greys", vmin=0)
    tempogram.plot(time, rows["bpm"], "C1", label="the tempo filter's choice")
    tempogram.set(ylabel="tempogram\nBPM", ylim=(60, 200))
    since_beat = np.arange(rows["belief"].shape[1]) / FPS
    belief.pcolormesh(time, since_beat, rows["belief"].T, cmap="Greys", vmax=0.6)
    belief.set(ylabel="state probabilities\nseconds since the last beat", ylim=(0, 0.75))
    verdict.plot(time, rows["verdict"], label=("same song", "interruption", "jump", "cut"))
    verdict.set(ylabel="verdict, while a\nchallenger runs", ylim=(0, 1))
    announced.plot(np.arange(0, len(samples), 8) / RATE, samples[::8], "0.75", lw=0.4)
    for beat in (beat for beat in beats if SHOWN[0] < beat.time < SHOWN[1] - 0.2):
        announced.axvline(beat.time, color="C3" if beat.beat_in_bar == 1 else "C0", lw=1.2)
        announced.text(beat.time + 0.04, 0.4, beat.beat_in_bar)
    announced.set(
        ylabel="beats announced", xlabel="seconds", xlim=SHOWN, ylim=(-0.55, 0.55), yticks=()
    )
    for axes in (novelty, tempogram, belief, verdict):
        axes.axvline(SECONDS_OF_EACH, color="k", ls=":")
        if axes is not belief:
            axes.legend(loc="upper left", fontsize=9, ncols=4)
    novelty.set(title=f"A cut from one song to another at {SECONDS_OF_EACH} s", ylim=(-0.2, 1.35))
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in ("first", "second", "picture"):
        parser.add_argument(name, type=Path)
    options = parser.parse_args()
    draw(np.r_[excerpt(options.first), excerpt(options.second)]).savefig(options.picture, dpi=90)


if __name__ == "__main__":
    main()
