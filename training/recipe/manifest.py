"""Collects a finished run's weights, with a manifest of how they were made."""

import json
import platform
import shutil
from collections import defaultdict
from pathlib import Path
from typing import Any

from training.material.fetch import fetched_versions
from training.recipe.hashing import hash_file
from training.recipe.stage import Record, Stage

MANIFEST_VERSION = 1


def manifest_of(
    work: Path, stages: list[Stage], records: dict[str, Record], weights: list[Path]
) -> dict[str, Any]:
    """A package has several versions if it was upgraded between two stages."""
    versions = defaultdict(set)
    for record in records.values():
        for name, version in record.packages.items():
            versions[name].add(version)
    return {
        "weights": {path.name: hash_file(path) for path in weights},
        "machine": platform.machine(),
        "software": {name: ", ".join(sorted(versions[name])) for name in sorted(versions)},
        "material": fetched_versions(work),
        "stages": {
            stage.name: {
                "command": stage.command_line,
                "inputs": records[stage.name].fingerprint,
                "outputs": records[stage.name].outputs,
                "seconds": round(records[stage.name].seconds),
                "adopted": records[stage.name].adopted,
            }
            for stage in stages
        },
    }


def install(weights: list[Path], manifest: dict[str, Any], folder: Path) -> None:
    """Copy everything before renaming anything, so that a full disk leaves the old weights."""
    folder.mkdir(parents=True, exist_ok=True)
    for path in weights:
        shutil.copy(path, folder / f"{path.name}.partial")
    text = json.dumps({"version": MANIFEST_VERSION} | manifest, indent=1)
    (folder / "manifest.json.partial").write_text(text + "\n")
    for name in [*(path.name for path in weights), "manifest.json"]:
        (folder / f"{name}.partial").replace(folder / name)
