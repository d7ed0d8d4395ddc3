"""Atomic file writes, so that neither a crash nor an existing file of that name loses data."""

import ctypes
import errno
import filecmp
import hashlib
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path

from stratum_live.errors import OutputError
from stratum_live.system import SYSTEM

FileVersion = tuple[int, int, int]

TEMP_PREFIX = ".stratum-"
CHANGED_MEANWHILE = "another program is changing the file"
# Errors from file systems that store no permissions or owners, as on USB sticks and shares.
_UNSUPPORTED = (errno.EPERM, errno.EACCES, errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)
_COPYFILE_ACL, _COPYFILE_XATTR = 1, 4


def file_version(path: Path) -> FileVersion | None:
    """What changes when a file is written to or replaced. None if there is no such file."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


@contextmanager
def replacing(
    target: Path, *, overwrite: bool, expected: FileVersion | None = None
) -> Iterator[Path]:
    """Yield a temporary path to write to, and rename it to `target` if the block succeeds.

    Without `overwrite`, a target that exists is an error unless it holds the same bytes.
    With `expected`, it is an error if the target no longer has that `file_version`.
    """
    stem = TEMP_PREFIX + hashlib.sha256(os.fsencode(target.name)).hexdigest()[:10]
    temp = target.with_name(f"{stem}-{secrets.token_hex(4)}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        _remove_leftovers(target.parent, stem)
        with SYSTEM.file_lock(target.parent, shared=True):  # marks the temporary file as in use
            yield temp
            with temp.open("rb+") as file:
                os.fsync(file.fileno())
            if expected is not None:
                _replace_version(target, temp, expected)
            elif overwrite or not os.path.lexists(target):
                check_target(target, overwrite=True)
                temp.replace(target)
            elif not (target.is_file() and filecmp.cmp(temp, target, shallow=False)):
                check_target(target, overwrite=False)
    except OSError as error:
        raise OutputError(f"{target}: cannot be written: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            temp.unlink()


def _replace_version(target: Path, temp: Path, expected: FileVersion) -> None:
    """The lock keeps two processes from both passing the check before either has renamed."""
    with SYSTEM.file_lock(target):
        if file_version(target) != expected:
            raise OutputError(f"{target}: cannot be written: {CHANGED_MEANWHILE}")
        temp.replace(target)


def _remove_leftovers(folder: Path, stem: str) -> None:
    """Delete what a killed run left of one target, unless someone is writing in the folder."""
    if leftovers := [p for p in _temp_files(folder.absolute()) if p.name.startswith(stem)]:
        with SYSTEM.file_lock(folder, timeout=0) as is_idle:
            for leftover in leftovers if is_idle else ():
                with suppress(OSError):
                    leftover.unlink()


def check_target(target: Path, *, overwrite: bool) -> None:
    """Raise OutputError if writing `target` would replace something that it may not."""
    if not os.path.lexists(target):
        return
    if not target.is_file():
        raise OutputError(f"{target} exists, and is not a file: choose another place")
    if not overwrite:
        raise OutputError(f"{target} exists: choose another place, or replace it with --overwrite")


def copy_with_metadata(source: Path, temp: Path) -> None:
    """Copy a file with its permissions, owner and extended attributes (labels, comments)."""
    if sys.platform == "win32":
        shutil.copy2(source, temp)
        return
    shutil.copyfile(source, temp)
    status = source.stat()
    if sys.platform == "darwin":  # where Python copies neither Finder's tags nor the creation date
        system, wanted = ctypes.CDLL(None, use_errno=True), _COPYFILE_ACL | _COPYFILE_XATTR
        with _if_supported():
            if system.copyfile(os.fsencode(source), os.fsencode(temp), None, wanted):
                raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        with _if_supported():  # an earlier modification time moves the creation date back
            os.utime(temp, (status.st_atime, status.st_birthtime))
    with _if_supported():
        shutil.copystat(source, temp)
    for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
        with _if_supported():
            os.chown(temp, owner, group)


@contextmanager
def _if_supported() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


@lru_cache(maxsize=64)
def _temp_files(folder: Path) -> list[Path]:
    """Cached, as a folder may hold a whole library."""
    return list(folder.glob(f"{TEMP_PREFIX}*.tmp"))
