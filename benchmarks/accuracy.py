"""The Markdown table of accuracy, with a row for each selectable method.

python -m benchmarks.accuracy FOLDER    # annotated as for `stratum-live evaluate`
"""

import argparse
import sys
from pathlib import Path

from stratum_live.library.annotations import find_truth
from stratum_live.library.evaluation import LiveOptions, Trial, evaluate
from stratum_live.library.scoring import summarize
from stratum_live.library.workers import check_jobs
from stratum_live.options import KEY_PROFILES, TEMPO_METHODS, Options
from stratum_live.settings import LEAD, METHODS

RHYTHM = {
    "beat_f": "Beat F",
    "downbeat_f": "Downbeat F",
    "tempo_acc1": "Tempo",
    "tempo_acc2": "Tempo, any octave",
    "stumbles_per_min": "Stumbles a minute",
}
KEY = {"key_exact": "Key", "key_weighted": "Key, weighted"}
COLUMNS = RHYTHM | KEY


def plan(lead: float) -> list[tuple[str, Trial, dict[str, str]]]:
    """Each row's label, its trial, and the columns that it can change."""
    rows: list[tuple[str, Trial, dict[str, str]]] = [("**Live**", LiveOptions(lead=lead), RHYTHM)]
    rows += [(f"`--method {m}`", LiveOptions(lead=lead, method=m), RHYTHM) for m in METHODS[1:]]
    rows += [("**Whole file**", Options(), COLUMNS)]
    rows += [(f"`--method {m}`", Options(method=m), RHYTHM) for m in METHODS[1:]]
    rows += [(f"`--tempo-method {m}`", Options(tempo_method=m), RHYTHM) for m in TEMPO_METHODS[1:]]
    rows += [(f"`--key-profile {p}`", Options(key_profile=p), KEY) for p in KEY_PROFILES[1:]]
    return rows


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
