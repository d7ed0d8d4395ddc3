"""One track's result as text: our own JSON, lists of beats and chords, Audacity labels and JAMS."""

import json
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from stratum_live import __version__
from stratum_live.events import ChordChange, KeyChange, Section
from stratum_live.io.files.result_json import to_document
from stratum_live.results import Analysis

_JAMS_VERSION = "0.3.4"


def write_json(audio: Path, analysis: Analysis, target: Path) -> None:
    _dump({"path": str(audio)} | to_document(analysis), target)


def write_beats(audio: Path, analysis: Analysis, target: Path) -> None:
    """Seconds and the place in the bar, as madmom writes them."""
    beats = zip(analysis.beats, analysis.beat_in_bar, strict=True)
    target.write_bytes("".join(f"{time:.3f}\t{place}\n" for time, place in beats).encode())


def write_chords(audio: Path, analysis: Analysis, target: Path) -> None:
    """A .lab file: each chord's start, end and name in Harte's notation."""
    spans = chord_spans(analysis)
    lines = (f"{held.time:.3f}\t{end:.3f}\t{_harte(held)}\n" for held, end in spans)
    target.write_bytes("".join(lines).encode())


def write_labels(audio: Path, analysis: Analysis, target: Path) -> None:
    """A point label "bar.beat" on each beat. Beats before the first downbeat are in bar 0."""
    bar, lines = 0, []
    for time, place in zip(analysis.beats, analysis.beat_in_bar, strict=True):
        bar += place == 1
        lines.append(f"{time:.6f}\t{time:.6f}\t{bar}.{place}\n")
    target.write_bytes("".join(lines).encode())


def write_jams(audio: Path, analysis: Analysis, target: Path) -> None:
    duration = analysis.duration
    beats = zip(analysis.beats, analysis.beat_in_bar, strict=True)
    tempi = [(0.0, duration, analysis.bpm, analysis.bpm_confidence)] if analysis.bpm else []
    keys = [
        (held.time, end - held.time, str(held.key or "N").replace(" ", ":"), held.confidence)
        for held, end in key_spans(analysis)
    ]
    chords = [
        (held.time, end - held.time, _harte(held), held.confidence)
        for held, end in chord_spans(analysis)
    ]
    observations: list[tuple[str, Sequence[tuple[Any, ...]]]] = [
        ("beat", [(time, 0.0, place, analysis.grid_confidence) for time, place in beats]),
        ("tempo", tempi),
        ("key_mode", keys),
    ]
    for spans in (section_spans(analysis), _phrase_spans(analysis)):
        if rows := [(start, end - start, label, None) for start, end, label in spans]:
            observations.append(("segment_open", rows))
    if analysis.onsets is not None:
        observations.append(("onset", [(o.time, 0.0, None, o.confidence) for o in analysis.onsets]))
    observations.append(("chord", chords))
    columns = ("time", "duration", "value", "confidence")
    annotations = [
        {
            "namespace": namespace,
            "time": 0.0,
            "duration": duration,
            "annotation_metadata": {
                "annotation_tools": f"Stratum Live {__version__}",
                "data_source": "program",
            },
            "data": [dict(zip(columns, row, strict=True)) for row in rows],
        }
        for namespace, rows in observations
    ]
    about = {"title": audio.stem, "duration": duration, "jams_version": _JAMS_VERSION}
    _dump({"file_metadata": about, "annotations": annotations, "sandbox": {}}, target)


def key_spans(analysis: Analysis) -> list[tuple[KeyChange, float]]:
    """The keys that cover the track from 0, each with the time at which it ends."""
    keys = list(analysis.key_changes)
    if not keys or keys[0].time > 0:
        keys.insert(0, KeyChange(0.0, analysis.key, analysis.key_confidence or 0.0))
    ends = [*(change.time for change in keys[1:]), analysis.duration]
    return list(zip(keys, ends, strict=True))


def chord_spans(analysis: Analysis) -> list[tuple[ChordChange, float]]:
    """The chords that cover the track, each with the time at which it ends."""
    chords = analysis.chords or (ChordChange(0.0, None, 0.0),)
    ends = [*(change.time for change in chords[1:]), analysis.duration]
    return list(zip(chords, ends, strict=True))


def _harte(change: ChordChange) -> str:
    return change.chord.harte if change.chord else "N"


def section_spans(analysis: Analysis) -> list[tuple[float, float, Section]]:
    """The start, end and name of each section."""
    edges = pairwise([*(change.time for change in analysis.sections), analysis.duration])
    return [(*span, c.section) for span, c in zip(edges, analysis.sections, strict=True)]


def _phrase_spans(analysis: Analysis) -> list[tuple[float, float, str]]:
    edges = pairwise([*analysis.phrases, analysis.duration])
    return [(*span, f"phrase {number}") for number, span in enumerate(edges, 1)]


def _dump(document: dict[str, Any], target: Path) -> None:
    target.write_bytes(json.dumps(document, indent=1, allow_nan=False).encode() + b"\n")
