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

TEMP_PREFIX = ".stratum-"
# Errors from file systems that store no permissions or owners, as on USB sticks and shares.
_UNSUPPORTED = (errno.EPERM, errno.EACCES, errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)
_COPYFILE_ACL, _COPYFILE_XATTR = 1, 4


@contextmanager
def replacing(target: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path to write to, and rename it to `target` if the block succeeds.

    Without `overwrite`, a target that exists is an error unless it holds the same bytes.
    """
    stem = TEMP_PREFIX + hashlib.sha256(os.fsencode(target.name)).hexdigest()[:10]
    temp = target.with_name(f"{stem}-{secrets.token_hex(4)}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        for leftover in _stale_temp_files(target.parent.absolute()):
            if leftover.name.startswith(stem):
                with suppress(OSError):
                    leftover.unlink()
        yield temp
        if overwrite or not (target.is_file() and filecmp.cmp(temp, target, shallow=False)):
            check_target(target, overwrite=overwrite)
            with temp.open("rb+") as file:
                os.fsync(file.fileno())
            temp.replace(target)
    except OSError as error:
        raise OutputError(f"{target}: cannot be written: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            temp.unlink()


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
def _stale_temp_files(folder: Path) -> list[Path]:
    """Temporary files left by a killed run. Cached, as a folder may hold a whole library."""
    return list(folder.glob(f"{TEMP_PREFIX}*.tmp"))
