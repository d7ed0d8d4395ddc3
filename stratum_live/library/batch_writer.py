"""Writing a batch's exports, pictures and tags as its results come in."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from stratum_live.errors import OutputError, SettingError, StratumError
from stratum_live.extras import require_extra
from stratum_live.io.files.atomic import check_target
from stratum_live.io.files.dj.collection import KeptCollection
from stratum_live.io.files.dj.track import merge
from stratum_live.io.files.exports import (
    COLLECTION_FORMATS,
    TRACK_FORMATS,
    CollectionOptions,
    export_track,
    write_collection,
)
from stratum_live.io.files.plot import save_plot
from stratum_live.io.files.tags.bpm_key import low_confidence_fields, merge_bpm_and_key
from stratum_live.io.files.tags.serato import has_low_grid_confidence, merge_serato
from stratum_live.library.output_paths import OutputPaths
from stratum_live.library.partial_exports import PartialExports
from stratum_live.options.analysis import PICTURE_SUFFIXES
from stratum_live.options.checks import check_number
from stratum_live.results import Analysis

_LABELS = {"bpm": "BPM", "key": "key", "grid": "grid"}


@dataclass(frozen=True, slots=True, kw_only=True)
class OutputOptions:
    """What to write. Each field is the flag of `stratum-live analyze` with the same name."""

    export: Sequence[str]
    output: Path
    plot: Path | None
    overwrite: bool
    mp3_offset_ms: float | None
    keep: Path | None
    replace_grids: bool
    write_tags: bool
    write_serato: bool
    overwrite_tags: bool
    min_confidence: float
    key_notation: str


class BatchWriter:
    """The constructor checks the options and targets, so that a mistake shows before analysis.

    A file that cannot be written is passed to `report`, as are the closing messages, and the
    batch goes on. `failures` counts such files, by the words that the summary uses for them.
    """

    def __init__(
        self,
        options: OutputOptions,
        tracks: Sequence[Path],
        partial_exports: PartialExports,
        report: Callable[[str], None],
    ) -> None:
        self._options, self._partial_exports, self._report = options, partial_exports, report
        self.paths = OutputPaths(tracks)
        self.failures: Counter[str] = Counter()
        self._retagged = self._kept = 0
        self._writes_bpm_and_key = options.write_tags or options.overwrite_tags
        # For each track, the fields with too little confidence, and those kept though unlike ours.
        self._skipped: defaultdict[Path, list[str]] = defaultdict(list)
        self._differing_tags: defaultdict[Path, list[str]] = defaultdict(list)
        self._differences: list[str] = []  # a line for each kept grid that differs from ours
        self._analyses: dict[Path, Analysis] = {}
        self._collections = {
            options.output / format.name: format
            for name, format in COLLECTION_FORMATS.items()
            if name in options.export
        }
        check_number("--min-confidence", options.min_confidence, 0, 1, "(a chance)")
        if options.plot:
            _check_plot(options.plot, len(tracks))
        self._dj = _collection_options(options, tracks)
        if options.export:
            _make_folder(options.output)
        for target in self._collections:
            self._dj.check_target(target)
            check_target(target, overwrite=self._may_replace(target))

    def compare_grids(self, track: Path, analysis: Analysis) -> Analysis:
        """`analysis`, with a warning if the track's grid in the kept collection differs."""
        if (kept := self._dj.find_kept(track, analysis)) is None:
            return analysis
        self._kept += 1
        merged = merge(track, analysis, kept, kept.program, self._dj.mp3_offset)
        if merged.difference is None:
            return analysis
        choice = "yours is kept" if merged.is_grid_kept else "ours is used, as yours is not locked"
        warning = f"{merged.difference} ({choice})"
        self._differences.append(f"{self.paths.name(track)}: {warning}")
        return replace(analysis, warnings=(*analysis.warnings, warning))

    def add(self, track: Path, analysis: Analysis) -> bool:
        """Write all that concerns one track, and say whether its file's tags changed."""
        options = self._options
        if self._collections:
            # Collections use the segments, and a large library's beats would fill the memory.
            self._analyses[track] = replace(analysis, beats=(), onsets=None, curves=None)
        for name, format in TRACK_FORMATS.items():
            if name in options.export:
                target = self.paths.target(track, options.output, format.name)
                self._write(target, partial(export_track, track, analysis, target, format=name))
        if plot := options.plot:
            target = plot if _is_picture(plot) else self.paths.target(track, plot, ".png")
            self._write(target, partial(save_plot, analysis, target, title=track.stem))
        changed = self._tag(track, analysis)
        self._retagged += changed
        return changed

    def finish(self) -> None:
        options, report = self._options, self._report
        for target, format in self._collections.items() if self._analyses else ():
            self._write(target, partial(write_collection, self._analyses, target, format, self._dj))
        if options.keep:
            report(f"Tracks found in {options.keep}: {self._kept}")
            for line in self._differences:
                report(f"  {line}")
        if options.export:
            report(f"Exports are in {options.output}")
        if self._writes_bpm_and_key or options.write_serato:
            report(f"Files whose tags changed: {self._retagged}")
        self._list_fields(
            self._differing_tags,
            "Kept tags that differ from ours",
            "--overwrite-tags replaces them",
        )
        self._list_fields(
            self._skipped,
            f"Skipped as less sure than --min-confidence {options.min_confidence:g}",
            "the files keep what they had",
        )

    def _list_fields(self, fields: dict[Path, list[str]], heading: str, remark: str) -> None:
        """A line that counts each field, and then a line for each track that has any."""
        if counts := Counter(field for names in fields.values() for field in names):
            totals = (f"{counts[name]} {label}" for name, label in _LABELS.items() if counts[name])
            self._report(f"{heading}: {', '.join(totals)} ({remark})")
        for track, names in fields.items():
            if names:
                labels = ", ".join(_LABELS[name] for name in names)
                self._report(f"  {self.paths.name(track)}: {labels}")

    def _tag(self, track: Path, analysis: Analysis) -> bool:
        options, changed = self._options, False
        overwrite, least = options.overwrite_tags, options.min_confidence
        with self._reporting_errors():
            if self._writes_bpm_and_key:
                self._skipped[track] += low_confidence_fields(analysis, least)
                changed, differing = merge_bpm_and_key(
                    track, analysis, overwrite, options.key_notation, least
                )
                self._differing_tags[track] += differing
            if options.write_serato:
                if has_low_grid_confidence(analysis, least):
                    self._skipped[track].append("grid")
                kept = self._dj.find_kept(track, analysis)
                with self._reporting_errors("got no grid or cues"):
                    gridded, differs = merge_serato(
                        track, analysis, kept, overwrite, least, self._dj.mp3_offset
                    )
                    changed |= gridded
                    if differs:
                        self._differing_tags[track].append("grid")
        return changed

    def _may_replace(self, target: Path) -> bool:
        return self._options.overwrite or self._partial_exports.may_replace(target)

    def _write(self, target: Path, write: Callable[..., None]) -> None:
        with self._reporting_errors():
            write(overwrite=self._may_replace(target))
            self._partial_exports.add(target)

    @contextmanager
    def _reporting_errors(self, failure: str = "could not be written") -> Iterator[None]:
        try:
            yield
        except StratumError as error:
            self.failures[failure] += 1
            self._report(f"stratum-live: {error}")


def _collection_options(options: OutputOptions, tracks: Sequence[Path]) -> CollectionOptions:
    offset = options.mp3_offset_ms
    if offset is not None:
        offset = check_number("--mp3-offset-ms", offset, -1000, 1000, "ms") / 1000
    if options.keep is None:
        if options.replace_grids:
            raise SettingError("--replace-grids needs --keep COLLECTION")
        return CollectionOptions(offset)
    keep = KeptCollection(options.keep, tracks, replace_grids=options.replace_grids)
    return CollectionOptions(offset, keep)


def _is_picture(path: Path) -> bool:
    return path.suffix.lower() in PICTURE_SUFFIXES


def _check_plot(path: Path, count: int) -> None:
    require_extra("plot")
    if _is_picture(path) and count > 1:
        raise SettingError(f"--plot {path} holds one track, and there are {count}: name a folder")
    if path.suffix and not _is_picture(path) and not path.is_dir():
        raise SettingError(f"--plot needs a folder, or a name with {', '.join(PICTURE_SUFFIXES)}")


def _make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"{path}: cannot be used as a folder: {error.strerror}") from error
