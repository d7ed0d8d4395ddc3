"""Checks that the base install needs no compiler on any system, with any Python.

Installers take the newest release that is allowed, even if it has no wheel for the machine. So
that choice must be the same as the one made from wheels alone. It needs uv, and the network.
"""

import os
import subprocess
import sys
import tomllib
from itertools import product
from pathlib import Path

from packaging.requirements import Requirement

PYTHONS = ("3.11", "3.12", "3.13", "3.14")
# uv's name for each, sys_platform, platform_machine, and the version of macOS.
SYSTEMS = {
    "Windows": ("x86_64-pc-windows-msvc", "win32", "AMD64", 0),
    "Linux": ("x86_64-manylinux_2_28", "linux", "x86_64", 0),
    "Raspberry Pi OS, 64 bits": ("aarch64-manylinux_2_36", "linux", "aarch64", 0),
    **{f"macOS {n}, Apple": ("aarch64-apple-darwin", "darwin", "arm64", n) for n in (13, 14, 15)},
    **{f"macOS {n}, Intel": ("x86_64-apple-darwin", "darwin", "x86_64", n) for n in (12, 13, 15)},
}


def is_supported(system: str, python: str) -> bool:
    """numba dropped Intel Macs before it added Python 3.14."""
    return not (system.endswith("Intel") and python == "3.14")


def requirements(system: str, python: str) -> str:
    """The dependencies for this system. Markers are evaluated here, as uv cannot be given
    `platform_version`.
    """
    _, platform, machine, macos = SYSTEMS[system]
    environment = {
        "sys_platform": platform,
        "platform_machine": machine,
        "platform_version": f"Darwin Kernel Version {macos + 9}.6.0:" if macos else "",
        "python_version": python,
    }
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    listed = map(Requirement, project["project"]["dependencies"])
    wanted = [each for each in listed if not each.marker or each.marker.evaluate(environment)]
    return "\n".join(f"{each.name}{each.specifier}" for each in wanted)


def resolve(system: str, python: str, *options: str) -> set[str]:
    target, _, _, macos = SYSTEMS[system]
    command = ["uv", "pip", "compile", "-", "--quiet", "--no-header", "--no-annotate", *options]
    done = subprocess.run(
        [*command, "--python-version", python, "--python-platform", target],
        input=requirements(system, python),
        env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": f"{macos}.0"},
        stdout=subprocess.PIPE,
        text=True,
    )
    return set() if done.returncode else set(done.stdout.split())


def main() -> int:
    failures = 0
    for system, python in product(SYSTEMS, PYTHONS):
        if is_supported(system, python):
            chosen = resolve(system, python)
            from_source = chosen - resolve(system, python, "--only-binary", ":all:")
            fault = " ".join(sorted(from_source)) if chosen else "no resolution"
            print(f"{system}, Python {python}: {f'FAILED: {fault}' if fault else 'wheels alone'}")
            failures += bool(fault)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
