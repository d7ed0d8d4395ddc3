"""Results in the formats of other programs.

A new format is a function that writes it, and a row in one of the two tables below. Writers are
imported on first use, so that `--help` can list the formats without loading numpy.
"""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from stratum_live.io.files.atomic import replacing
from stratum_live.options.analysis import MIN_CONFIDENCE
from stratum_live.options.checks import check_choice

if TYPE_CHECKING:
    from stratum_live.results import Analysis


@dataclass(frozen=True, slots=True)
class Format:
    name: str  # what is added to a track's file name, or the name of a collection's file
    writer: str  # "module:function", within stratum_live.io.files

    def load_writer(self) -> Callable[..., None]:
        return resolve_name(f"stratum_live.io.files.{self.writer}")


# One file for each track. A writer takes the audio's path, its analysis and the target.
TRACK_FORMATS = {
    "json": Format(".json", "exports.annotations:write_json"),
    "beats": Format(".beats", "exports.annotations:write_beats"),
    "audacity": Format(".labels.txt", "exports.annotations:write_labels"),
    "jams": Format(".jams", "exports.annotations:write_jams"),
    "chords": Format(".lab", "exports.annotations:write_chords"),
    "chart": Format(".chart.txt", "exports.chart:write_chart"),
    "midi": Format(".mid", "exports.tempo_map:write_tempo_map"),
    "clicks": Format(".clicks.wav", "exports.clicks:write_clicks"),
}
# One file for all. A writer takes the Decision for each track, and the target.
COLLECTION_FORMATS = {
    "csv": Format("library.csv", "exports.spreadsheet:write_csv"),
    "rekordbox": Format("rekordbox.xml", "dj.rekordbox:write_rekordbox"),
    "traktor": Format("traktor.nml", "dj.traktor:write_traktor"),
}


def export_track(
    audio: str | os.PathLike[str],
    analysis: "Analysis",
    target: str | os.PathLike[str],
    *,
    format: str,
    overwrite: bool = False,
) -> None:
    """Write the analysis of the file `audio`, in one of `TRACK_FORMATS`."""
    check_choice("format", format, tuple(TRACK_FORMATS))
    with replacing(Path(target), overwrite=overwrite) as temp:
        TRACK_FORMATS[format].load_writer()(Path(audio), analysis, temp)


def export_collection(
    tracks: Mapping[Path, "Analysis"],
    target: str | os.PathLike[str],
    *,
    format: str,
    overwrite: bool = False,
    mp3_offset: float | None = None,
    keep: str | os.PathLike[str] | None = None,
    replace_grids: bool = False,
    min_confidence: float = MIN_CONFIDENCE,
) -> None:
    """Write many analyses to one file, in one of `COLLECTION_FORMATS`.

    The DJ's grids, keys and cues stand as docs/dj.md says. They come from each file's tags, and
    from `keep`, a rekordbox XML or Traktor NML. `mp3_offset` is the seconds by which a DJ program's
    times are later than ours in every MP3.
    """
    from stratum_live.io.files.dj.collection import KeptCollection
    from stratum_live.io.files.dj.policy import Policy
    from stratum_live.io.files.tags.kept import decide_track

    check_choice("format", format, tuple(COLLECTION_FORMATS))
    policy = Policy(
        min_confidence=min_confidence, replace_grids=replace_grids, mp3_offset=mp3_offset
    )
    by_path, kept = {Path(path): analysis for path, analysis in tracks.items()}, None
    if keep is not None:
        kept = KeptCollection(keep, by_path)
        kept.check_target(Path(target))
        kept.durations.update({path: analysis.duration for path, analysis in by_path.items()})
    decisions = [
        decide_track(path, analysis, policy, kept.find(path, analysis.duration) if kept else None)
        for path, analysis in by_path.items()
    ]
    with replacing(Path(target), overwrite=overwrite) as temp:
        COLLECTION_FORMATS[format].load_writer()(decisions, temp)
