"""Deciding whose grid, tempo, key and cues stand for a track: the DJ's or ours.

Every export and every tag is written from the one `Decision`, so they cannot disagree.
docs/dj.md has the rules as a table.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from stratum_live.errors import FormatError
from stratum_live.io.files.dj.cues import (
    SLOTS,
    Cue,
    choose_hot_cues,
    choose_memory_cues,
    fill_free_slots,
    is_same_place,
    snap_to_grid,
)
from stratum_live.io.files.dj.grid import Grid
from stratum_live.io.files.dj.grid_choice import GridChoice, Source, choose_grid
from stratum_live.io.files.dj.kept import KeptTrack
from stratum_live.io.files.dj.offsets import Program, decoder_offset
from stratum_live.io.files.dj.policy import Policy
from stratum_live.io.files.dj.substitution import with_grid, with_key
from stratum_live.io.files.metadata import Metadata
from stratum_live.keys import Key
from stratum_live.results import Analysis


@dataclass(frozen=True, slots=True)
class TrackCues:
    """The DJ's cues by their source, and ours: the most useful first, and not yet in slots."""

    from_entry: list[Cue]
    from_tags: list[Cue]
    hot: list[Cue]
    memory: list[Cue]

    def shifted(self, seconds: float) -> Self:
        groups = (self.from_entry, self.from_tags, self.hot, self.memory)
        return type(self)(*([cue.shifted(seconds).clamped() for cue in cues] for cues in groups))


@dataclass(frozen=True, slots=True, kw_only=True)
class Decision:
    """What to write for one track, in our times.

    DJ programs and tags cannot show a confidence, so `grid_choice`, `key` and `cues` leave out
    whatever of ours is too unsure. The other exports take `analysis`, which keeps it.
    """

    path: Path
    metadata: Metadata
    policy: Policy
    entry: KeptTrack | None  # from the kept collection
    grid_choice: GridChoice
    key: Key | None
    key_source: Source
    cues: TrackCues
    analysis: Analysis  # ours, with the DJ's grid and key where those stand
    skipped: list[str]  # which of "bpm", "key" and "grid" are left out as too unsure
    differing_tags: list[str]  # what the file keeps, though we would write something else

    def offset(self, program: Program) -> float:
        """Seconds by which the times of `program` are later than ours."""
        return decoder_offset(program, self.metadata, self.policy.mp3_offset)

    def grid_for(self, program: Program) -> Grid | None:
        return self.grid_choice.grid and self.grid_choice.grid.shifted(self.offset(program))

    def cues_for(self, program: Program) -> TrackCues:
        return self.cues.shifted(self.offset(program))


def decide(
    path: Path,
    analysis: Analysis,
    metadata: Metadata,
    entry: KeptTrack | None,
    tags: KeptTrack,
    policy: Policy,
) -> Decision:
    """`entry` is the track's in the kept collection, and `tags` is what its file holds."""
    unsure = policy.unsure_fields(analysis)
    choice = choose_grid(analysis, metadata, entry, tags, policy)
    key_source, key = _choose_key(analysis, entry, tags, policy)
    warnings = [choice.entry_difference, choice.tag_difference]
    differing_tags = list(choice.differing_tags)

    decided = analysis
    if choice.source != "ours" and (
        choice.grid is None or choice.grid != Grid.from_analysis(analysis)
    ):
        decided = with_grid(decided, choice.grid, choice.bpm)
    if key_source != "ours" and key != analysis.key:
        decided = with_key(decided, key)
        if key and analysis.key:
            warnings.append(
                f"your key differs from ours: {key} against {analysis.key} (yours is kept)"
            )
            differing_tags += ["key"] if key_source == "tags" else []
    if tags.error:
        warnings.append(f"its Serato tags were passed over: {tags.error}")

    values = {"bpm": choice.bpm, "key": key, "grid": choice.grid}
    return Decision(
        path=path,
        metadata=metadata,
        policy=policy,
        entry=entry,
        grid_choice=choice,
        key=key,
        key_source=key_source,
        cues=_choose_cues(analysis, metadata, entry, tags, choice, policy),
        analysis=replace(decided, warnings=(*analysis.warnings, *filter(None, warnings))),
        skipped=[field for field in unsure if values[field] is None],
        differing_tags=differing_tags,
    )


def _choose_key(
    analysis: Analysis, entry: KeptTrack | None, tags: KeptTrack, policy: Policy
) -> tuple[Source, Key | None]:
    if entry and entry.key:  # even one that we cannot read, since the export keeps its text
        return "collection", _parse_key(entry.key)
    ours = None if "key" in policy.unsure_fields(analysis) else analysis.key
    if (tagged := _parse_key(tags.key)) and not (policy.overwrite_tags and ours):
        return "tags", tagged
    return "ours", ours


def _parse_key(text: str) -> Key | None:
    try:
        return Key.parse(text)
    except FormatError:
        return None


def _choose_cues(
    analysis: Analysis,
    metadata: Metadata,
    entry: KeptTrack | None,
    tags: KeptTrack,
    choice: GridChoice,
    policy: Policy,
) -> TrackCues:
    def in_our_times(kept: KeptTrack, source: Source) -> list[Cue]:
        offset = decoder_offset(kept.program, metadata, policy.mp3_offset)
        cues = kept.cues + (kept.grid_cues if choice.source == source else ())
        return [cue.shifted(-offset) for cue in cues]

    from_entry = in_our_times(entry, "collection") if entry else []
    from_tags = in_our_times(tags, "tags")
    # Our cues come from our bars, and are no surer than those.
    is_unsure = "grid" in policy.unsure_fields(analysis)
    uses_our_grid = choice.source == "ours" and choice.grid is not None
    if not analysis.segments or (is_unsure and not uses_our_grid):
        return TrackCues(from_entry, from_tags, [], [])

    hot, memory = choose_hot_cues(analysis), choose_memory_cues(analysis)
    if choice.grid and not uses_our_grid:
        hot, memory = snap_to_grid(hot, choice.grid), snap_to_grid(memory, choice.grid)
    on_buttons = [cue for cue in from_tags if cue.end is None and cue.slot in range(SLOTS)]
    is_cleared = hot and policy.overwrites_serato
    dropped = on_buttons if is_cleared else _stored_by_us(on_buttons, hot, choice.bpm)
    return TrackCues(from_entry, [cue for cue in from_tags if cue not in dropped], hot, memory)


def _stored_by_us(stored: list[Cue], hot: list[Cue], bpm: float | None) -> list[Cue]:
    """The cues that an earlier run wrote, unless the DJ has rearranged them.

    They are chosen afresh, so that tagging a file changes no later export.
    """

    def is_copy(cue: Cue, ours: Cue) -> bool:
        return (cue.name, cue.color) == (ours.name, ours.color) and is_same_place(cue, ours)

    copies = [cue for cue in stored if any(is_copy(cue, ours) for ours in hot)]
    expected = fill_free_slots(hot, [cue for cue in stored if cue not in copies], bpm)
    is_untouched = {(c.slot, c.name) for c in copies} == {(c.slot, c.name) for c in expected}
    return copies if is_untouched else []
