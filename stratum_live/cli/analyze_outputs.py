"""`stratum-live analyze`: its exports, pictures and tags."""

import argparse
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from stratum_live.analysis_options import COLLECTION_FORMATS, PICTURE_SUFFIXES, TRACK_FORMATS
from stratum_live.cli.tracks import note
from stratum_live.errors import OutputError, SettingError, StratumError
from stratum_live.extras import require_extra
from stratum_live.io.files.atomic import check_target
from stratum_live.io.files.tags.bpm_key import low_confidence_fields
from stratum_live.library import export_collection, export_track, save_plot, write_tags
from stratum_live.library.journal import Journal, file_stamp
from stratum_live.library.output_paths import OutputPaths
from stratum_live.library.partial_exports import PartialExports
from stratum_live.results import Analysis
from stratum_live.settings import check_number


class Writer:
    """Makes the exports, pictures and tags. What can be checked is, before any analysis."""

    def __init__(
        self, arguments: argparse.Namespace, tracks: list[Path], unfinished: PartialExports
    ) -> None:
        self._arguments, self._unfinished = arguments, unfinished
        self.destination = OutputPaths(tracks)
        self.failures = self.tagged = 0
        self._tags = arguments.write_tags or arguments.overwrite_tags
        self._doubted: Counter[str] = Counter()
        self._collected: dict[Path, Analysis] = {}
        self._formats = [name for name in TRACK_FORMATS if name in arguments.export]
        self._collections = {
            name: arguments.output / file_name
            for name, file_name in COLLECTION_FORMATS.items()
            if name in arguments.export
        }
        self._mp3_offset = None
        if (offset := arguments.mp3_offset_ms) is not None:
            self._mp3_offset = check_number("--mp3-offset-ms", offset, -1000, 1000, "ms") / 1000
        check_number("--min-confidence", arguments.min_confidence, 0, 1, "(a chance)")
        if arguments.plot:
            _check_plot(arguments.plot, len(tracks))
        if arguments.export:
            _make_folder(arguments.output)
        for target in self._collections.values():
            check_target(target, overwrite=arguments.overwrite or unfinished.may_replace(target))

    def add(self, track: Path, analysis: Analysis, journal: Journal | None) -> None:
        arguments, place = self._arguments, self.destination.target
        if self._collections:
            # These need no beat's time, and those of a large library would fill the memory.
            slim = replace(analysis, beats=(), onsets=None, curves=None)
            self._collected[track] = slim
        for name in self._formats:
            target = place(track, arguments.output, TRACK_FORMATS[name])
            self._write(target, partial(export_track, track, analysis, target, format=name))
        if plot := arguments.plot:
            target = plot if _is_picture(plot) else place(track, plot, ".png")
            self._write(target, partial(save_plot, analysis, target, title=track.stem))
        if self._tags:
            with self._going_on():
                self._doubted.update(low_confidence_fields(analysis, arguments.min_confidence))
                if write_tags(
                    track,
                    analysis,
                    overwrite=arguments.overwrite_tags,
                    key_notation=arguments.key_notation,
                    min_confidence=arguments.min_confidence,
                ):
                    self.tagged += 1
                    if journal:  # the file has changed, but not its audio
                        journal.add(track, file_stamp(track), analysis)

    def finish(self) -> None:
        arguments = self._arguments
        for name, target in self._collections.items() if self._collected else ():
            export = partial(export_collection, self._collected, target, format=name)
            self._write(target, partial(export, mp3_offset=self._mp3_offset))
        if arguments.export:
            note(f"Exports are in {arguments.output}")
        if self._tags:
            note(f"Files whose tags changed: {self.tagged}")
        if self._doubted:
            note(
                f"Skipped as less sure than --min-confidence {arguments.min_confidence:g}: "
                f"{self._doubted['bpm']} BPM, {self._doubted['key']} key"
            )

    def _write(self, target: Path, write: Callable[..., None]) -> None:
        with self._going_on():
            write(overwrite=self._arguments.overwrite or self._unfinished.may_replace(target))
            self._unfinished.add(target)

    @contextmanager
    def _going_on(self) -> Iterator[None]:
        try:
            yield
        except StratumError as error:
            self.failures += 1
            note(f"stratum-live: {error}")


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
