"""Score the product on annotated audio, live and from whole files, and write the means as JSON.

python -m training.score ANNOTATED --output FILE.json
"""

import argparse
import json
from pathlib import Path

from stratum_live.library.annotations import find_truth
from stratum_live.library.evaluation import evaluate
from stratum_live.library.scoring import summarize
from stratum_live.options.analysis import AnalysisOptions
from stratum_live.options.tracking import StreamOptions


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("annotated", type=Path)
    parser.add_argument("--output", type=Path, required=True, help="the file to write")
    args = parser.parse_args()
    truths, rows = find_truth(args.annotated)[0], []
    for track, outcome in evaluate(truths, [StreamOptions(), AnalysisOptions()], 1):
        if isinstance(outcome, str):
            raise SystemExit(f"{track}: {outcome}")
        rows.append(outcome)
        print(f"track {len(rows)} of {len(truths)}", flush=True)
    live, files = (summarize(tracks, worst=0)["scores"] for tracks in zip(*rows, strict=True))
    args.output.write_text(json.dumps({"tracks": len(rows), "live": live, "files": files}))


if __name__ == "__main__":
    main()
