"""Render a generator's clips, in a loop that can be interrupted and resumed."""

from collections.abc import Callable
from random import Random
from typing import NamedTuple

from training.material import store
from training.material.composing.score import Clip
from training.material.sound.renderer import Renderer


class Generator(NamedTuple):
    source: str  # the folder in WORK/clips
    clips: int
    render: Callable[[Renderer, Random], Clip]


def render_all(renderer: Renderer, name: str, generator: Generator) -> None:
    """Render each clip that is not there yet, from a seed made of its name."""
    for number in range(generator.clips):
        path = store.annotation_path(renderer.work, generator.source, f"{name}-{number:05d}")
        if not path.exists():
            store.save(generator.render(renderer, Random(f"{name}-{number}")), renderer.rate, path)
            print(f"{name}: clip {number + 1} of {generator.clips}", flush=True)
