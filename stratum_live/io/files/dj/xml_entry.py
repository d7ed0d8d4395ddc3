"""What the entries of rekordbox's and Traktor's XML have in common."""

import math
import re
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple
from xml.etree.ElementTree import Element

from stratum_live.errors import FormatError
from stratum_live.io.files.dj.cues import Cue, assign_slots, is_same_place
from stratum_live.io.files.dj.decision import Decision, TrackCues
from stratum_live.io.files.dj.offsets import Program

PLAYLIST_NAME = "Stratum Live"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Draft(NamedTuple):
    """A track's element in an XML collection, and what is still to be added to it."""

    element: Element
    is_copy: bool  # of the DJ's own entry
    # A copy keeps its spelling of the path, as another would be imported as a second track.
    needs_location: bool
    needs_grid: bool
    kept_cues: list[Cue]  # all of the DJ's
    missing_cues: list[Cue]  # those of them that the element lacks


def start_entry(tag: str, decision: Decision, program: Program) -> Draft:
    """Copy the DJ's entry if it is from `program`, so that its rating and comments stay."""
    entry, cues = decision.entry, decision.cues_for(program)
    from_tags = _placed_tag_cues(cues)
    kept = [*cues.from_entry, *from_tags]
    if entry is None or entry.element is None or entry.program != program:
        return Draft(Element(tag), False, True, True, kept, kept)
    needs_grid = decision.grid_choice.source != "collection"
    return Draft(deepcopy(entry.element), True, entry.is_moved, needs_grid, kept, from_tags)


def _placed_tag_cues(cues: TrackCues) -> list[Cue]:
    """The file's cues that the entry lacks. Loops, and cues with no free button, are memory cues.

    Serato keeps loops apart from its hot cue buttons.
    """
    hot = [cue for cue in cues.from_entry if cue.slot is not None]
    wanted = [
        cue
        for cue in cues.from_tags
        if cue.end is None and not any(is_same_place(cue, other) for other in hot)
    ]
    loops = [replace(cue, slot=None) for cue in cues.from_tags if cue.end is not None]
    return [
        cue
        for cue in (*assign_slots(wanted, hot), *loops)
        if cue.slot is not None or not any(is_same_place(cue, other) for other in cues.from_entry)
    ]


def xml_text(text: str) -> str:
    """`text` without the characters that XML cannot hold."""
    return _NOT_XML.sub("\N{REPLACEMENT CHARACTER}", text)


def read_number(element: Element, name: str, default: float, limit: float) -> float:
    """A numeric attribute from -`limit` to `limit`, or `default` if it is missing or empty."""
    text = element.get(name, "").strip()
    try:
        value = float(text.replace(",", ".")) if text else default
    except ValueError:
        value = math.nan
    if not abs(value) <= limit:
        raise FormatError(f"{name} of {element.tag} cannot be {text!r:.40}")
    return value
