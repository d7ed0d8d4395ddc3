"""Optional packages."""

import sys
from importlib.util import find_spec
from pathlib import Path

from stratum_live.errors import MissingExtraError

_MODULES = {
    "cluster": "distributed",
    "evaluate": "mir_eval",
    "link": "link",
    "plot": "matplotlib",
}
# What each installer leaves in the environments that it makes, which plain `pip` does not reach.
_INSTALLERS = {
    "uv-receipt.toml": "uv tool install",
    "pipx_metadata.json": "pipx install --force",
    "installed-*": "{python} -m pip install --editable",
}


def require_extra(extra: str) -> None:
    if find_spec(_MODULES[extra]) is None:
        raise MissingExtraError(
            f"this needs {_MODULES[extra]}, from the {extra!r} extra: {how_to_install(extra)}"
        )


def how_to_install(extra: str) -> str:
    """It names the extras that are there too, as uv would take them away."""
    extras = [name for name, module in _MODULES.items() if name == extra or find_spec(module)]
    found = (command for mark, command in _INSTALLERS.items() if any(Path(sys.prefix).glob(mark)))
    command = next(found, "pip install").format(python=sys.executable)
    return f'run {command} ".[{",".join(extras)}]" in the Stratum Live folder'
