"""Optional packages."""

from importlib.util import find_spec

from stratum_live.errors import MissingExtraError

_MODULES = {
    "cluster": "distributed",
    "evaluate": "mir_eval",
    "plot": "matplotlib",
    "tags": "mutagen",
}


def require_extra(extra: str) -> None:
    if find_spec(_MODULES[extra]) is None:
        raise MissingExtraError(
            f"this needs {_MODULES[extra]}, from the {extra!r} extra: "
            f'run pip install ".[{extra}]" in the Stratum Live folder'
        )
