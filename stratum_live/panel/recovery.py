"""Keeps a copy of a document that is not saved, and offers it at the next start.

The copy is written at each change, so it also survives a crash or a power cut. Each run has a file
of its own, and holds a lock beside it, so that no other panel offers a copy that is in use.
"""

import secrets
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import attrs
from filelock import FileLock, Timeout

from stratum_live.errors import SettingError
from stratum_live.io.user_folders import state_folder
from stratum_live.live.config import ShowConfig, mark_as_stored
from stratum_live.panel.editor import ShowEditor
from stratum_live.panel.edits import Request
from stratum_live.panel.saving import text_on_disk
from stratum_live.panel.show_document import EMPTY_TEXT, ShowDocument
from stratum_live.panel.state_file import read_state, write_state
from stratum_live.panel.toml_document import TomlDocument

_MAX_COPIES = 20
# Version 1 held the show's settings. Version 2 holds the document's text, and the file's.
_VERSION = 2


class UnsavedCopy(NamedTuple):
    file: Path
    document: ShowDocument
    # When it was made, and what it holds.
    description: str


class Recovery:
    """A show with a file is offered that file's copies, and a new show any copy.

    Its methods are called with the editor's lock held.
    """

    def __init__(self, editor: ShowEditor) -> None:
        self._editor, self._first = editor, editor.document
        self._folder = state_folder() / "unsaved"
        self._copies = [each for each in _read_copies(self._folder) if self._is_on_offer(each)]
        # These copies are deleted only once their successor is on the disk.
        self._superseded: list[Path] = []
        self._begin_file()
        editor.listeners.append(self._update)

    @property
    def offer(self) -> str | None:
        """The description of the newest copy that has been neither restored nor discarded."""
        return next((each.description for each in self._copies), None)

    @property
    def has_unsaved_work(self) -> bool:
        """Flags alone are no work, as the same command gives them again."""
        document = self._editor.document
        return document.has_changes and document != self._first

    def restore(self, request: Request) -> dict[str, str] | None:
        """Returns a `question` instead if there is newer work, unless it is `confirmed`."""
        if not self._copies:
            return None
        copy = self._copies[0]
        if not request.get("confirmed") and (question := self._question(copy.document)):
            return {"question": question}
        # The page's own unsaved work stays in its file, and is offered in turn.
        own = _read_copy(self._file) if self.has_unsaved_work else None
        if own:
            self.close()
            self._begin_file()
        self._superseded.append(copy.file)
        try:
            self._editor.run(copy.document, allow_failed_input=True)
        except BaseException:
            self._superseded[-1:] = [own.file] if own else []
            self._update()
            raise
        self._editor.last_removal = None
        self._copies[:1] = [own] if own else []
        return None

    def discard(self, _: Request) -> None:
        if self._copies:
            _delete(self._copies.pop(0).file)

    def close(self) -> None:
        """Let other panels offer this run's copy."""
        self._lock.release(force=True)
        _delete(Path(self._lock.lock_file))

    def _begin_file(self) -> None:
        self._file = self._folder / f"{time.time_ns()}-{secrets.token_hex(2)}.json"
        self._lock = _lock_of(self._file)

    def _is_on_offer(self, copy: UnsavedCopy) -> bool:
        ours, theirs = self._first.path, copy.document.path
        is_for_this_show = not ours or bool(theirs and theirs.resolve() == ours.resolve())
        return is_for_this_show and copy.document.text != self._first.text

    def _question(self, copy: ShowDocument) -> str | None:
        reasons = []
        if copy.path and text_on_disk(copy.path) not in (None, copy.file_text):
            reasons.append(f"This copy is older than {copy.path}, and lacks its latest changes.")
        if self._editor.document != self._first:
            reasons.append("It would replace what has been set up on this page.")
        return " ".join(reasons) or None

    def _update(self) -> None:
        document = self._editor.document
        if self.has_unsaved_work:
            with suppress(OSError, NotImplementedError):  # A copy with no lock is better than none.
                self._folder.mkdir(parents=True, exist_ok=True)
                self._lock.acquire()
            values = {
                "time": datetime.now().isoformat(" ", "minutes"),
                "show_file": document.path and str(document.path),
                "has_input": document.has_input,
                "text": document.text,
                "file_text": document.file_text,
            }
            if not write_state(self._file, _VERSION, values, "this set-up, unless it is saved,"):
                return
        else:
            _delete(self._file)
        while self._superseded:
            _delete(self._superseded.pop())


def _read_copies(folder: Path) -> list[UnsavedCopy]:
    """Those that no running panel is using, newest first. The oldest are deleted."""
    files: list[Path] = []
    with suppress(OSError):
        files = [each for each in sorted(folder.glob("*.json"), reverse=True) if _is_free(each)]
    for old in files[_MAX_COPIES:]:
        _delete(old)
    return list(filter(None, map(_read_copy, files[:_MAX_COPIES])))


def _read_copy(file: Path) -> UnsavedCopy | None:
    """None if it is damaged, or of a later version."""
    stored = read_state(file, _VERSION)
    with suppress(SettingError, LookupError, TypeError, AttributeError, OSError):
        path = Path(stored["show_file"]) if stored["show_file"] else None
        if stored["version"] == 1:
            document = _migrate_version_1(stored, path, file.stat().st_mtime)
        else:
            toml = TomlDocument(stored["text"])
            document = ShowDocument(toml, path, stored["file_text"], bool(stored["has_input"]))
        origin = f"{stored['time']}" + (f", for {path}" if path else "")
        contents = _contents(document.config())
        return UnsavedCopy(file, document, f"A set-up was left unsaved on {origin}: {contents}.")
    return None


def _migrate_version_1(stored: dict[str, Any], path: Path | None, written: float) -> ShowDocument:
    """Write the copy's settings into the present text of its file, to keep that file's comments."""
    config = ShowConfig.from_settings(mark_as_stored(stored["settings"]))
    config = config if stored["has_input"] else attrs.evolve(config, input=None)
    with suppress(SettingError):
        if path:
            document = ShowDocument.read(path).with_config(config)
            # If the file is the newer, the text from which the copy began is not known.
            is_older = written < path.stat().st_mtime
            return attrs.evolve(document, file_text=EMPTY_TEXT) if is_older else document
    return ShowDocument(path=path).with_config(config)


def _contents(config: ShowConfig) -> str:
    source = config.input
    parts: list[Any] = [source and (source.device or (source.file and source.file.name))]
    parts += [each.name or each.build().name for each in config.outputs]
    songs = len(config.song)
    parts.append(songs and f"a set list of {songs} song{'s' * (songs > 1)}")
    parts += [config.offset_ms and f"an offset of {config.offset_ms:g} ms", *config.midi_in]
    return ", ".join(map(str, filter(None, parts))) or "no outputs"


def _lock_of(file: Path) -> FileLock:
    return FileLock(file.with_suffix(".lock"), timeout=0, thread_local=False)


def _is_free(file: Path) -> bool:
    """The system releases the lock of a panel that has crashed."""
    try:
        with _lock_of(file):
            pass
    except Timeout:
        return False
    except (OSError, NotImplementedError):  # The disk is full, or has no locks.
        return True
    _delete(file.with_suffix(".lock"))
    return True


def _delete(file: Path) -> None:
    with suppress(OSError):
        file.unlink()
