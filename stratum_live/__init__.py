"""Stratum Live: beat tracking for the stage, and tempo, grid and key for files."""

from importlib import import_module

__version__ = "0.4.0"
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

# Each name is loaded on first use. So `stratum-live --help` need not wait for numpy and numba,
# and next to nothing is imported before `__main__.main` can catch Ctrl-C.
_NAMES_BY_MODULE = {
    "chords": ["Chord"],
    "errors": ["StratumError"],
    "events": [
        "BandOnset",
        "Beat",
        "ChordChange",
        "Event",
        "KeyChange",
        "Levels",
        "SectionChange",
        "State",
        "StateChange",
    ],
    "keys": ["Key"],
    "library": ["analyze_file"],
    "live": ["Show"],
    "offline": ["analyze"],
    "results": ["Analysis"],
    "stream": ["StreamAnalyzer"],
}

TYPE_CHECKING = False  # Type checkers take this for typing's own, which is slow to import.
if TYPE_CHECKING:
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
    from stratum_live.library import analyze_file
    from stratum_live.live import Show
    from stratum_live.offline import analyze
    from stratum_live.results import Analysis
    from stratum_live.stream import StreamAnalyzer
else:

    def __getattr__(name: str) -> object:
        if name in _NAMES_BY_MODULE:  # as in `stratum_live.errors.SettingError`
            return import_module(f"{__name__}.{name}")
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
