"""Accuracy on sequenced tracks that are not in the training data: the demo songs of LMMS.

    apt-get install lmms lmms-common
    python -m benchmarks.dance FOLDER    # renders into FOLDER the first time

The reference is each project's own tempo and bar lines. Every demo in 4/4 at one tempo is used.
"""

import argparse
import os
import subprocess
import tempfile
import time
import zlib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import soundfile

from stratum_live.library.annotations import find_truth
from stratum_live.library.evaluation import evaluate
from stratum_live.library.scoring import summarize
from stratum_live.options.analysis import AnalysisOptions
from stratum_live.options.tracking import StreamOptions

DEMOS = Path("/usr/share/lmms/projects/demos")
RATE, SECONDS = 44_100, 90


def constant_tempo(project: Path) -> float | None:
    data = project.read_bytes()
    root = ElementTree.fromstring(zlib.decompress(data[4:]) if project.suffix == ".mmpz" else data)
    head = root.find("head")
    # A tempo that is automated is an element, not an attribute.
    if head is None or "bpm" not in head.attrib or head.get("timesig_numerator", "4") != "4":
        return None
    return float(head.attrib["bpm"])


def render(project: Path, bpm: float, target: Path) -> None:
    with tempfile.TemporaryDirectory() as home:
        rendered, pcm_bytes = Path(home) / "whole.wav", 4 * RATE * SECONDS
        command = ["lmms", "--allowroot", "render", str(project), "--output", str(rendered)]
        environment = os.environ | {"HOME": home, "QT_QPA_PLATFORM": "offscreen"}
        quiet = subprocess.DEVNULL
        with subprocess.Popen(command, env=environment, stdout=quiet, stderr=quiet) as lmms:
            while lmms.poll() is None and not (
                rendered.exists() and rendered.stat().st_size > pcm_bytes
            ):
                time.sleep(0.2)
            lmms.kill()
        # LMMS was killed before it wrote the length into the WAV header, so read the raw samples.
        pcm = rendered.read_bytes().partition(b"data")[2][4 : 4 + pcm_bytes]
    samples = np.frombuffer(pcm[: len(pcm) // 4 * 4], "<i2").reshape(-1, 2)
    beats = np.arange(0, len(samples) / RATE, 60 / bpm)
    table = np.c_[beats, np.arange(len(beats)) % 4 + 1]
    np.savetxt(target.with_suffix(".beats"), table, fmt=["%.5f", "%d"])
    soundfile.write(target, samples, RATE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--render-only", action="store_true")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for project in sorted(DEMOS.rglob("*.mmp*")):
        target = arguments.folder / f"{project.stem}.wav"
        if not target.exists() and (bpm := constant_tempo(project)):
            render(project, bpm, target)
    if not arguments.render_only:
        report(arguments.folder)


def report(folder: Path) -> None:
    rows = []
    for track, outcome in evaluate(find_truth(folder)[0], [StreamOptions(), AnalysisOptions()], 1):
        if isinstance(outcome, str):
            raise SystemExit(f"{track}: {outcome}")
        rows.append(outcome)
        answers = (f"{s.bpm or 0:7.2f} BPM, F {s.scores['beat_f']:3.0f}" for s in outcome)
        print(f"{track.stem[:30]:30} {outcome[0].true_bpm:6.2f}", *answers, sep="   ")
    for name, tracks in zip(("live", "whole file"), zip(*rows, strict=True), strict=True):
        scores = summarize(tracks, worst=0)["scores"]
        exact = np.mean([abs((t.bpm or 0) - (t.true_bpm or 0)) <= 0.05 for t in tracks])
        print(
            f"{name}: {len(tracks)} tracks, beat F {scores['beat_f']}, "
            f"downbeat F {scores['downbeat_f']}, within 0.05 BPM {100 * exact:.0f} %"
        )


if __name__ == "__main__":
    main()
