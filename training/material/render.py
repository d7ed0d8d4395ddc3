"""Which clips each generator renders, and a loop over them that can be interrupted and resumed."""

from collections.abc import Callable
from pathlib import Path
from random import Random
from typing import NamedTuple

from training.material import store
from training.material.composing.score import Clip
from training.material.generators.band import render_band, render_drummer
from training.material.generators.classical import render_classical
from training.material.generators.club import render_clicks, render_club, render_intro
from training.material.generators.jazz import render_jazz
from training.material.generators.latin import render_latin
from training.material.generators.midi_files import render_midi
from training.material.generators.negatives import (
    render_audience,
    render_mains,
    render_negative,
    render_talk,
)
from training.material.generators.patterns import render_pattern
from training.material.generators.percussion import render_percussion
from training.material.generators.recital import render_recital
from training.material.generators.songs import render_song
from training.material.generators.styles import render_style
from training.material.sound.renderer import Renderer


class Generator(NamedTuple):
    source: str
    clips: int
    render: Callable[[Renderer, Random], Clip]


GENERATORS = {
    "styles": Generator("styles", 720, render_style),
    "band": Generator("styles", 520, render_band),
    "drummer": Generator("styles", 280, render_drummer),
    "midi": Generator("midi", 480, render_midi),
    "classical": Generator("classical", 360, render_classical),
    "club": Generator("club", 780, render_club),
    "intros": Generator("intros", 500, render_intro),
    "clicks": Generator("club", 70, render_clicks),
    "recital": Generator("recital", 700, render_recital),
    "jazz": Generator("jazz", 800, render_jazz),
    "songs": Generator("songs", 650, render_song),
    "patterns": Generator("patterns", 200, render_pattern),
    "latin": Generator("latin", 240, render_latin),
    "percussion": Generator("percussion", 150, render_percussion),
    "negatives": Generator("negatives", 144, render_negative),
    "mains": Generator("negatives", 30, render_mains),
    "audience": Generator("audience", 40, render_audience),
    "talk": Generator("talk", 120, render_talk),
}


def plan(names: list[str]) -> list[tuple[str, int]]:
    """Generators and clip numbers, interleaved so that any prefix is a fair sample."""
    counts = {name: GENERATORS[name].clips for name in names}
    jobs = [(name, index) for name in names for index in range(counts[name])]
    return sorted(jobs, key=lambda job: job[1] / counts[job[0]])


def render_all(renderer: Renderer, output: Path, jobs: list[tuple[str, int]]) -> None:
    """Render each clip that is not there yet, from a seed made of its name."""
    for name, seed in jobs:
        generator = GENERATORS[name]
        path = store.annotation_path(output, generator.source, f"{name}-{seed:05d}")
        if not path.exists():
            store.save(generator.render(renderer, Random(f"{name}-{seed}")), renderer.rate, path)
            print(path.stem, flush=True)
