"""The disk cache of compiled kernels. Nothing in it, or missing from it, may stop a start.

It replaces numba's own cache, which trusts damaged files, does not notice that a called function
or a library has changed, and has an index that two processes can corrupt. Here:

- The folder is named after the kernels' source and the versions of all that is compiled into them.
- Each signature of each kernel has its own file, with a checksum, and is renamed into place.
- Any failure to load means compiling again, and any failure to save is only a warning.
"""

import hashlib
import logging
import os
import pickle
import re
import shutil
import sys
import tempfile
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import platformdirs

# Machine code compiled with one version of these may crash with another.
_LIBRARIES = ("numba", "llvmlite", "numpy", "rocket_fft")
_FOLDER_NAME_LENGTH = 12
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# About four times the size of all kernels. A disk with less free space counts as full.
_MIN_FREE_BYTES = 16 * 2**20
# Files and folders are removed after this long without use.
_MAX_UNUSED_SECONDS = 30 * 24 * 3600

_log = logging.getLogger("stratum_live")
# The file of each kernel that this process has loaded or compiled.
_files_in_use: set[str] = set()


class KernelCache:
    """One kernel's cache, with the methods that a numba dispatcher calls on its `_cache`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # Sources are hashed on import, as an upgrade may replace them while this process runs.
        self._source = _package_digest(), _file_digest(function.__code__.co_filename)

    @property
    def cache_path(self) -> str:
        return str(cache_folders()[0])

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel, or None to have numba compile it."""
        context.refresh()  # loads the native libraries that kernels call
        try:
            name = self._file_name(signature, context)
            _files_in_use.add(name)
            if data := _read(name):
                result_class, fields = pickle.loads(data)
                return result_class._rebuild(context, *fields)
        except Exception as error:
            _log.debug("cannot load the kernel %s: %r", self._function.__name__, error)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            if result.library.has_dynamic_globals:
                raise ValueError(f"{self._function.__name__} holds addresses of this process")
            name = self._file_name(signature, result.target_context)
            _write(name, _pickle((type(result), result._reduce())))
        except Exception as error:
            _warn_not_saved(getattr(error, "strerror", None) or str(error))

    def _file_name(self, signature: Any, context: Any) -> str:
        function = self._function
        closure = [_pickle(cell.cell_contents) for cell in function.__closure__ or ()]
        processor = context.codegen().magic_tuple()
        key = (self._source, function.__code__.co_firstlineno, closure, signature, processor)
        return f"{function.__name__}-{_digest(repr(key).encode())[:16]}.kernel"


def mark_cached(group: str) -> None:
    """Record the kernels that this process has used, as those that `group` needs."""
    if _files_in_use and not is_cached(group):
        with suppress(OSError):
            _write(f"{group}.ready", "\n".join(sorted(_files_in_use)).encode())


def is_cached(group: str) -> bool:
    """Whether every kernel that `mark_cached` recorded for `group` is on disk and undamaged."""
    names = _read(f"{group}.ready")
    return names is not None and all(map(_read, names.decode().splitlines()))


def cache_folders() -> list[Path]:
    """The user's cache folder, then a temporary one for when that is read-only or full."""
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("stratum-live")
    roots = [Path(root)]
    with suppress(OSError):  # There may be no temporary folder.
        roots.append(_fallback_root())
    return [root / _folder_name() for root in roots]


def writable_folder() -> Path | None:
    """The first of `cache_folders` that has room for kernels. It is created if need be."""
    for index, folder in enumerate(cache_folders()):
        with suppress(OSError):
            if index:
                folder.parent.mkdir(mode=0o700, exist_ok=True)
                _fallback_root()  # in case another user created it first
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            if shutil.disk_usage(folder).free >= _MIN_FREE_BYTES:
                return folder
    return None


def _fallback_root() -> Path:
    """Raises OSError if another user could write there, since loading a kernel runs its code."""
    if sys.platform == "win32":  # Each user has a temporary folder.
        return Path(tempfile.gettempdir(), "stratum-live-kernels")
    root = Path(tempfile.gettempdir(), f"stratum-live-kernels-{os.getuid()}")
    with suppress(FileNotFoundError):
        status = root.lstat()
        if status.st_uid != os.getuid() or status.st_mode & 0o022:
            raise PermissionError(f"{root} is not private")
    return root


def _read(name: str) -> bytes | None:
    """The contents of the first undamaged copy of a file."""
    for folder in cache_folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            checksum, data = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == _checksum(name, data):
                _remove_unused_beside(folder)
                return data
    return None


def _write(name: str, data: bytes) -> None:
    if (folder := writable_folder()) is None:
        raise OSError(f"{cache_folders()[0].parent} is read-only or full")
    _remove_unused_beside(folder)
    partial = folder / f"{uuid.uuid4().hex[:16]}.partial"
    try:
        partial.write_bytes(_checksum(name, data) + data)
        partial.replace(folder / name)
    except OSError:
        partial.unlink(missing_ok=True)
        # Windows refuses to replace a file that another process is reading.
        if _read(name) is None:
            raise


@cache
def _remove_unused_beside(folder: Path) -> None:
    """Mark `folder` as used now, and remove old caches of other versions. Once in a process."""
    with suppress(OSError):
        os.utime(folder)
        oldest = folder.stat().st_mtime - _MAX_UNUSED_SECONDS
        for partial in folder.glob("*.partial"):  # left by a process that was killed
            if partial.stat().st_mtime < oldest:
                partial.unlink()
        for other in folder.parent.iterdir():
            if _is_kernel_folder(other) and other.stat().st_mtime < oldest:
                shutil.rmtree(other, ignore_errors=True)


def _is_kernel_folder(path: Path) -> bool:
    """NUMBA_CACHE_DIR may hold other programs' files. Releases up to 0.2.0 wrote .nbi files."""
    if not re.fullmatch(f"[0-9a-f]{{{_FOLDER_NAME_LENGTH}}}", path.name):
        return False
    return any(path.glob("*.kernel")) or any(path.glob("*/*.nbi"))


@cache
def _warn_not_saved(reason: str) -> None:
    _log.warning("compiled code cannot be saved, so each start will compile it: %s", reason)


@cache
def _folder_name() -> str:
    versions = [import_module(name).__version__ for name in _LIBRARIES]
    llvm = import_module("llvmlite.binding")
    machine = (sys.implementation.cache_tag, llvm.get_process_triple(), llvm.get_host_cpu_name())
    return _digest(repr((_package_digest(), versions, machine)).encode())[:_FOLDER_NAME_LENGTH]


@cache
def _package_digest() -> str:
    """Of dsp/, and of the modules that it imports from, as their constants are compiled in."""
    dsp = Path(__file__).parent
    source = b"".join(path.read_bytes() for path in sorted(dsp.rglob("*.py")))
    for name in sorted(set(re.findall(rb"(?m)^from stratum_live\.(?!dsp)([\w.]+) import", source))):
        with suppress(FileNotFoundError):  # It is a package.
            source += (dsp.parent / f"{name.decode().replace('.', '/')}.py").read_bytes()
    return _digest(source)


@cache
def _file_digest(path: str) -> str:
    return _digest(Path(path).read_bytes())


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _checksum(name: str, data: bytes) -> bytes:
    return hashlib.sha256(name.encode() + data).digest()


def _pickle(value: object) -> bytes:
    """With numba's pickler, which also takes the functions that a compiled kernel refers to."""
    return import_module("numba.core.serialize").dumps(value)
