"""BPM and key in a file's tags."""

import os

from stratum_live.errors import FormatError
from stratum_live.io.files.tags.base import Entry, Tag
from stratum_live.io.files.tags.editing import Changes, edit_tag
from stratum_live.keys import Key
from stratum_live.options.analysis import KEY_NOTATIONS, MIN_CONFIDENCE
from stratum_live.options.checks import check_choice, check_number
from stratum_live.results import Analysis

_BPM_TOLERANCE = 0.5  # many tags hold the tempo rounded to a whole number


def write_tags(
    path: str | os.PathLike[str],
    analysis: Analysis,
    *,
    overwrite: bool = False,
    key_notation: str = KEY_NOTATIONS[0],
    min_confidence: float = MIN_CONFIDENCE,
) -> bool:
    """Store BPM and key where the file has none, and say whether it changed.

    A value under `min_confidence` is left out. A copy is tagged, and replaces the file only
    after a check that it has lost nothing.
    """
    return merge_bpm_and_key(path, analysis, overwrite, key_notation, min_confidence)[0]


def merge_bpm_and_key(
    path: str | os.PathLike[str],
    analysis: Analysis,
    overwrite: bool,
    key_notation: str,
    min_confidence: float,
) -> tuple[bool, list[str]]:
    """As `write_tags`, but also list the fields whose kept value differs from ours."""
    check_choice("key_notation", key_notation, KEY_NOTATIONS)
    check_number("min_confidence", min_confidence, 0, 1, "(a chance)")
    values = {}
    if analysis.bpm:
        values["bpm"] = f"{analysis.bpm:.2f}"
    if key := analysis.key:
        notations = {"musical": key.short, "wheel": key.wheel, "open-key": key.open_key}
        values["key"] = notations[key_notation]
    for field in low_confidence_fields(analysis, min_confidence):
        del values[field]
    differing = []

    def edit(tag: Tag) -> Changes:
        to_write = {}
        for field, ours in values.items():
            # Some programs store 0 for a tempo that they do not know.
            theirs = [entry.text for entry in _entries(tag, field) if entry.text.strip("0., \0")]
            if overwrite or not theirs:
                to_write[field] = ours
            elif not all(_is_same(field, ours, text) for text in theirs):
                differing.append(field)
        return _changes(tag, to_write)

    changed = bool(values) and edit_tag(path, edit)
    return changed, differing


def low_confidence_fields(analysis: Analysis, min_confidence: float) -> list[str]:
    """Which of "bpm" and "key" were found, but with too little confidence to store."""
    found = {
        "bpm": analysis.bpm_confidence if analysis.bpm else None,
        "key": analysis.key_confidence if analysis.key else None,
    }
    return [name for name, sure in found.items() if sure is not None and sure < min_confidence]


def _entries(tag: Tag, field: str) -> list[Entry]:
    return [entry for entry in (*tag.entries, *tag.inherited()) if entry.name in tag.NAMES[field]]


def _is_same(field: str, ours: str, theirs: str) -> bool:
    """Whether two texts give the same tempo, or the same key in any notation."""
    theirs = theirs.strip(" \0")
    try:
        if field == "key":
            return Key.parse(ours) == Key.parse(theirs)
        return abs(float(ours) - float(theirs.replace(",", "."))) <= _BPM_TOLERANCE
    except (FormatError, ValueError):
        return False


def _changes(tag: Tag, values: dict[str, str]) -> Changes:
    """A field may be stored under several names. All of those entries change together."""
    removed, added = [], []
    for field, text in values.items():
        names, existing = tag.NAMES[field], _entries(tag, field)
        new = [
            tag.entry(name, str(round(float(text))) if name in tag.INTEGER_BPM else text)
            for name in dict.fromkeys([names[0], *(entry.name for entry in existing)])
        ]
        if {(e.name, e.text) for e in existing} != {(e.name, e.text) for e in new}:
            removed += existing
            added += new
    return removed, added
