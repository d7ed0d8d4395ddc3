"""The Markdown table of accuracy, with a row for each selectable method.

python -m benchmarks.accuracy FOLDER    # annotated as for `stratum-live evaluate`
"""

import argparse
import sys
from pathlib import Path

import attrs

from stratum_live.library.annotations import find_truth
from stratum_live.library.evaluation import Trial, evaluate
from stratum_live.library.scoring import summarize
from stratum_live.library.workers import check_jobs
from stratum_live.options.analysis import KEY_PROFILES, TEMPO_METHODS, AnalysisOptions
from stratum_live.options.limits import JUMP_BACKS, LEAD, METHODS, NOVELTIES, TEMPOGRAMS
from stratum_live.options.tracking import StreamOptions

RHYTHM = {
    "beat_f": "Beat F",
    "downbeat_f": "Downbeat F",
    "tempo_acc1": "Tempo",
    "tempo_acc2": "Tempo, any octave",
    "stumbles_per_min": "Stumbles a minute",
}
KEY = {"key_exact": "Key", "key_weighted": "Key, weighted"}
COLUMNS = RHYTHM | KEY


# A row of the table: its label, the options to score, and the columns that those options affect.
Row = tuple[str, Trial, dict[str, str]]


def plan(lead: float) -> list[Row]:
    live, whole = StreamOptions(lead=lead), AnalysisOptions()
    return [
        ("**Live**", live, RHYTHM),
        *variations(live, "method", METHODS, RHYTHM),
        *variations(live, "tempogram", TEMPOGRAMS, RHYTHM),
        *variations(live, "novelty", NOVELTIES, RHYTHM),
        *variations(live, "jump_back", JUMP_BACKS, RHYTHM),
        ("**Whole file**", whole, COLUMNS),
        *variations(whole, "method", METHODS, RHYTHM),
        *variations(whole, "tempo_method", TEMPO_METHODS, RHYTHM),
        *variations(whole, "key_profile", KEY_PROFILES, KEY),
    ]


def variations(
    default: Trial, option: str, choices: tuple[str, ...], shown: dict[str, str]
) -> list[Row]:
    return [
        (
            f"`--{option.replace('_', '-')} {choice}`",
            attrs.evolve(default, **{option: choice}),
            shown,
        )
        for choice in choices[1:]
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--lead", type=float, default=LEAD)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--every", type=int, default=1, help="score every Nth track only")
    arguments = parser.parse_args()

    truths, _ = find_truth(arguments.folder)
    truths = dict(list(truths.items())[:: arguments.every])
    rows, scored = plan(arguments.lead), []
    for track, outcome in evaluate(truths, [row[1] for row in rows], check_jobs(arguments.jobs)):
        if isinstance(outcome, str):
            sys.exit(f"{track}: {outcome}")
        scored.append(outcome)

    print(f"| {len(scored)} tracks | {' | '.join(COLUMNS.values())} |")
    print("|---|" + "---:|" * len(COLUMNS))
    for (label, _, shown), tracks in zip(rows, zip(*scored, strict=True), strict=True):
        scores = summarize(tracks, worst=0)["scores"]
        cells = [str(scores.get(name, "")) if name in shown else "" for name in COLUMNS]
        print(f"| {label} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
