"""A grid and hot cues in a file's tags, where Serato and Mixxx read them."""

import os
from collections.abc import Sequence
from pathlib import Path

from stratum_live.io.files.dj import serato
from stratum_live.io.files.dj.cues import (
    Cue,
    assign_slots,
    fill_free_slots,
    is_same_place,
    snap_to_grid,
)
from stratum_live.io.files.dj.decision import Decision
from stratum_live.io.files.dj.grid import Grid
from stratum_live.io.files.dj.policy import Policy
from stratum_live.io.files.tags.base import Tag
from stratum_live.io.files.tags.editing import Changes, edit_tag
from stratum_live.io.files.tags.kept import decide_track
from stratum_live.io.files.tags.mp4 import Mp4Tag
from stratum_live.io.files.tags.serato_objects import (
    AUTOTAGS,
    GRID,
    LEGACY_MARKERS,
    MARKERS,
    SeratoObjects,
)
from stratum_live.options.analysis import MIN_CONFIDENCE
from stratum_live.results import Analysis


def write_serato(
    path: str | os.PathLike[str],
    analysis: Analysis,
    *,
    overwrite: bool = False,
    min_confidence: float = MIN_CONFIDENCE,
    mp3_offset: float | None = None,
) -> bool:
    """Store a grid if the file has none, and hot cues in its free slots. Say whether it changed.

    `overwrite` replaces the hot cues, and the grid unless it is locked. Nothing is stored if the
    grid's confidence is under `min_confidence`. `mp3_offset` is as for `export_collection`.
    """
    policy = Policy(
        min_confidence=min_confidence,
        write_serato=True,
        overwrite_tags=overwrite,
        mp3_offset=mp3_offset,
    )
    return store_serato(decide_track(Path(path), analysis, policy))


def store_serato(decision: Decision) -> bool:
    """Write the decided grid and cues, and say whether the file changed."""
    if not (decision.grid_choice.grid or decision.cues.from_entry or decision.cues.hot):
        return False
    return edit_tag(decision.path, lambda tag: _changes(tag, decision), "grid and cues")


def _changes(tag: Tag, decision: Decision) -> Changes:
    objects, is_mp4 = SeratoObjects(tag), isinstance(tag, Mp4Tag)
    markers = serato.Markers.decode(objects.read(MARKERS))
    stores: dict[str, serato.Markers | serato.LegacyMarkers] = {MARKERS: markers}
    if data := objects.read(LEGACY_MARKERS):
        stores[LEGACY_MARKERS] = serato.LegacyMarkers(data, is_mp4=is_mp4)
    elif is_mp4:  # there, Serato shows the first five cues only if both objects have them
        stores[LEGACY_MARKERS] = serato.LegacyMarkers.for_mp4(markers)

    grid, cues = decision.grid_for("serato"), decision.cues_for("serato")
    hot_cues, old_grid = cues.hot, objects.read(GRID)
    has_room = decision.grid_choice.replaces_tag_grid or not serato.has_grid(old_grid)
    if grid and has_room and not markers.is_locked:
        objects.write(GRID, serato.encode_grid(grid))
        objects.write(AUTOTAGS, serato.encode_autotags(grid.bpm, objects.read(AUTOTAGS)))
    elif decision.grid_choice.tag_difference:  # our cues belong on the beats that Serato shows
        duration = decision.analysis.duration + decision.offset("serato")
        if shown := Grid.from_markers(serato.decode_grid(old_grid), duration):
            hot_cues = [cue.clamped() for cue in snap_to_grid(hot_cues, shown)]

    if decision.policy.overwrite_tags and hot_cues:
        for store in stores.values():
            store.clear_hot_cues()
    existing = [cue for store in stores.values() for cue in store.cues()]
    new = _placed_entry_cues(cues.from_entry, existing)
    on_buttons = [cue for cue in (*existing, *new) if cue.end is None]
    new += fill_free_slots(hot_cues, on_buttons, decision.grid_choice.bpm)
    if new := [cue for cue in new if (cue.end or cue.start) <= serato.LATEST_CUE]:
        for name, store in stores.items():
            for cue in new:
                store.add(cue)
            objects.write(name, store.encode())
    return objects.changes


def _placed_entry_cues(cues: Sequence[Cue], existing: Sequence[Cue]) -> list[Cue]:
    """A collection's hot cues and loops that the file lacks. Serato has no memory cues."""
    new = [cue for cue in cues if not any(is_same_place(cue, other) for other in existing)]
    hot = [cue for cue in new if cue.end is None and cue.slot is not None]
    loops = [cue for cue in new if cue.end is not None]
    placed = assign_slots(hot, (cue for cue in existing if cue.end is None))
    placed += assign_slots(loops, (cue for cue in existing if cue.end is not None))
    return [cue for cue in placed if cue.slot is not None]
