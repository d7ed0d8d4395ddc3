"""The lists of tracks that need a DJ's attention, which end a batch's output."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

_LABELS = {"bpm": "BPM", "key": "key", "grid": "grid", "locked grid": "locked grid"}


@dataclass(slots=True)
class BatchReport:
    """Each list is by the name under which a track is shown."""

    found: int = 0  # in the kept collection
    differences: dict[Path, str] = field(default_factory=dict)  # of the collection's grids
    not_found: dict[Path, str] = field(default_factory=dict)  # with the reason, if there is one
    bad_names: list[Path] = field(default_factory=list)
    differing_tags: dict[Path, set[str]] = field(default_factory=dict)
    skipped: dict[Path, set[str]] = field(default_factory=dict)

    def collection_lines(self, keep: Path) -> Iterator[str]:
        yield f"Tracks found in {keep}: {self.found}"
        yield from _indented(self.differences.items())
        if self.not_found:
            yield (
                f"Tracks not found in {keep}: {len(self.not_found)} "
                "(if your DJ program has them, an import replaces their grids and cues)"
            )
            yield from _indented(self.not_found.items())

    def bad_name_lines(self) -> Iterator[str]:
        if self.bad_names:
            yield (
                f"Paths that are not UTF-8, or hold control characters: {len(self.bad_names)} "
                "(rename them, or your DJ program may not find them)"
            )
            yield from _indented((name, "") for name in self.bad_names)

    def differing_tag_lines(self, remark: str) -> Iterator[str]:
        return _field_lines(self.differing_tags, "Kept tags that differ from ours", remark)

    def skipped_lines(self, min_confidence: float, remark: str) -> Iterator[str]:
        heading = f"Skipped as less sure than --min-confidence {min_confidence:g}"
        return _field_lines(self.skipped, heading, remark)


def _field_lines(fields: dict[Path, set[str]], heading: str, remark: str) -> Iterator[str]:
    """A line that counts each field, and then a line for each track that has any."""
    if counts := Counter(name for names in fields.values() for name in names):
        totals = (f"{counts[name]} {label}" for name, label in _LABELS.items() if counts[name])
        yield f"{heading}: {', '.join(totals)} ({remark})"
        yield from _indented(
            (track, ", ".join(label for name, label in _LABELS.items() if name in names))
            for track, names in fields.items()
            if names
        )


def _indented(rows: Iterable[tuple[Path, str]]) -> Iterator[str]:
    return (f"  {name}: {text}" if text else f"  {name}" for name, text in rows)
