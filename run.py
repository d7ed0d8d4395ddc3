"""Run Stratum Live or its tests from a fresh clone, setting up .venv/ first if need be.

python run.py demo      # or any other arguments of stratum-live
python run.py test      # further arguments go to pytest
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
HOME = ROOT / ".venv"
PYTHON = HOME / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extras: str) -> None:
    recipe = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + extras.encode())
    done = HOME / f"installed-{recipe.hexdigest()[:12]}"
    if done.exists():
        return
    print(f"Installing into {HOME}; this happens once.", file=sys.stderr)
    try:
        if not any(HOME.glob("installed-*")):
            venv.create(HOME, with_pip=True, symlinks=os.name != "nt")
        command = [str(PYTHON), "-m", "pip", "install", "--quiet", "--editable", f".{extras}"]
        subprocess.run(command, cwd=ROOT, stdout=sys.stderr, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"The install failed: {error}")
    done.touch()


def main(arguments: list[str]) -> None:
    if tuple(sys.version_info) < (3, 11):
        sys.exit("Stratum Live needs Python 3.11 or later.")
    if arguments[:1] == ["test"]:
        install("[test]")
        os.chdir(ROOT)
        command = [str(PYTHON), "-m", "pytest", *arguments[1:]]
    else:
        install("")
        command = [str(PYTHON), "-m", "stratum_live", *arguments]
    if os.name == "nt":
        sys.exit(subprocess.call(command))
    os.execv(PYTHON, command)  # so that Ctrl-C and SIGTERM reach the program itself


if __name__ == "__main__":
    main(sys.argv[1:])
