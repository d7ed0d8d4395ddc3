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

from stratum_live.errors import OutputError
from stratum_live.io.files.atomic import replacing
from stratum_live.options.checks import check_choice, check_number

if TYPE_CHECKING:
    from stratum_live.io.files.dj.collection import KeptCollection
    from stratum_live.io.files.dj.track import KeptTrack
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
    "midi": Format(".mid", "exports.tempo_map:write_tempo_map"),
    "clicks": Format(".clicks.wav", "exports.clicks:write_clicks"),
}
# One file for all. A writer takes the analyses by path, the target and the CollectionOptions.
COLLECTION_FORMATS = {
    "csv": Format("library.csv", "exports.spreadsheet:write_csv"),
    "rekordbox": Format("rekordbox.xml", "dj.rekordbox:write_rekordbox"),
    "traktor": Format("traktor.nml", "dj.traktor:write_traktor"),
}


@dataclass(frozen=True, slots=True)
class CollectionOptions:
    mp3_offset: float | None = None  # seconds; None takes each file's from the table of offsets
    keep: "KeptCollection | None" = None

    def find_kept(self, track: Path, analysis: "Analysis") -> "KeptTrack | None":
        return self.keep.find(track, analysis.duration) if self.keep else None

    def check_target(self, target: Path) -> None:
        """An export holds only the analysed tracks, so it may never replace the kept collection."""
        if self.keep and target.exists() and target.samefile(self.keep.path):
            raise OutputError(f"{target} is the collection to keep: export to another place")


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
) -> None:
    """Write many analyses to one file, in one of `COLLECTION_FORMATS`.

    `mp3_offset` is the seconds by which a DJ program's times are later than ours in every MP3.
    `keep` names a rekordbox XML or Traktor NML whose cues, loops and locked grids are carried
    over. rekordbox's grids all count as locked, unless `replace_grids` is set.
    """
    from stratum_live.io.files.dj.collection import KeptCollection

    check_choice("format", format, tuple(COLLECTION_FORMATS))
    if mp3_offset is not None:
        check_number("mp3_offset", mp3_offset, -1, 1, "seconds")
    by_path = {Path(path): analysis for path, analysis in tracks.items()}
    kept = None if keep is None else KeptCollection(keep, by_path, replace_grids=replace_grids)
    options = CollectionOptions(mp3_offset, kept)
    write_collection(
        by_path, Path(target), COLLECTION_FORMATS[format], options, overwrite=overwrite
    )


def write_collection(
    tracks: Mapping[Path, "Analysis"],
    target: Path,
    format: Format,
    options: CollectionOptions,
    *,
    overwrite: bool,
) -> None:
    options.check_target(target)
    with replacing(target, overwrite=overwrite) as temp:
        format.load_writer()(tracks, temp, options)
