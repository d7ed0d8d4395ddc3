"""What the user chooses for a run. WORK remembers it, so that a bare command resumes the run."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from stratum_live.library.annotations import find_truth
from training.recipe.stage import RecipeError

OPTIONS_VERSION = 1
# The fewest annotated tracks that cross-validation can split into folds.
_MIN_TRACKS = 10


@dataclass(frozen=True)
class Options:
    seed: int = 0  # of the models; each render is seeded by its name
    annotated: Path | None = None
    no_mode: tuple[str, ...] = ()
    groove_midi: Path | None = None


def remembered_options(work: Path, given: dict[str, Any]) -> Options:
    """The options of the last run in `work`, updated with those in `given` that are not None."""
    file = work / "options.json"
    try:
        values = json.loads(file.read_text()) if file.exists() else {"version": OPTIONS_VERSION}
        if values.pop("version") != OPTIONS_VERSION:
            raise ValueError("it is of another version")
        values |= {name: value for name, value in given.items() if value is not None}
        for name in ("annotated", "groove_midi"):
            values[name] = Path(values[name]).absolute() if values.get(name) else None
        options = Options(**values | {"no_mode": tuple(values.get("no_mode", ()))})
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise RecipeError(f"cannot read {file} ({error}): correct or delete it") from None
    _check(options)
    file.write_text(json.dumps({"version": OPTIONS_VERSION, **asdict(options)}, default=str))
    return options


def _check(options: Options) -> None:
    """Fail now, rather than in a stage that starts an hour later."""
    if options.seed < 0:
        raise RecipeError(f"the seed must not be negative, but is {options.seed}")
    if options.groove_midi and not options.groove_midi.is_file():
        raise RecipeError(f"{options.groove_midi} is not a file")
    if options.annotated:
        truths, notes = find_truth(options.annotated)
        for note in notes:
            print(f"Left out: {note}")
        for what in ("beats", "key"):
            if (count := sum(bool(getattr(t, what)) for t in truths.values())) < _MIN_TRACKS:
                raise RecipeError(
                    f"{options.annotated} gives the {what} of {count} tracks, "
                    f"and at least {_MIN_TRACKS} are needed"
                )
