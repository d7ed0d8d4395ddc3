"""A collection as the XML that rekordbox imports."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from urllib.parse import quote
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from stratum_live import __version__
from stratum_live.io.files.metadata import read_metadata
from stratum_live.results import Analysis, TempoSegment, meters_of

_NAME = "Stratum Live"
_ATTRIBUTES = {"title": "Name", "artist": "Artist", "album": "Album", "genre": "Genre"}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# Seconds that a beat may move because the tempo has two decimals. Less means more markers.
_ROUNDING_DRIFT = 0.005


def write_rekordbox(
    tracks: Mapping[Path, Analysis], target: Path, mp3_offset: float | None
) -> None:
    """rekordbox plays the encoder's delay that we skip, so by default that is an MP3's offset."""
    root = Element("DJ_PLAYLISTS", Version="1.0.0")
    SubElement(root, "PRODUCT", Name=_NAME, Version=__version__, Company="")
    count = str(len(tracks))
    collection = SubElement(root, "COLLECTION", Entries=count)
    folder = SubElement(SubElement(root, "PLAYLISTS"), "NODE", Type="0", Name="ROOT", Count="1")
    playlist = SubElement(folder, "NODE", Name=_NAME, Type="1", KeyType="0", Entries=count)
    for number, (path, analysis) in enumerate(tracks.items(), 1):
        about = read_metadata(path)
        attributes = _attributes(path, about.names, analysis)
        track = SubElement(collection, "TRACK", attributes, TrackID=str(number))
        offset = mp3_offset if about.is_mp3 and mp3_offset is not None else about.encoder_delay
        track.extend([*_grid(analysis, offset), *_memory_cues(analysis, offset)])
        SubElement(playlist, "TRACK", Key=str(number))
    indent(root)
    ElementTree(root).write(target, encoding="UTF-8", xml_declaration=True)


def _attributes(path: Path, names: dict[str, str], analysis: Analysis) -> dict[str, str]:
    location = os.fsencode(Path(os.path.abspath(path)).as_posix())  # noqa: PTH100 (keeps links)
    attributes = {
        **{
            _ATTRIBUTES[name]: _NOT_XML.sub("\N{REPLACEMENT CHARACTER}", text)
            for name, text in ({"title": path.stem} | names).items()
        },
        "Location": "file://localhost/" + quote(location.removeprefix(b"/"), safe="/:"),
        "TotalTime": str(round(analysis.duration)),
        "SampleRate": str(analysis.sample_rate),
    }
    if analysis.bpm:
        attributes["AverageBpm"] = f"{analysis.bpm:.2f}"
    if analysis.key:
        attributes["Tonality"] = analysis.key.short
    return attributes


def _grid(analysis: Analysis, offset: float) -> Iterator[Element]:
    usual = analysis.beats_per_bar or 4
    meters, first = meters_of(analysis.beat_in_bar, usual), 0
    for segment in analysis.segments:
        yield from _markers(segment, meters[first] if first < len(meters) else usual, offset)
        first += segment.beats


def _memory_cues(analysis: Analysis, offset: float) -> Iterator[Element]:
    for change in analysis.sections:
        start = f"{max(change.time + offset, 0):.3f}"
        yield Element("POSITION_MARK", Name=change.section.title(), Type="0", Start=start, Num="-1")


def _markers(segment: TempoSegment, beats_per_bar: int, offset: float) -> Iterator[Element]:
    """Markers whose rounded tempo strays equally little at both ends of their runs."""
    period, rounded_period = 60 / segment.bpm, 60 / round(segment.bpm, 2)
    drift = period - rounded_period
    runs = max(1, math.ceil(abs(drift) * segment.beats / (2 * _ROUNDING_DRIFT)))
    length = max(1, math.ceil(segment.beats / runs))
    for first in range(0, segment.beats, length):
        start = segment.start + offset + first * period + drift * (length - 1) / 2
        before_file = max(0, math.ceil(-round(start, 3) / rounded_period))
        yield Element(
            "TEMPO",
            Inizio=f"{abs(start + before_file * rounded_period):.3f}",
            Bpm=f"{segment.bpm:.2f}",
            Metro=f"{beats_per_bar}/4",
            Battito=str((segment.beat_in_bar - 1 + first + before_file) % beats_per_bar + 1),
        )
