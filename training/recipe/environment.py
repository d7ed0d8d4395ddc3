"""The programs and libraries that the recipe needs, and their versions."""

import platform
import shutil
import subprocess
from contextlib import suppress
from functools import cache
from importlib import metadata

DEBIAN_PACKAGES = ("espeak-ng", "ffmpeg", "libfluidsynth3", "libopenmpt0", "mma")
PYTHON_PACKAGES = (
    "mido", "mir_eval", "numba", "numpy", "rocket-fft", "scipy", "soundfile", "soxr", "torch",
)  # fmt: skip


@cache
def package_versions() -> dict[str, str]:
    """Of Python, and of those packages that are installed."""
    versions = {"python": platform.python_version()}
    for name in PYTHON_PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    if shutil.which("dpkg-query"):
        query = ["dpkg-query", "-W", "-f", "${Package} ${db:Status-Status} ${Version}\n"]
        listed = subprocess.run([*query, *DEBIAN_PACKAGES], capture_output=True, text=True).stdout
        rows = map(str.split, listed.splitlines())
        versions |= {row[0]: row[2] for row in rows if row[1] == "installed"}
    return versions


def missing_installs() -> list[str]:
    """The commands that would install what is missing."""
    commands, installed = [], package_versions()
    if missing := [name for name in DEBIAN_PACKAGES if name not in installed]:
        commands.append(f"sudo apt-get update && sudo apt-get install {' '.join(missing)}")
    if any(name not in installed for name in PYTHON_PACKAGES):
        commands.append('pip install --editable ".[training]"')
    return commands
