"""`stratum-live analyze`: running the batch."""

import argparse
import hashlib
import json
import os
from contextlib import ExitStack, closing, nullcontext, suppress
from dataclasses import fields, replace
from pathlib import Path

import attrs
import platformdirs

from stratum_live.cli.analysis_common import chosen_options, print_message, progress_bar
from stratum_live.cli.compiling import compile_with_progress
from stratum_live.cli.tolerant_output import tolerant_output
from stratum_live.errors import AudioError, StratumError
from stratum_live.io.files.result_json import to_document
from stratum_live.library import Outcome
from stratum_live.library.batch import run_batch
from stratum_live.library.batch_writer import BatchWriter, OutputOptions
from stratum_live.library.cluster import cluster_executor
from stratum_live.library.journal import Journal, file_stamp
from stratum_live.library.partial_exports import PartialExports
from stratum_live.library.search import find_audio
from stratum_live.library.workers import ExecutorLostError, check_jobs
from stratum_live.options.analysis import AnalysisOptions
from stratum_live.terminal.table import TrackTable


def analyze_paths(arguments: argparse.Namespace) -> int:
    if "chords" in arguments.export:  # the .lab file is for programs, and the chart for players
        arguments.export = [*arguments.export, "chart"]
    outputs = OutputOptions(**{f.name: getattr(arguments, f.name) for f in fields(OutputOptions)})
    # A batch that only prints may stop when its reader does.
    writes_files = outputs.export or outputs.plot or outputs.writes_tags or arguments.resume
    with tolerant_output() if writes_files else nullcontext():
        return _run(arguments, outputs)


def _run(arguments: argparse.Namespace, outputs: OutputOptions) -> int:
    options = attrs.evolve(chosen_options(arguments), curves=arguments.plot is not None)
    jobs, tracks = check_jobs(arguments.jobs), find_audio(arguments.paths)
    if not tracks:
        raise AudioError(f"no audio files under {', '.join(map(str, arguments.paths))}")
    partial_exports = PartialExports(_cache_file(arguments, ".exports.json"))
    writer = BatchWriter(outputs, tracks, partial_exports, report=print_message)
    journal = _open_journal(arguments, options, len(tracks))
    print_outcome = _print_json if arguments.json else TrackTable(writer.paths).print_row

    done = failed = 0
    advice = " The results so far are kept: run the same command to carry on." if journal else ""
    try:
        with ExitStack() as stack:
            executor = None
            if arguments.scheduler is not None:
                executor = stack.enter_context(cluster_executor(arguments.scheduler))
            else:
                compile_with_progress(whole_files=True)
            advance = stack.enter_context(progress_bar(len(tracks)))
            outcomes = run_batch(tracks, options, jobs, executor, journal, advance)
            for outcome in stack.enter_context(closing(outcomes)):
                if outcome.analysis is None:
                    print_outcome(outcome)
                    failed += 1
                    continue
                decision = writer.decide(outcome.path, outcome.analysis)
                # What is shown is our own result, with a warning wherever the DJ's work differs.
                warnings = (decision.analysis if decision else outcome.analysis).warnings
                shown = replace(outcome.analysis, warnings=warnings)
                print_outcome(replace(outcome, analysis=shown))
                writer.plot(outcome.path, shown)
                if decision and writer.add(decision) and journal:  # new tags, but the same audio
                    journal.add(outcome.path, file_stamp(outcome.path), outcome.analysis)
                done += 1
        writer.finish()
    except KeyboardInterrupt:
        print_message(f"Interrupted.{advice}")
        raise
    except ExecutorLostError as error:
        print_message(f"stratum-live: {error}.{advice}")
        writer.finish()
        return 1
    if len(tracks) > 1:
        faults = {"failed": failed, **writer.failures}
        print_message(
            f"{done} analysed" + "".join(f", {n} {fault}" for fault, n in faults.items() if n)
        )
    if failed or writer.failures:
        return 1  # the journal stays, so that another try does only what is left
    if arguments.export or arguments.plot:
        partial_exports.clear()
    if journal and not arguments.resume:
        journal.delete()
    return 0


def _open_journal(
    arguments: argparse.Namespace, options: AnalysisOptions, count: int
) -> Journal | None:
    """The journal named by --resume, or else one in the cache for a batch of several tracks."""
    if arguments.resume:
        return Journal(arguments.resume, options)
    if count > 1 and not options.curves:
        with suppress(StratumError):  # a cache that cannot be written must not stop the batch
            return Journal(_cache_file(arguments, ".jsonl"), options, required=False)
    return None


def _cache_file(arguments: argparse.Namespace, suffix: str) -> Path:
    """A file in the cache, named by a hash of the paths, so that the same command finds it."""
    paths = repr([os.path.realpath(path) for path in arguments.paths])
    name = hashlib.sha256(paths.encode()).hexdigest()[:16] + suffix
    return platformdirs.user_cache_path("stratum-live") / "batches" / name


def _print_json(outcome: Outcome) -> None:
    result = to_document(outcome.analysis) if outcome.analysis else {"error": outcome.error}
    print(json.dumps({"path": str(outcome.path)} | result), flush=True)
