"""Results in the formats of other programs."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path

from stratum_live.analysis_options import COLLECTION_FORMATS, TRACK_FORMATS
from stratum_live.io.files.atomic import replacing
from stratum_live.io.files.exports import annotations, clicks, rekordbox, spreadsheet, tempo_map
from stratum_live.results import Analysis
from stratum_live.settings import check_choice, check_number

_TRACK_WRITERS: dict[str, Callable[[Path, Analysis, Path], None]] = {
    "json": annotations.write_json,
    "beats": annotations.write_beats,
    "audacity": annotations.write_labels,
    "jams": annotations.write_jams,
    "midi": tempo_map.write_tempo_map,
    "clicks": clicks.write_clicks,
}


def export_track(
    audio: str | os.PathLike[str],
    analysis: Analysis,
    target: str | os.PathLike[str],
    *,
    format: str,
    overwrite: bool = False,
) -> None:
    """Write the analysis of the file `audio` as json, beats, audacity, jams, midi or clicks."""
    check_choice("format", format, tuple(TRACK_FORMATS))
    with replacing(Path(target), overwrite=overwrite) as temp:
        _TRACK_WRITERS[format](Path(audio), analysis, temp)


def export_collection(
    tracks: Mapping[Path, Analysis],
    target: str | os.PathLike[str],
    *,
    format: str,
    overwrite: bool = False,
    mp3_offset: float | None = None,
) -> None:
    """Write many analyses as csv or rekordbox.

    `mp3_offset` delays all of rekordbox's MP3 grids, in place of what each file's header says.
    """
    check_choice("format", format, tuple(COLLECTION_FORMATS))
    if mp3_offset is not None:
        check_number("mp3_offset", mp3_offset, -1, 1, "seconds")
    by_path = {Path(path): analysis for path, analysis in tracks.items()}
    with replacing(Path(target), overwrite=overwrite) as temp:
        if format == "csv":
            spreadsheet.write_csv(by_path, temp)
        else:
            rekordbox.write_rekordbox(by_path, temp, mp3_offset)
