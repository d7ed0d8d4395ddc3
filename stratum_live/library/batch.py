"""Analysing one file, or every file under some folders."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Unpack

from stratum_live import offline
from stratum_live.errors import AudioError, SettingError, StratumError
from stratum_live.io.files.decode import AudioFile, open_audio
from stratum_live.library.journal import Journal, Stamp, file_stamp
from stratum_live.library.search import find_audio
from stratum_live.library.workers import InlineExecutor, check_jobs, run_each, worker_pool
from stratum_live.options.analysis import AnalysisOptions, OptionKeywords
from stratum_live.options.checks import check_sample_rate
from stratum_live.precompile import precompile
from stratum_live.results import Analysis

PathName = str | os.PathLike[str]


@dataclass(frozen=True, slots=True)
class Outcome:
    """One file of a batch, with either its analysis or the cause of its failure."""

    path: Path
    analysis: Analysis | None = None
    error: str | None = None


def analyze_file(path: PathName, **options: Unpack[OptionKeywords]) -> Analysis:
    """As `analyze`, for an audio file, which is decoded in blocks."""
    return _analyze(path, AnalysisOptions(**options))


def analyze_files(
    paths: PathName | Iterable[PathName],
    *,
    jobs: int | None = None,
    executor: Executor | None = None,
    resume: PathName | None = None,
    **options: Unpack[OptionKeywords],
) -> Iterator[Outcome]:
    """Analyse files, and all the audio under folders, and yield the outcomes in order.

    The work runs on `executor`, or else in `jobs` processes (by default, one for each core).
    Results are kept in the file `resume` as they come, and tracks that it already holds are not
    analysed again.
    """
    chosen = AnalysisOptions(**options)
    tracks = find_audio([paths] if isinstance(paths, str | os.PathLike) else paths)
    journal = None if resume is None else Journal(Path(resume), chosen)
    return run_batch(tracks, chosen, check_jobs(jobs), executor, journal)


def run_batch(
    tracks: Sequence[Path],
    options: AnalysisOptions,
    jobs: int,
    executor: Executor | None,
    journal: Journal | None,
    on_progress: Callable[[], None] = lambda: None,
) -> Generator[Outcome, None, None]:
    """Yield each track's outcome in order: from the journal if it has one, or else analysed."""
    if executor is None and len(tracks) == 1:
        executor = InlineExecutor()  # a worker would take longer to start than to finish
    waiting = deque(tracks)
    ready: dict[Path, Outcome] = {}
    while waiting:  # a further round analyses the tracks whose journal entries were lost meanwhile
        # A journal stores no curves, so a track that is to be plotted is always analysed.
        known = {t for t in waiting if journal and not options.curves and journal.has_result(t)}
        known -= ready.keys()
        pending = [track for track in waiting if track not in known and track not in ready]
        with closing(_analyze_unordered(pending, options, jobs, executor)) as finished:
            while waiting:
                if journal and waiting[0] in known:
                    if (analysis := journal.read(waiting[0])) is None:
                        break
                    ready[waiting[0]] = Outcome(waiting[0], analysis)
                    on_progress()
                while waiting[0] not in ready:
                    outcome, stamp = next(finished)
                    if journal and outcome.analysis:
                        journal.add(outcome.path, stamp, outcome.analysis)
                    ready[outcome.path] = outcome
                    on_progress()
                yield ready.pop(waiting.popleft())


@contextmanager
def open_track(path: PathName) -> Iterator[AudioFile]:
    """As `open_audio`, but an unsupported sample rate is an AudioError with the file's name."""
    with open_audio(path) as audio:
        try:
            check_sample_rate(audio.sample_rate)
        except SettingError as error:
            raise AudioError(str(error)) from error
        yield audio


def error_message(error: StratumError, track: Path) -> str:
    """The error's text without the track's path, for a table that shows the path already."""
    return str(error).removeprefix(f"{track.absolute()}: ")


def _analyze_unordered(
    tracks: Sequence[Path], options: AnalysisOptions, jobs: int, executor: Executor | None
) -> Generator[tuple[Outcome, Stamp], None, None]:
    task = partial(_stamp_and_analyze, options=options)
    with ExitStack() as stack:
        runs_here = executor is None or isinstance(executor, InlineExecutor)
        # Compile the kernels here, so that the workers do not each do it.
        if runs_here and not offline.kernels_ready() and not precompile(offline.warm_up):
            offline.warm_up()
        if executor is None:
            executor = stack.enter_context(worker_pool(jobs))
        # Absolute paths, since a remote worker has another working directory.
        results = run_each(task, [track.absolute() for track in tracks], executor)
        for index, result in stack.enter_context(closing(results)):
            if isinstance(result, StratumError):
                yield Outcome(tracks[index], error=error_message(result, tracks[index])), None
            else:
                yield Outcome(tracks[index], result[1]), result[0]


def _stamp_and_analyze(path: Path, options: AnalysisOptions) -> tuple[Stamp, Analysis]:
    """The stamp is taken first, so that a file that changes meanwhile is analysed again."""
    return file_stamp(path), _analyze(path, options)


def _analyze(path: PathName, options: AnalysisOptions) -> Analysis:
    with open_track(path) as audio:
        recording = offline.measure(audio.blocks(), audio.sample_rate, options)
        if not recording.features.duration:
            raise AudioError("the file holds no audio")
    analysis = offline.interpret(recording, options)
    return replace(analysis, warnings=(*audio.warnings, *analysis.warnings))
