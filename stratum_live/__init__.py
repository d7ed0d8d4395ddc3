"""Stratum Live: beat tracking for the stage, and tempo, grid and key for files."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that `stratum-live --help` need not wait for numba.
_PUBLIC = {
    "errors": ("StratumError",),
    "events": ("BandOnset", "Beat", "Event", "KeyChange", "Levels", "State", "StateChange"),
    "keys": ("Key",),
    "results": ("Analysis",),
    "stream": ("StreamAnalyzer",),
    "offline": ("analyze",),
    "library": ("analyze_file",),
    "live": ("Show",),
}


def __getattr__(name: str) -> Any:
    for module, names in _PUBLIC.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
