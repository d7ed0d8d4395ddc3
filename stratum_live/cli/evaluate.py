"""`stratum-live evaluate`: score both analyzers on a user's own annotated audio."""

import argparse
import json
from contextlib import closing
from pathlib import Path
from typing import Any

from stratum_live.cli.analysis_common import (
    add_analysis_flags,
    add_flags,
    chosen_options,
    print_message,
    progress_bar,
)
from stratum_live.cli.compiling import compile_with_progress
from stratum_live.extras import require_extra
from stratum_live.options.checks import check_number
from stratum_live.options.declaration import options_of
from stratum_live.options.tracking import StreamOptions, TrackingOptions
from stratum_live.terminal.text import printable

_LIVE_OPTIONS = {
    name: option
    for name, option in options_of(StreamOptions).items()
    if name not in options_of(TrackingOptions)
}
_MODES = {"live": "Live", "offline": "Whole file"}
_MEASURES = {
    "beat_f": "Beat F-measure",
    "downbeat_f": "Downbeat F-measure",
    "cmlt": "Beats in step (CMLt)",
    "amlt": "  at any level (AMLt)",
    "stumbles_per_min": "Stumbles a minute",
    "tempo_acc1": "Tempo within 4 %",
    "tempo_acc2": "  or x2, x3, 1/2, 1/3",
    "key_exact": "Key exact",
    "key_weighted": "  with credit for near keys",
}
_TALLIES = {"tempo_ratios": "Tempo found over true", "key_relations": "Key found against true"}


def add_parser(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = subparsers.add_parser(
        "evaluate",
        help="score the tracker on your own annotated audio",
        description="Score live and whole-file analysis against song.beats files (seconds, and "
        "the place in the bar), or a CSV with the columns file, bpm and key.",
    )
    parser.set_defaults(run=run)
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="audio and its annotations")
    parser.add_argument(
        "--csv",
        type=Path,
        metavar="FILE",
        help="a table of BPM and key (any CSV at the top of FOLDER)",
    )
    parser.add_argument("--mode", choices=tuple(_MODES), help="score only this one")
    parser.add_argument("--worst", type=int, default=5, metavar="N", help="tracks to list (5)")
    add_analysis_flags(parser, without={"normalization", "onsets", "curves"})
    add_flags(parser.add_argument_group("live analysis"), _LIVE_OPTIONS.values())


def run(arguments: argparse.Namespace) -> int:
    from stratum_live.library.annotations import find_truth
    from stratum_live.library.evaluation import Trial, evaluate
    from stratum_live.library.scoring import summarize
    from stratum_live.library.workers import check_jobs

    options, jobs = chosen_options(arguments), check_jobs(arguments.jobs)
    check_number("--worst", arguments.worst, 0, 1e6, "tracks")
    _LIVE_OPTIONS["lead"].type.check("--lead", arguments.lead)  # so that an error names the flag
    names = options_of(StreamOptions)
    live = StreamOptions(**{key: value for key, value in vars(arguments).items() if key in names})
    trials: dict[str, Trial] = {"live": live, "offline": options}
    if arguments.mode:
        trials = {arguments.mode: trials[arguments.mode]}
    truths, left_out = find_truth(arguments.folder, arguments.csv)
    for text in left_out:
        print_message(f"Left out: {text}")

    require_extra("evaluate")
    for mode in trials:
        compile_with_progress(whole_files=mode == "offline")
    scored, failed = {}, 0
    outcomes = evaluate(truths, list(trials.values()), jobs)
    with progress_bar(len(truths)) as advance, closing(outcomes):
        for track, outcome in outcomes:
            advance()
            if not isinstance(outcome, str):
                scored[track] = outcome
                continue
            failed += 1
            print_message(f"stratum-live: {track}: {outcome}")
            if arguments.json:
                print(json.dumps({"path": str(track), "error": outcome}))

    reports = {
        mode: summarize([scored[t][index] for t in truths if t in scored], arguments.worst)
        for index, mode in enumerate(trials)
    }
    if arguments.json:
        for mode, report in reports.items():
            print(json.dumps({"mode": mode} | report))
    elif scored:
        _print_reports(reports, arguments.folder)
    return 1 if failed else 0


def _print_reports(reports: dict[str, dict[str, Any]], folder: Path) -> None:
    _print_line("", [_MODES[mode] for mode in reports])
    _print_line("Tracks", [report["tracks"] for report in reports.values()])
    for name, label in _MEASURES.items():
        values = [report["scores"].get(name, "-") for report in reports.values()]
        if set(values) != {"-"}:
            _print_line(label, values)
    for name, label in _TALLIES.items():
        if kinds := dict.fromkeys(kind for report in reports.values() for kind in report[name]):
            print(f"\n{label}")
        for kind in kinds:
            counts = [r[name].get(kind, 0) if r[name] else "-" for r in reports.values()]
            _print_line(f"  {kind}", counts)
    for mode, report in reports.items():
        if report["worst"]:
            print(f"\nWorst tracks, {_MODES[mode].lower()}")
        for track in report["worst"]:
            print(f"  {printable(str(Path(track['path']).relative_to(folder)))}: {_faults(track)}")


def _print_line(label: str, values: list[Any]) -> None:
    print(f"{label:<28}" + "".join(f"{value:>12}" for value in values))


def _faults(track: dict[str, Any]) -> str:
    scores, parts = track["scores"], []
    if "beat_f" in scores:
        parts.append(f"beat F {scores['beat_f']:.0f}")
    if scores.get("tempo_acc1") == 0:
        found = f"{track['bpm']:.1f} BPM" if track["bpm"] else "no tempo"
        parts.append(f"{found} for {track['true_bpm']:.1f}")
    if scores.get("key_exact") == 0:
        parts.append(f"{track['key'] or 'no key'} for {track['true_key']}")
    return ", ".join(parts)
