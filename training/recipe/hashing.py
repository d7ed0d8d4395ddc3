"""SHA-256 hashes of files, and of the code that a module depends on."""

import ast
import hashlib
import json
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[2]


def hash_value(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def hash_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_files(paths: Iterable[Path], folder: Path) -> str:
    """Of the files' contents, and of their names within `folder`."""
    return hash_value({path.relative_to(folder).as_posix(): hash_file(path) for path in paths})


def hash_path(path: Path) -> str:
    """Of a file, or of all the files in a folder."""
    if path.is_file():
        return hash_file(path)
    return hash_files(filter(Path.is_file, path.rglob("*")), path)


def hash_code(modules: Iterable[str], project: Path = PROJECT) -> str:
    """Of these modules, and of every module of the project that they import, directly or not.

    Comments, docstrings and formatting are left out, so that editing them reruns nothing.
    """
    hashes: dict[str, str] = {}
    pending = list(modules)
    while pending:
        if (name := pending.pop()) not in hashes and (path := _source_file(name, project)):
            hashes[name], imports = _parse(path.read_text(encoding="utf-8"))
            pending += imports
    return hash_value(hashes)


def _source_file(module: str, project: Path) -> Path | None:
    base = project.joinpath(*module.split("."))
    return next(filter(Path.is_file, (base.with_suffix(".py"), base / "__init__.py")), None)


@cache
def _parse(source: str) -> tuple[str, list[str]]:
    """The hash of a module's syntax tree, and the names that it imports."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        has_body = isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
        if has_body and ast.get_docstring(node) is not None:
            del node.body[0]
    return hash_value(ast.dump(tree)), list(_imported_names(tree))


def _imported_names(tree: ast.Module) -> Iterator[str]:
    """`from a import b` gives both `a` and `a.b`, because `b` may be a module."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
