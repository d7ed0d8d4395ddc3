"""Rebuild every file in stratum_live/weights/ from nothing. See docs/training.md."""

import argparse
import fcntl
import json
import os
import signal
import sys
from dataclasses import fields
from pathlib import Path

from stratum_live.errors import StratumError
from training.recipe.environment import missing_installs
from training.recipe.hashing import PROJECT
from training.recipe.options import Options, remembered_options
from training.recipe.runner import Runner
from training.recipe.stage import RecipeError, Stage, delete_removed_stages, with_upstream

_SHIPPED = PROJECT / "stratum_live" / "weights"
# More stages at once need more memory: one that trains on the features holds 5 GB of them.
_DEFAULT_JOBS = 2
_INTERRUPTED = 130


def parse_arguments() -> argparse.Namespace:
    commands = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser = commands.add_subparsers(required=True, dest="command").add_parser(
        "all", help="run every stage that is not up to date"
    )
    add = parser.add_argument
    add("work", type=Path, metavar="WORK", help="the folder for the material and the checkpoints")
    add("--output", type=Path, metavar="FOLDER", help="for the weights (stratum_live/weights)")
    add("--jobs", type=int, default=_DEFAULT_JOBS, metavar="N", help="stages at once (%(default)s)")
    add("--stage", metavar="NAME", help="run only this stage and those that it needs")
    add("--small", action="store_true", help="try every stage on a few clips, in WORK/small")
    add = parser.add_argument_group("remembered in WORK/options.json").add_argument
    add(
        "--annotated",
        type=Path,
        metavar="FOLDER",
        help="clips with beats and keys, to calibrate on",
    )
    add("--no-mode", nargs="*", metavar="PREFIX", help="annotated files whose mode is a convention")
    add("--groove-midi", type=Path, metavar="FILE", help="the Groove MIDI Dataset, as a tar file")
    add("--seed", type=int, help="of the models' initial weights and batches (0)")
    arguments = commands.parse_args()
    if arguments.jobs < 1:
        parser.error("--jobs must be at least 1")
    return arguments


def lock(work: Path) -> int:
    """Returns the lock's file descriptor. The stages inherit it, in case they outlive this run."""
    descriptor = os.open(work / "lock", os.O_CREAT | os.O_RDWR)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise RecipeError(f"another run, or one of its stages, is still using {work}") from None
    return descriptor


def final_weights(work: Path, stages: list[Stage]) -> list[Path]:
    """The last trained version of each file. Fails unless they are the files that ship."""
    trained = (stage for stage in stages if stage.name != "untrained")
    made = {path.name: path for stage in trained for path in stage.weight_files(work)}
    if missing := {path.name for path in _SHIPPED.glob("*.npz")} - made.keys():
        raise RecipeError(f"no stage makes {', '.join(sorted(missing))}")
    return [made[name] for name in sorted(made)]


def run(arguments: argparse.Namespace) -> None:
    if commands := missing_installs():
        raise RecipeError("some packages are missing. Run:\n  " + "\n  ".join(commands))
    # These import the packages that were just checked for.
    from training.recipe.manifest import install, manifest_of
    from training.recipe.sizes import FULL, SMALL
    from training.recipe.stages import recipe

    work = arguments.work.resolve() / ("small" if arguments.small else "")
    work.mkdir(parents=True, exist_ok=True)
    held = lock(work)
    given = {field.name: getattr(arguments, field.name) for field in fields(Options)}
    options = remembered_options(work, given)
    if not options.annotated:
        print("Without --annotated, confidences are fitted on renders, and will be too high.")
    stages = recipe(SMALL if arguments.small else FULL, options)
    chosen = with_upstream(stages, arguments.stage) if arguments.stage else stages
    for name in delete_removed_stages(work, stages):
        print(f"{name}: no longer in the recipe, so its outputs were deleted")
    records = Runner(work, chosen, arguments.jobs, [held]).run()
    if arguments.stage:
        return
    weights, scores = final_weights(work, stages), json.loads((work / "scores.json").read_text())
    output = arguments.output or (work / "weights" if arguments.small else _SHIPPED)
    manifest = {"seed": options.seed, "scores": scores}
    install(weights, manifest | manifest_of(work, stages, records, weights), output)
    for mode in ("live", "files"):
        print(f"{mode}:", ", ".join(f"{name} {score}" for name, score in scores[mode].items()))
    print(f"{len(weights)} files of weights and manifest.json are in {output}")


def main() -> None:
    # As with Ctrl-C, so that the running stages are ended too.
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)
    try:
        run(parse_arguments())
    except (RecipeError, StratumError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        print("Interrupted. Run the command again to carry on.", file=sys.stderr)
        sys.exit(_INTERRUPTED)


if __name__ == "__main__":
    main()
