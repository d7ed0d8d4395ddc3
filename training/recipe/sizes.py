"""How much material a run has, and how long each model trains."""

from dataclasses import dataclass

from training.material import packages, recorded_packages


@dataclass(frozen=True)
class Size:
    instruments: tuple[str, ...]  # the packages that renders are made from
    recordings: tuple[str, ...]  # the packages whose music is model-labelled
    clips: int | None  # for each generator; None for the generator's own number
    annotated_renders: int  # used only if the user gives no annotated clips
    beat_steps: tuple[int, int, int]  # the step at which each round ends
    bar_excerpts: tuple[int, int, int]  # in each round
    bar_steps: tuple[int, int, int]
    # Flags of the other models' scripts, whose defaults are those of a full run.
    harmony_flags: tuple[str, ...] = ()
    song_change_flags: tuple[str, ...] = ()
    sections_flags: tuple[str, ...] = ()


FULL = Size(
    instruments=(*packages.INSTRUMENTS, *packages.MIDI, *packages.SPEECH),
    recordings=(*recorded_packages.RECORDINGS, *recorded_packages.MODULES),
    clips=None,
    annotated_renders=300,
    beat_steps=(4000, 12_000, 24_000),
    bar_excerpts=(12_000, 24_000, 36_000),
    bar_steps=(1500, 3000, 4000),
)
# Just enough for the beat network to find beats, so that every later stage has examples.
SMALL = Size(
    instruments=("timgm6mb-soundfont", "sonic-pi-samples", "openttd-openmsx", *packages.SPEECH),
    recordings=("miceamaze", "njam-data"),
    clips=2,
    annotated_renders=12,
    beat_steps=(140, 145, 150),
    bar_excerpts=(64, 64, 64),
    bar_steps=(10, 10, 10),
    harmony_flags=("--steps", "20", "5"),
    song_change_flags=("--scenes", "10", "--steps", "20"),
    sections_flags=("--arrangements", "6", "--variations", "3", "--steps", "20"),
)
