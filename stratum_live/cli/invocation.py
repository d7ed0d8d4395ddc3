"""How the user started this program, so that advice can name a command that works."""

import os
import shutil
import sys
from pathlib import Path

from stratum_live.system import SYSTEM


def own_command() -> str:
    # run.py leaves its interpreter and its own path here, a line each.
    if launcher := os.environ.get("STRATUM_LAUNCHER"):
        program, *rest = launcher.splitlines()
    elif Path(sys.argv[0]).stem == "stratum-live":
        program, rest = sys.argv[0], []
    else:
        program, rest = sys.executable, ["-m", "stratum_live"]
    return SYSTEM.command_line([_shortened(program), *rest])


def _shortened(program: str) -> str:
    """The program's bare name if PATH leads to this same program, or else its path."""
    path = Path(program)
    name = path.name.removesuffix(".exe")
    found = shutil.which(name)
    return name if found and Path(found).parent.resolve() == path.parent.resolve() else program
