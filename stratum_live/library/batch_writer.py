"""Writing a batch's exports, pictures and tags as its results come in."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from stratum_live.errors import OutputError, SettingError, StratumError
from stratum_live.extras import require_extra
from stratum_live.io.files.atomic import check_target, replacing
from stratum_live.io.files.dj.collection import KeptCollection
from stratum_live.io.files.dj.decision import Decision
from stratum_live.io.files.dj.policy import Policy
from stratum_live.io.files.dj.xml_entry import xml_text
from stratum_live.io.files.exports import COLLECTION_FORMATS, TRACK_FORMATS, export_track
from stratum_live.io.files.plot import save_plot
from stratum_live.io.files.tags.bpm_key import store_bpm_and_key
from stratum_live.io.files.tags.kept import decide_track
from stratum_live.io.files.tags.serato import store_serato
from stratum_live.library.batch_report import BatchReport
from stratum_live.library.output_paths import OutputPaths
from stratum_live.library.partial_exports import PartialExports
from stratum_live.options.analysis import PICTURE_SUFFIXES
from stratum_live.options.checks import check_number
from stratum_live.results import Analysis

_AMBIGUOUS = "several tracks or entries fit its name and length equally well"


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

    @property
    def writes_bpm_and_key(self) -> bool:
        return self.write_tags or self.overwrite_tags

    @property
    def writes_tags(self) -> bool:
        return self.writes_bpm_and_key or self.write_serato

    @property
    def exports_to_dj_program(self) -> bool:
        return "rekordbox" in self.export or "traktor" in self.export

    @property
    def needs_decisions(self) -> bool:
        return bool(self.export or self.keep or self.writes_tags)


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
        self._retagged = 0
        self._findings = BatchReport()
        self._decisions: list[Decision] = []
        self._collections = {
            options.output / format.name: format
            for name, format in COLLECTION_FORMATS.items()
            if name in options.export
        }
        self._policy = _policy(options)
        if options.plot:
            _check_plot(options.plot, len(tracks))
        self._keep = None if options.keep is None else KeptCollection(options.keep, tracks)
        if options.export:
            _make_folder(options.output)
        for target in self._collections:
            if self._keep:
                self._keep.check_target(target)
            check_target(target, overwrite=self._may_replace(target))

    def decide(self, track: Path, analysis: Analysis) -> Decision | None:
        """Whose grid, key and cues stand. None if the batch neither writes nor compares them."""
        if not self._options.needs_decisions:
            return None
        entry = self._keep.find(track, analysis.duration) if self._keep else None
        decision = decide_track(track, analysis, self._policy, entry)
        if self._keep and not entry and self._keep.is_ambiguous(track):
            warning = f"no entry of {self._keep.path.name} is used: {_AMBIGUOUS}"
            warnings = (*decision.analysis.warnings, warning)
            decision = replace(decision, analysis=replace(decision.analysis, warnings=warnings))
        self._note_findings(decision)
        return decision

    def add(self, decision: Decision) -> bool:
        """Write one track's exports and tags, and say whether its file changed."""
        options, track, analysis = self._options, decision.path, decision.analysis
        if self._collections:
            # Collections need no beats or chords, which would fill the memory for a large library.
            brief = replace(analysis, beats=(), beat_in_bar=(), chords=(), onsets=None, curves=None)
            self._decisions.append(replace(decision, analysis=brief))
        for name, format in TRACK_FORMATS.items():
            if name in options.export:
                target = self.paths.target(track, options.output, format.name)
                self._write(target, partial(export_track, track, analysis, target, format=name))
        changed = self._tag(decision)
        self._retagged += changed
        return changed

    def plot(self, track: Path, analysis: Analysis) -> None:
        if plot := self._options.plot:
            target = plot if _is_picture(plot) else self.paths.target(track, plot, ".png")
            self._write(target, partial(save_plot, analysis, target, title=track.stem))

    def finish(self) -> None:
        for target, format in self._collections.items() if self._decisions else ():
            with (
                self._reporting_errors(),
                replacing(target, overwrite=self._may_replace(target)) as draft,
            ):
                format.load_writer()(self._decisions, draft)
                # Before the rename, so that no moment is left at which a kill would block a rerun.
                self._partial_exports.add(target, draft)
        for line in self._closing_lines():
            self._report(line)

    def _closing_lines(self) -> Iterator[str]:
        options, findings = self._options, self._findings
        if options.keep:
            yield from findings.collection_lines(options.keep)
        if options.export:
            yield f"Exports are in {options.output}"
        yield from findings.bad_name_lines()
        if options.writes_tags:
            yield f"Files whose tags changed: {self._retagged}"
            also = "" if options.write_serato else ", and with --write-serato a grid"
            remarks = f"--overwrite-tags replaces them{also}", "the files keep what they had"
        else:
            remarks = (
                "--replace-grids exports our grids, except over a lock",
                "a lower value exports them",
            )
        yield from findings.differing_tag_lines(remarks[0])
        yield from findings.skipped_lines(options.min_confidence, remarks[1])

    def _note_findings(self, decision: Decision) -> None:
        options, findings, name = self._options, self._findings, self.paths.name(decision.path)
        if decision.entry:
            findings.found += 1
        elif self._keep:
            findings.not_found[name] = _AMBIGUOUS if self._keep.is_ambiguous(decision.path) else ""
        if difference := decision.grid_choice.entry_difference:
            findings.differences[name] = difference
        written = set()
        if options.exports_to_dj_program:
            written |= {"bpm", "key", "grid"}
            if xml_text(path := str(decision.path.absolute())) != path:
                findings.bad_names.append(name)
        if options.writes_bpm_and_key:
            written |= {"bpm", "key"}
        if options.write_serato:
            written.add("grid")
        findings.skipped[name] = written.intersection(decision.skipped)
        findings.differing_tags[name] = set(decision.differing_tags)

    def _tag(self, decision: Decision) -> bool:
        options, changed = self._options, False
        with self._reporting_errors():
            if options.writes_bpm_and_key:
                changed, differing = store_bpm_and_key(decision, options.key_notation)
                self._findings.differing_tags[self.paths.name(decision.path)].update(differing)
            if options.write_serato:
                with self._reporting_errors("got no grid or cues"):
                    changed |= store_serato(decision)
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


def _policy(options: OutputOptions) -> Policy:
    check_number("--min-confidence", options.min_confidence, 0, 1, "(a chance)")
    if (offset := options.mp3_offset_ms) is not None:
        offset = check_number("--mp3-offset-ms", offset, -1000, 1000, "ms") / 1000
    if options.replace_grids and not options.needs_decisions:
        raise SettingError("--replace-grids needs --keep COLLECTION, --export or --write-serato")
    return Policy(
        min_confidence=options.min_confidence,
        replace_grids=options.replace_grids,
        write_serato=options.write_serato,
        overwrite_tags=options.overwrite_tags,
        mp3_offset=offset,
    )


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
