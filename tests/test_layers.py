"""Imports point one way, and the core has no threads, devices or wall clock."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "stratum_live"
# A part may import itself and those in the rows below it, but not the others in its own row.
LAYERS = [
    ("__main__",),
    ("cli",),
    ("terminal", "panel"),
    ("__init__",),
    ("live", "library"),
    ("io.audio", "io.outputs", "io.files"),
    ("io.midi", "precompile"),
    ("io",),
    ("system",),
    ("stream", "offline"),
    ("dsp.live", "dsp.whole"),
    ("dsp.harmony", "dsp.pulse"),
    ("dsp.network",),
    ("dsp.frontend",),
    ("dsp",),
    ("options",),
    ("values",),  # any other module
]
DEPTHS = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}
NEVER = {"stream": {"dsp.whole", "scipy"}, "offline": {"dsp.live"}, "live": {"offline"}}
# The top-level folders. Each may import only those after it.
FOLDERS = ["tests", "benchmarks", "training", "harness", "stratum_live"]
MODULES = sorted(PACKAGE.rglob("*.py"))
OUTSIDE_WORLD = {"threading", "time", "socket", "subprocess", "sounddevice", "soundfile", "mido"}


def part_of(name):
    """`name` is a dotted path within the package, as a list."""
    return next((part for part in (".".join(name[:2]), name[0]) if part in DEPTHS), "values")


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def parts_imported(path):
    for name in imports(path):
        yield part_of(name[1:]) if name[0] == "stratum_live" and len(name) > 1 else name[0]


def part_of_file(path):
    return part_of(path.relative_to(PACKAGE).with_suffix("").parts)


@pytest.mark.parametrize("own_part", sorted({part_of_file(path) for path in MODULES}))
def test_imports_point_down(own_part):
    forbidden = {"torch"} | NEVER.get(own_part, set())
    forbidden |= {part for part in DEPTHS if DEPTHS[part] <= DEPTHS[own_part]} - {own_part}
    if DEPTHS[own_part] >= DEPTHS["stream"]:
        forbidden |= OUTSIDE_WORLD
    for path in MODULES:
        if part_of_file(path) == own_part:
            assert not forbidden & set(parts_imported(path)), path


def test_every_folder_is_a_known_part():
    for path in MODULES:
        if path.parent != PACKAGE:
            assert (
                part_of_file(path) not in ("values", "dsp", "io") or path.parent.parent == PACKAGE
            )
            assert part_of_file(path) != "values", path


def top_level_imports(path):
    return {name[0] for name in imports(path)}


@pytest.mark.parametrize("folder", FOLDERS[1:])
def test_top_level_folders_import_one_way(folder):
    forbidden = set(FOLDERS[: FOLDERS.index(folder)])
    for path in (ROOT / folder).rglob("*.py"):
        assert not forbidden & top_level_imports(path), path


def test_only_the_tests_of_benchmarks_import_benchmarks():
    for path in (ROOT / "tests").rglob("*.py"):
        if "benchmarks" in top_level_imports(path):
            assert path.parent == ROOT / "tests" / "benchmarks", path
