"""BPM and key in a file's tags."""

import os
from pathlib import Path

from stratum_live.errors import FormatError
from stratum_live.io.files.dj.decision import Decision
from stratum_live.io.files.dj.grid_choice import BPM_TOLERANCE
from stratum_live.io.files.dj.policy import Policy
from stratum_live.io.files.tags.base import Tag
from stratum_live.io.files.tags.editing import Changes, edit_tag
from stratum_live.io.files.tags.kept import decide_track
from stratum_live.keys import Key
from stratum_live.options.analysis import KEY_NOTATIONS, MIN_CONFIDENCE
from stratum_live.options.checks import check_choice
from stratum_live.results import Analysis


def write_tags(
    path: str | os.PathLike[str],
    analysis: Analysis,
    *,
    overwrite: bool = False,
    key_notation: str = KEY_NOTATIONS[0],
    min_confidence: float = MIN_CONFIDENCE,
) -> bool:
    """Store BPM and key where the file has none, and say whether it changed.

    A value under `min_confidence` is left out, and a file with a Serato grid gets that grid's BPM.
    A copy is tagged, and replaces the file only after a check that it has lost nothing.
    """
    policy = Policy(min_confidence=min_confidence, overwrite_tags=overwrite)
    return store_bpm_and_key(decide_track(Path(path), analysis, policy), key_notation)[0]


def store_bpm_and_key(decision: Decision, key_notation: str) -> tuple[bool, list[str]]:
    """Returns whether the file changed, and the fields in which it keeps another value."""
    check_choice("key_notation", key_notation, KEY_NOTATIONS)
    values = {}
    if decision.grid_choice.bpm and not decision.grid_choice.contradicts_tag_grid:
        values["bpm"] = f"{decision.grid_choice.bpm:.2f}"
    if (key := decision.key) and decision.key_source != "tags":
        notations = {"musical": key.short, "wheel": key.wheel, "open-key": key.open_key}
        values["key"] = notations[key_notation]
    differing = []

    def edit(tag: Tag) -> Changes:
        to_write = {}
        for field, ours in values.items():
            # Some programs store 0 for a tempo that they do not know.
            theirs = [entry.text for entry in tag.field(field) if entry.text.strip("0., \0")]
            old_bpm = decision.grid_choice.replaced_bpm if field == "bpm" else None
            is_outdated = old_bpm and all(_is_same(field, str(old_bpm), text) for text in theirs)
            if decision.policy.overwrite_tags or not theirs or is_outdated:
                to_write[field] = ours
            elif not all(_is_same(field, ours, text) for text in theirs):
                differing.append(field)
        return _changes(tag, to_write)

    changed = bool(values) and edit_tag(decision.path, edit)
    return changed, differing


def _is_same(field: str, ours: str, theirs: str) -> bool:
    """Whether two texts give the same tempo, or the same key in any notation."""
    theirs = theirs.strip(" \0")
    try:
        if field == "key":
            return Key.parse(ours) == Key.parse(theirs)
        return abs(float(ours) - float(theirs.replace(",", "."))) <= BPM_TOLERANCE
    except (FormatError, ValueError):
        return False


def _changes(tag: Tag, values: dict[str, str]) -> Changes:
    """A field may be stored under several names. All of those entries change together."""
    removed, added = [], []
    for field, text in values.items():
        names, existing = tag.NAMES[field], tag.field(field)
        new = [
            tag.entry(name, str(round(float(text))) if name in tag.INTEGER_BPM else text)
            for name in dict.fromkeys([names[0], *(entry.name for entry in existing)])
        ]
        if {(e.name, e.text) for e in existing} != {(e.name, e.text) for e in new}:
            removed += existing
            added += new
    return removed, added
