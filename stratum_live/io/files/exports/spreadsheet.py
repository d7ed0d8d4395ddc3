"""A collection as CSV that is safe to open in a spreadsheet."""

import csv
from collections.abc import Sequence
from pathlib import Path

from stratum_live.io.files.dj.decision import Decision
from stratum_live.results import Analysis

_COLUMNS = (
    "path",
    "bpm",
    "key",
    "key_wheel",
    "key_open",
    "time_signature",
    "first_beat",
    "duration",
    "bpm_confidence",
    "grid_confidence",
    "key_confidence",
    "grid_stability",
    "tuning_hz",
    "loudness_lufs",
    "peak_db",
    "gain_db",
    "warnings",
    "energy",  # new columns go last, for readers that count them
)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def write_csv(tracks: Sequence[Decision], target: Path) -> None:
    # Excel needs the byte-order mark to read UTF-8.
    with target.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(_COLUMNS)
        writer.writerows(_row(track.path, track.analysis) for track in tracks)


def _row(path: Path, analysis: Analysis) -> list[object]:
    key, meter = analysis.key, analysis.time_signature
    derived = {
        "path": str(path),
        "key": key and str(key),
        "key_wheel": key and key.wheel,
        "key_open": key and key.open_key,
        "time_signature": meter and f"{meter} time",  # a bare 3/4 would turn into a date
        "first_beat": analysis.segments[0].start if analysis.segments else None,
        "warnings": "; ".join(analysis.warnings),
    }
    return [
        _cell(derived[name] if name in derived else getattr(analysis, name)) for name in _COLUMNS
    ]


def _cell(value: object) -> object:
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return "'" + value
    return round(value, 3) if isinstance(value, float) else value
