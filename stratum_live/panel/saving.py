"""Saves the panel's document. If the file holds something else, the user chooses which to keep."""

import itertools
import os
import shutil
import stat
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import attrs

from stratum_live.errors import FormatError, OutputError, SettingError
from stratum_live.io.files.atomic import replacing
from stratum_live.io.outputs.registry import OUTPUT_KINDS
from stratum_live.live.show_file import read_settings, read_text
from stratum_live.options.checks import check_choice
from stratum_live.panel.editor import ShowEditor
from stratum_live.panel.edits import Request, parse_path
from stratum_live.panel.show_document import ShowDocument
from stratum_live.system import SYSTEM

_DEFAULT_NAME = "show.toml"


class Saver:
    """The version that is not kept is written beside the file, as a backup."""

    def __init__(self, editor: ShowEditor) -> None:
        self._editor, self._default_path = editor, Path(_DEFAULT_NAME).absolute()
        self._is_default_taken = os.path.lexists(self._default_path)
        # The text from which flags took outputs or MIDI inputs, which saving would then lose.
        self._overridden_text = _overridden_text(editor.document)
        # The file's path, modification time and size at the last `check_file`, and its text then.
        self._stamp: object = None
        self._disk_text: str | None = None
        self._is_changed_on_disk = False

    def describe(self) -> dict[str, Any]:
        document = self._editor.document
        path = str(document.path or self._default_path)
        return {
            "path": path,
            "quoted": SYSTEM.command_line([path]),
            "exists": document.file_text is not None,
            "is_taken": self._is_default_taken and not document.path,
            "has_changes": document.has_changes,
            "is_changed_on_disk": self._is_changed_on_disk,
        }

    def check_file(self) -> None:
        """See whether another program has changed the file. It blocks if the disk hangs."""
        document, stamp = self._editor.document, None
        if document.path:
            with suppress(OSError):
                status = document.path.stat()
                stamp = document.path, status.st_mtime_ns, status.st_size
            if stamp != self._stamp:
                self._stamp, self._disk_text = stamp, text_on_disk(document.path)
        if document is self._editor.document:
            self._is_changed_on_disk = bool(document.path) and self._disk_text != document.file_text

    def save(self, request: Request) -> dict[str, Any]:
        """`keep` is "page" or "file", once the user has answered the `conflict` in the reply."""
        target, document = self._target(request.get("path")), self._editor.document
        conflict, backup = self._conflict(target), None
        if conflict and request.get("keep") is None:
            return {"conflict": f"{target} {conflict}", "is_own_file": target == document.path}
        if conflict and check_choice("keep", request["keep"], ("page", "file")) == "file":
            backup = self._keep_file(target)
        else:
            if conflict:
                _check_writable(target)
                backup = _back_up(target, _read_bytes(target))
            document = document if target == document.path else document.moved_to(target)
            _write(target.resolve(), document.text)
            self._editor.replace(attrs.evolve(document, file_text=document.text))
        self._overridden_text, self._is_changed_on_disk = None, False
        return {"saved": target, "backup": backup}

    def _target(self, text: object) -> Path:
        """The file that a typed path means. A folder gets the default name, a bare name `.toml`."""
        path, own = parse_path(text), self._editor.document.path
        real_own = own and own.resolve()
        # Path.is_dir would raise for a name that is too long.
        if os.path.isdir(path) or str(text).endswith(("/", os.sep)):  # noqa: PTH112
            path = (path / _DEFAULT_NAME).resolve()
        elif path != real_own and path.suffix.lower() != ".toml":
            path = path.with_name(f"{path.name}.toml").resolve()
        return own if own and path == real_own else path

    def _conflict(self, target: Path) -> str | None:
        """Why the user must be asked first: saving would replace what the page does not show."""
        document, text = self._editor.document, text_on_disk(target)
        if not os.path.lexists(target) or text == document.text:
            return None
        if target != document.path:
            try:
                read_settings(target)
            except SettingError as error:
                raise OutputError(
                    f"nothing was saved: {target} is no show file: {error}"
                ) from error
            return "holds another show"
        if text != document.file_text or text is None:
            return "has been edited since this show read it"
        if text == self._overridden_text:
            return "has outputs or MIDI inputs that this show's flags replaced"
        return None

    def _keep_file(self, path: Path) -> Path:
        ours = self._editor.document
        try:
            theirs = ShowDocument.read(path)
            theirs.config()
        except SettingError as error:
            raise FormatError(f"{path}: {error}") from error
        backup = _back_up(path, _encode(ours.moved_to(path).text))
        self._editor.run(theirs, allow_failed_input=True)
        self._editor.last_removal = None
        return backup


def text_on_disk(path: Path) -> str | None:
    """None if there is no such file, or it cannot be read."""
    with suppress(SettingError, OSError):
        if path.is_file():
            return read_text(path)
    return None


def _overridden_text(document: ShowDocument) -> str | None:
    if not (document.path and document.file_text and document.has_changes):
        return None
    stored = document.with_text(document.file_text)
    keys = (*OUTPUT_KINDS, "midi_in")
    is_lost = any(each not in document.entries(key) for key in keys for each in stored.entries(key))
    return document.file_text if is_lost else None


def _write(target: Path, text: str) -> None:
    _check_writable(target)
    with replacing(target, overwrite=True) as draft:
        draft.write_bytes(_encode(text))
        with suppress(FileNotFoundError):
            shutil.copymode(target, draft)


def _back_up(file: Path, data: bytes) -> Path:
    """Write `data` beside `file`, under a name that is free."""
    stem = f"{file.stem}.backup-{datetime.now():%Y-%m-%d-%H%M%S}"
    names = (f"{stem}{f'-{count}' * (count > 1)}.toml" for count in itertools.count(1))
    backup = next(path for path in map(file.with_name, names) if not os.path.lexists(path))
    with replacing(backup, overwrite=False) as draft:
        draft.write_bytes(data)
        shutil.copymode(file, draft)
    return backup


def _check_writable(target: Path) -> None:
    with suppress(OSError):
        if not target.stat().st_mode & stat.S_IWUSR:
            raise OutputError(f"{target} is read-only: save under another name")


def _read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise OutputError(f"nothing was saved: {path} cannot be read: {error.strerror}") from error


def _encode(text: str) -> bytes:
    try:
        return text.replace("\n", os.linesep).encode()
    except UnicodeEncodeError:
        raise OutputError("nothing was saved: a name in the show is not valid Unicode") from None
