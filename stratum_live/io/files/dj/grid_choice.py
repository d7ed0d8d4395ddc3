"""Choosing among a track's grids: the kept collection's, the one in its Serato tags, and ours."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from stratum_live.io.files.dj import serato
from stratum_live.io.files.dj.grid import Grid, describe_difference
from stratum_live.io.files.dj.kept import KeptTrack
from stratum_live.io.files.dj.offsets import decoder_offset
from stratum_live.io.files.dj.policy import Policy
from stratum_live.io.files.metadata import Metadata
from stratum_live.results import Analysis

Source = Literal["ours", "collection", "tags"]
BPM_TOLERANCE = 0.5  # within which two tempi agree, as many tags hold a whole number
_OUTCOMES: dict[Source, str] = {
    "collection": "yours is kept",
    "tags": "the one in its Serato tags is used",
    "ours": "ours is used, as yours is not locked",
}


@dataclass(frozen=True, slots=True, kw_only=True)
class GridChoice:
    """The grid and tempo that stand, in our times, and what follows for the other grids."""

    source: Source
    grid: Grid | None  # None if the DJ has only a tempo, or has nothing and ours is too unsure
    bpm: float | None
    replaces_tag_grid: bool  # whether a Serato grid in the file gives way to `grid`
    replaced_bpm: float | None  # the tempo of that grid, with which a BPM tag goes too
    contradicts_tag_grid: bool  # whether the file keeps a Serato grid at another tempo
    # Sentences for the DJ, where the grid of that source differs from ours.
    entry_difference: str | None
    tag_difference: str | None
    # Which of "bpm", "grid" and "locked grid" the file keeps, though we would write another.
    differing_tags: tuple[str, ...]


class _Candidate(NamedTuple):
    source: Source
    grid: Grid | None = None
    bpm: float | None = None
    is_locked: bool = False
    is_hand_set: bool = False


def choose_grid(
    analysis: Analysis, metadata: Metadata, entry: KeptTrack | None, tags: KeptTrack, policy: Policy
) -> GridChoice:
    def candidate(source: Source, kept: KeptTrack) -> _Candidate:
        offset = decoder_offset(kept.program, metadata, policy.mp3_offset)
        if grid := kept.grid(analysis.duration + offset):
            grid = grid.shifted(-offset)
            return _Candidate(source, grid, grid.bpm, kept.is_locked, kept.is_hand_set)
        return _Candidate(source, None, kept.bpm, kept.is_locked)

    ours = _Candidate("ours", Grid.from_analysis(analysis), analysis.bpm)
    in_entry = candidate("collection", entry) if entry else _Candidate("collection")
    in_tags = candidate("tags", tags)
    # A grid that we stored in an earlier run is not the DJ's, and lacks our meter and pickup.
    serato_offset = decoder_offset("serato", metadata, policy.mp3_offset)
    is_ours = bool(ours.grid and serato.encodes(tags.markers, ours.grid.shifted(serato_offset)))
    if is_ours:
        in_tags = ours._replace(source="tags", is_locked=tags.is_locked)
    elif policy.overwrites_serato:
        in_tags = in_tags._replace(is_hand_set=False)

    chosen = _winner(ours, (in_entry, in_tags), policy.unsure_fields(analysis), policy)
    is_asked = policy.replace_grids or policy.overwrite_tags
    replaces = (
        policy.write_serato
        and chosen.grid is not None
        and chosen.source != "tags"
        and not tags.is_locked
        and (is_asked or (is_ours and chosen.source == "collection"))
    )
    stays = tags.is_locked or (in_tags.grid is not None and not replaces)

    rival = ours if chosen.source == "tags" else chosen
    tag_difference = _difference(in_tags, rival) if stays else None
    differing = ["locked grid" if tags.is_locked else "grid"] if tag_difference else []
    if differing == ["grid"] and chosen.source == "tags" and _tempi_differ(in_tags, ours):
        differing.append("bpm")
    if tag_difference and chosen.source == "collection":
        tag_difference = "its Serato grid differs from your collection's (each stays where it is)"
    elif tag_difference:
        outcome = "yours is kept" if chosen.source == "tags" else "ours is exported"
        tag_difference = f"{tag_difference} ({outcome})"
    if entry_difference := _difference(in_entry, ours):
        entry_difference = f"{entry_difference} ({_OUTCOMES[chosen.source]})"
    return GridChoice(
        source=chosen.source,
        grid=chosen.grid,
        bpm=chosen.bpm,
        replaces_tag_grid=replaces,
        replaced_bpm=in_tags.bpm if replaces else None,
        contradicts_tag_grid=stays and _tempi_differ(in_tags, chosen),
        entry_difference=entry_difference,
        tag_difference=tag_difference,
        differing_tags=tuple(differing),
    )


def _winner(
    ours: _Candidate, theirs: tuple[_Candidate, ...], unsure: list[str], policy: Policy
) -> _Candidate:
    """The first of `theirs` that stands, or else as much of ours as is sure enough."""
    present = [each for each in theirs if each.bpm]
    for each in present:
        is_preferred = each.is_hand_set or "grid" in unsure
        if each.is_locked or ours.grid is None or (is_preferred and not policy.replace_grids):
            return each
    if present or ("grid" not in unsure and "bpm" not in unsure):
        return ours
    return _Candidate("ours", None, None if "bpm" in unsure else ours.bpm)


def _tempi_differ(one: _Candidate, other: _Candidate) -> bool:
    return bool(one.bpm and other.bpm and abs(one.bpm - other.bpm) > BPM_TOLERANCE)


def _difference(theirs: _Candidate, ours: _Candidate) -> str | None:
    if theirs.grid and ours.grid:
        return describe_difference(theirs.grid, ours.grid)
    if _tempi_differ(theirs, ours):
        return f"your tempo differs from ours: {theirs.bpm:.2f} BPM against {ours.bpm:.2f}"
    return None
