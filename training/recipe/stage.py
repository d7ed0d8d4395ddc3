"""One stage of the recipe, and the record of its last run."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from training.recipe.hashing import hash_code, hash_path, hash_value

RECORD_VERSION = 1


class RecipeError(Exception):
    """A failure whose message is meant for the user."""


@dataclass(frozen=True)
class Stage:
    """A command that runs on one core, with WORK as its current folder.

    It must be seeded, and must write each file atomically or afresh, because it is simply run again
    after an interruption. The product loads only the weights that the stages in `needs` have made;
    where two have made the same file, the later one counts.
    """

    name: str
    # What follows `python -m`. A Path is an input from outside WORK, and is compared by content.
    command: tuple[str | Path, ...]
    # Glob patterns in WORK. These files are deleted when an input changes.
    outputs: tuple[str, ...]
    needs: tuple[str, ...] = ()
    # Glob patterns of caches, which are deleted likewise but are no input of later stages.
    caches: tuple[str, ...] = ()
    # The modules whose code is an input. By default, the command's own.
    modules: tuple[str, ...] = ()

    @property
    def command_line(self) -> str:
        """Without the folders of the user's files, so that it can be published."""
        return " ".join(part.name if isinstance(part, Path) else part for part in self.command)

    def fingerprint(self, upstream_hashes: list[str]) -> str:
        """A hash of every input: arguments (seeds among them), code, and the outputs it needs."""
        arguments = [hash_path(part) if isinstance(part, Path) else part for part in self.command]
        module = str(self.command[0])
        code = hash_code(self.modules or [module, f"{module}.__main__"])
        return hash_value([arguments, code, upstream_hashes])

    def weight_files(self, work: Path) -> list[Path]:
        """Its outputs in WORK/models/NAME that are .npz files are weights for the product."""
        outputs = tuple(each for each in self.outputs if each.startswith("models/"))
        return [path for path in matching_files(work, outputs) if path.suffix == ".npz"]


def with_upstream(stages: list[Stage], name: str) -> list[Stage]:
    """The stage of this name, and all those that it needs, directly or not."""
    by_name = {stage.name: stage for stage in stages}
    if name not in by_name:
        raise RecipeError(f"there is no stage {name!r}. The stages are: {', '.join(by_name)}")
    needed, pending = set(), {name}
    while pending:
        needed |= pending
        pending = {need for each in pending for need in by_name[each].needs} - needed
    return [stage for stage in stages if stage.name in needed]


def matching_files(work: Path, patterns: Iterable[str]) -> list[Path]:
    found = {path for pattern in patterns for path in work.glob(pattern)}
    return sorted(path for path in found if path.is_file())


@dataclass
class Record:
    """What WORK/records/NAME.json keeps."""

    fingerprint: str
    # Its outputs and caches, so that they can be deleted after the recipe has changed.
    patterns: Sequence[str] = ()
    is_finished: bool = False
    # Whether some outputs were there before the first run, or were edited after it.
    adopted: bool = False
    seconds: float = 0.0
    packages: dict[str, str] = field(default_factory=dict)
    outputs: str | None = None  # the hash of their contents
    # A hash of the outputs' sizes and modification times, which saves reading gigabytes again.
    output_stats: str | None = None

    @classmethod
    def read(cls, work: Path, name: str) -> "Record | None":
        if not (path := _record_path(work, name)).exists():
            return None
        try:
            fields = json.loads(path.read_text())
            if fields.pop("version") != RECORD_VERSION:
                raise ValueError("it is of another version")
            return cls(**fields)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise RecipeError(
                f"cannot read {path} ({error}). Delete it to keep the stage's outputs as they are."
            ) from None

    def write(self, work: Path, name: str) -> None:
        path = _record_path(work, name)
        path.parent.mkdir(exist_ok=True)
        partial = path.with_suffix(".partial")
        partial.write_text(json.dumps({"version": RECORD_VERSION, **asdict(self)}, indent=1))
        partial.replace(path)


def delete_outputs(work: Path, name: str, record: Record) -> None:
    """The record is spoilt first and deleted last, so that an interruption leaves nothing valid."""
    Record(fingerprint="", patterns=record.patterns).write(work, name)
    for path in matching_files(work, record.patterns):
        path.unlink()
    _record_path(work, name).unlink()


def delete_removed_stages(work: Path, stages: list[Stage]) -> list[str]:
    """Delete the outputs of stages that the recipe no longer has, or later ones would read them."""
    removed = {path.stem for path in work.glob("records/*.json")} - {stage.name for stage in stages}
    for name in removed:
        if record := Record.read(work, name):
            delete_outputs(work, name, record)
    return sorted(removed)


def _record_path(work: Path, name: str) -> Path:
    return work / "records" / f"{name}.json"
