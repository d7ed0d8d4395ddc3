"""Reading the DJ's work from a file's own tags, and deciding the track with it."""

from dataclasses import replace
from pathlib import Path

from stratum_live.errors import OutputError, StratumError
from stratum_live.io.files.dj import serato
from stratum_live.io.files.dj.decision import Decision, decide
from stratum_live.io.files.dj.kept import KeptTrack
from stratum_live.io.files.dj.policy import Policy
from stratum_live.io.files.metadata import read_metadata
from stratum_live.io.files.tags.base import Tag
from stratum_live.io.files.tags.editing import read_tag
from stratum_live.io.files.tags.mp4 import Mp4Tag
from stratum_live.io.files.tags.serato_objects import (
    AUTOTAGS,
    GRID,
    LEGACY_MARKERS,
    MARKERS,
    SeratoObjects,
    SeratoTag,
)
from stratum_live.results import Analysis


def decide_track(
    path: Path, analysis: Analysis, policy: Policy, entry: KeptTrack | None = None
) -> Decision:
    """`entry` is the track's in the kept collection, if there is one."""
    return decide(path, analysis, read_metadata(path), entry, _read_kept(path), policy)


def _read_kept(path: Path) -> KeptTrack:
    """Serato's grid and cues, and the key, which Serato keeps in the ordinary key tag."""
    kept = KeptTrack(program="serato")
    try:
        tag = read_tag(path)
    except OutputError:  # not a kind of file that has such tags; writing to it reports why
        return kept
    try:
        kept = _read_objects(tag) if isinstance(tag, SeratoTag) else kept
    except StratumError as error:
        kept = replace(kept, error=str(error))
    texts = (entry.text.strip(" \0") for entry in tag.field("key"))
    return replace(kept, key=next(filter(None, texts), ""))


def _read_objects(tag: Tag) -> KeptTrack:
    objects = SeratoObjects(tag)
    markers = serato.Markers.decode(objects.read(MARKERS))
    cues = list(markers.cues())
    if legacy := objects.read(LEGACY_MARKERS):
        cues = serato.LegacyMarkers(legacy, is_mp4=isinstance(tag, Mp4Tag)).override(cues)
    return KeptTrack(
        program="serato",
        markers=serato.decode_grid(objects.read(GRID)),
        bpm=serato.decode_autotags(objects.read(AUTOTAGS)),
        is_locked=markers.is_locked,
        is_hand_set=True,
        cues=tuple(cues),
    )
