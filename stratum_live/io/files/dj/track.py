"""One track's grid and cues for a DJ program: the DJ's own, with ours added round them."""

import math
import re
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from stratum_live.errors import FormatError
from stratum_live.io.files.dj.cues import Cue, choose_hot_cues, snap_to_grid
from stratum_live.io.files.dj.grid import Grid, Marker, describe_difference
from stratum_live.io.files.dj.offsets import Program, decoder_offset
from stratum_live.io.files.metadata import Metadata, read_metadata
from stratum_live.options.limits import MAX_HOURS
from stratum_live.results import Analysis

PLAYLIST_NAME = "Stratum Live"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
MAX_SECONDS, MAX_BPM = MAX_HOURS * 3600, 1000  # a collection's values beyond these are corrupt


@dataclass(frozen=True, slots=True)
class KeptTrack:
    """A track in a DJ's collection. Its times are those of `program`."""

    program: Program
    element: Element  # the whole entry, which an export for the same program copies
    markers: tuple[Marker, ...]
    cues: tuple[Cue, ...]
    is_locked: bool  # whether its grid stays in place of ours
    is_moved: bool = False  # whether its file is no longer where the entry says


@dataclass(frozen=True, slots=True)
class MergedTrack:
    """What to write for one track. All times are those of the program that it is for."""

    metadata: Metadata
    offset: float  # seconds that were added to our times
    grid: Grid | None
    is_grid_kept: bool  # whether `grid` is the DJ's
    kept_cues: list[Cue]
    hot_cues: list[Cue]  # ours: the most useful first, and not yet in slots
    difference: str | None  # how the DJ's grid differs from ours


def merge(
    path: Path,
    analysis: Analysis,
    kept: KeptTrack | None,
    program: Program,
    mp3_offset: float | None,
) -> MergedTrack:
    """The DJ's grid stays if it is locked, or we found none. Our cues then move to its beats."""
    metadata = read_metadata(path)
    offset = decoder_offset(program, metadata, mp3_offset)
    grid = (ours := Grid.from_analysis(analysis)) and ours.shifted(offset)
    hot_cues = [cue.shifted(offset) for cue in choose_hot_cues(analysis)]
    if kept is None:
        return MergedTrack(metadata, offset, grid, False, [], hot_cues, None)

    their_offset = decoder_offset(kept.program, metadata, mp3_offset)
    theirs = Grid.from_markers(kept.markers, analysis.duration + their_offset)
    theirs = theirs and theirs.shifted(offset - their_offset)
    difference = describe_difference(theirs, grid) if theirs and grid else None
    kept_cues = [cue.shifted(offset - their_offset) for cue in kept.cues]
    if theirs and (kept.is_locked or grid is None):
        hot_cues = snap_to_grid(hot_cues, theirs)
        return MergedTrack(metadata, offset, theirs, True, kept_cues, hot_cues, difference)
    return MergedTrack(metadata, offset, grid, False, kept_cues, hot_cues, difference)


class Entry(NamedTuple):
    """A track's element in an XML collection, before our grid and cues are added."""

    element: Element
    is_copy: bool  # of the DJ's own entry
    # A copy keeps its spelling of the path, as another would be imported as a second track.
    needs_location: bool


def start_entry(tag: str, kept: KeptTrack | None, program: Program) -> Entry:
    """Copy the DJ's entry if it is from `program`, so that its rating and comments stay."""
    if kept is None or kept.program != program:
        return Entry(Element(tag), is_copy=False, needs_location=True)
    return Entry(deepcopy(kept.element), is_copy=True, needs_location=kept.is_moved)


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
