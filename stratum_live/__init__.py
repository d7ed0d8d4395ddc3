"""Stratum Live: beat tracking for the stage, and tempo, grid and key for files."""

from importlib import import_module
from typing import TYPE_CHECKING

from stratum_live.chords import Chord
from stratum_live.errors import StratumError
from stratum_live.events import (
    BandOnset,
    Beat,
    ChordChange,
    Event,
    KeyChange,
    Levels,
    SectionChange,
    State,
    StateChange,
)
from stratum_live.keys import Key

__version__ = "0.3.0"
__all__ = [
    "Analysis",
    "BandOnset",
    "Beat",
    "Chord",
    "ChordChange",
    "Event",
    "Key",
    "KeyChange",
    "Levels",
    "SectionChange",
    "Show",
    "State",
    "StateChange",
    "StratumError",
    "StreamAnalyzer",
    "analyze",
    "analyze_file",
]

# Loaded on first use, so that `stratum-live --help` need not wait for numpy and numba.
_HOMES = {
    "Analysis": "results",
    "Show": "live",
    "StreamAnalyzer": "stream",
    "analyze": "offline",
    "analyze_file": "library",
}

if TYPE_CHECKING:
    from stratum_live.library import analyze_file
    from stratum_live.live import Show
    from stratum_live.offline import analyze
    from stratum_live.results import Analysis
    from stratum_live.stream import StreamAnalyzer
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
