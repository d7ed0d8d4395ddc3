"""Converting an Analysis to and from versioned JSON."""

import json
import os
import sys
from dataclasses import fields, is_dataclass
from itertools import pairwise
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, get_args, get_origin, get_type_hints

from stratum_live.chords import Chord
from stratum_live.errors import FormatError
from stratum_live.keys import Key
from stratum_live.results import BEATS_PER_BAR, Analysis

VERSION = 1


def to_document(analysis: Analysis) -> dict[str, Any]:
    """The fields under their Python names, and a few derived ones. `curves` is left out."""
    key = analysis.key
    return {
        "version": VERSION,
        **_to_json(analysis),
        "downbeats": list(analysis.downbeats),
        "key_wheel": key and key.wheel,
        "key_open": key and key.open_key,
    }


def from_document(document: object) -> Analysis:
    """The inverse of `to_document`. Fields that it does not know are ignored."""
    if not isinstance(document, dict) or "version" not in document:
        raise FormatError("not a Stratum Live result: it has no version")
    if document["version"] != VERSION:
        raise FormatError(
            f"the result has version {document['version']!r}, and this release reads {VERSION}: "
            "upgrade Stratum Live"
        )
    analysis: Analysis = _from_json(document, Analysis, "the result")
    if len(analysis.beats) != len(analysis.beat_in_bar):
        raise FormatError("beats and beat_in_bar differ in length")
    if min(analysis.beat_in_bar, default=1) < 1:
        raise FormatError("beat_in_bar counts from 1")
    if any(segment.bpm < 1 for segment in analysis.segments):
        raise FormatError("a segment's bpm is under 1")
    times = [0.0, *(change.time for change in analysis.chords)]
    if any(earlier > later for earlier, later in pairwise(times)):
        raise FormatError("the times of the chords must rise from 0")
    if analysis.time_signature not in (None, *BEATS_PER_BAR):
        raise FormatError(f"time_signature must be one of {', '.join(BEATS_PER_BAR)}")
    return analysis


def load_analysis(path: str | os.PathLike[str]) -> Analysis:
    """Read a file that `--export json` wrote, or one line of `--json` saved as a file."""
    try:
        return from_document(json.loads(Path(path).read_bytes()))
    except OSError as error:
        raise FormatError(f"{os.fspath(path)}: cannot be opened: {error.strerror}") from error
    except FormatError as error:
        raise FormatError(f"{os.fspath(path)}: {error}") from error
    except RecursionError as error:
        raise FormatError(f"{os.fspath(path)}: its brackets are nested too deep") from error
    except ValueError as error:
        raise FormatError(f"{os.fspath(path)}: not JSON: {error}") from error


def _stored_fields(kind: Any) -> list[str]:
    return [field.name for field in fields(kind) if field.compare]


def _to_json(value: Any) -> Any:
    if isinstance(value, Key | Chord):
        return str(value)
    if isinstance(value, tuple):
        return [_to_json(item) for item in value]
    if is_dataclass(value):
        return {name: _to_json(getattr(value, name)) for name in _stored_fields(value)}
    return value


def _from_json(value: Any, kind: Any, name: str) -> Any:
    """Build a `kind` from JSON values, checking them on the way."""
    if isinstance(kind, UnionType):
        (present,) = set(get_args(kind)) - {NoneType}
        return None if value is None else _from_json(value, present, name)
    if kind is float:
        if type(value) in (int, float) and abs(value) <= sys.float_info.max:  # and so not NaN
            return float(value)
    elif kind in (int, str):
        if type(value) is kind:
            return value
    elif get_origin(kind) is Literal:
        if value in get_args(kind):
            return value
    elif kind in (Key, Chord):
        return kind.parse(_from_json(value, str, name))
    elif get_origin(kind) is tuple:
        if isinstance(value, list):
            return tuple(_from_json(item, get_args(kind)[0], name) for item in value)
    elif isinstance(value, dict):
        hints = get_type_hints(kind)
        known = [field for field in _stored_fields(kind) if field in value]
        try:
            return kind(**{field: _from_json(value[field], hints[field], field) for field in known})
        except TypeError as error:
            raise FormatError(f"{name} is incomplete: {error}") from error
    raise FormatError(f"{name} cannot be {value!r:.60}")
