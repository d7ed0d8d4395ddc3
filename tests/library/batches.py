"""Writing a batch's exports and tags from given results, and reading the exports back."""

from dataclasses import replace
from pathlib import Path
from tempfile import mkdtemp
from types import SimpleNamespace
from xml.etree import ElementTree

from harness import sample_collections as dj
from stratum_live.cli import build_parser
from stratum_live.library.batch_writer import BatchWriter, OutputOptions
from stratum_live.library.partial_exports import PartialExports
from tests import tracks

CLUB = tracks.club()  # 120 BPM from 0.5 s, in F# minor
UNSURE = replace(CLUB, grid_confidence=0.09)
EXPORTS = [f"--export={name}" for name in ("rekordbox", "traktor", "csv", "json", "beats", "midi")]
EVERYTHING = [*EXPORTS, "--write-tags", "--write-serato"]


def hand_set(start, bpm, slot=-1):
    return f'<TEMPO BPM="{bpm}"/>' + dj.cue("Beat Marker", start, slot, kind=4)


def traktor(path, children, is_locked=False):
    return dj.traktor(dj.traktor_entry(path, children, 'LOCK="1"' * is_locked))


def run(analyses, *flags, keep=None):
    """Write as `stratum-live analyze` does. Returns the folder of exports, and the messages."""
    out = Path(mkdtemp(dir=next(iter(analyses)).parent))
    if keep:
        (out / "keep").write_text(keep, "utf-8")
        flags = (*flags, f"--keep={out / 'keep'}")
    arguments = build_parser().parse_args(["analyze", "music", f"--output={out}", *flags])
    options = OutputOptions(**{name: getattr(arguments, name) for name in OutputOptions.__slots__})
    messages = []
    writer = BatchWriter(options, list(analyses), PartialExports(out / "record"), messages.append)
    for path, analysis in analyses.items():
        writer.add(writer.decide(path, analysis))
    writer.finish()
    assert not writer.failures, messages
    return out, "\n".join(messages)


def written(path, analysis=CLUB, *flags, keep=None):
    out, messages = run({path: analysis}, *(flags or EVERYTHING), keep=keep)
    track = ElementTree.parse(out / "rekordbox.xml").find("COLLECTION/TRACK")
    entry = ElementTree.parse(out / "traktor.nml").find("COLLECTION/ENTRY")
    return SimpleNamespace(out=out, messages=messages, track=track, entry=entry, path=path)


def values(element, query, *names):
    rows = [tuple(found.get(name) for name in names) for found in element.iterfind(query)]
    return [row[0] for row in rows] if len(names) == 1 else rows
