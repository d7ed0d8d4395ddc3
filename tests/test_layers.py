"""Imports point one way, and the core has no threads, devices or wall clock."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "stratum_live"
# Any other module is one of the shared values, below them all.
LAYERS = [
    ("__init__", "__main__", "cli"),
    ("live", "library"),
    ("io",),
    ("stream", "offline"),
    ("dsp",),
]
OUTSIDE_WORLD = {"threading", "time", "socket", "subprocess", "sounddevice", "soundfile", "mido"}


def depth(part):
    return next((i for i, layer in enumerate(LAYERS) if part in layer), len(LAYERS))


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize(
    "part",
    sorted(path.stem for path in PACKAGE.glob("[a-z]*.py"))
    + [path.parent.name for path in PACKAGE.glob("*/__init__.py")],
)
def test_imports_point_down(part):
    for path in [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]:
        for name in imports(path):
            if name[0] == "stratum_live" and len(name) > 1:
                assert depth(name[1]) >= depth(part), f"{path} imports {name}"
            assert name[0] not in ("torch", "scipy", "training", "tests"), f"{path} imports {name}"
            if depth(part) >= depth("stream"):
                assert name[0] not in OUTSIDE_WORLD, f"{path} imports {name}"
