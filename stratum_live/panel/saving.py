"""Saves a running show as a show file, and loses nothing that the file or the show holds."""

import os
import shutil
import stat
import threading
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from stratum_live.errors import OutputError, SettingError
from stratum_live.io.files.atomic import replacing
from stratum_live.live.config import SETTING_KEYS, ShowConfig
from stratum_live.live.controller import ShowController
from stratum_live.live.show_file import VERSION, read_settings, read_text
from stratum_live.options.checks import check_text
from stratum_live.panel import config_writer
from stratum_live.panel.toml_editor import TomlEditor
from stratum_live.system import SYSTEM

_DEFAULT_NAME = "show.toml"
_EMPTY = f"version = {VERSION}\n"


class Saver:
    """`path` is the show's own file, which need not exist yet. `flags` are the keys overridden."""

    def __init__(self, show: ShowController, path: str | None, flags: Collection[str]) -> None:
        self._show = show
        self._path = Path(path).resolve() if path else None
        self._default_path = Path(_DEFAULT_NAME).absolute()
        self._is_default_taken = not path and os.path.lexists(self._default_path)
        # A time limit is meant for one run, and is not saved.
        self._unsaved_flags = set(flags) - {"duration"}
        # The file's text when it was loaded or last saved.
        own = self._path
        self._saved_text = _open(own).text if own and os.path.lexists(own) else None
        self._lock = threading.Lock()

    @property
    def path(self) -> Path | None:
        return self._path

    def describe(self) -> dict[str, Any]:
        path = str(self._path or self._default_path)
        return {
            "path": path,
            "quoted": SYSTEM.command_line([path]),
            "exists": self._saved_text is not None,
            "is_taken": self._is_default_taken and not self._path,
            "has_changes": bool(self._unsaved_flags)
            or self._show.config != self._show.saved_config,
        }

    def target(self, text: object) -> Path:
        """The file that a typed path means. A folder gets the default name, a bare name `.toml`."""
        path = parse_path(text)
        # Path.is_dir would raise for a name that is too long.
        if os.path.isdir(path) or str(text).endswith(("/", os.sep)):  # noqa: PTH112
            return path / _DEFAULT_NAME
        if path == self._path or path.suffix.lower() == ".toml":
            return path
        return path.with_name(f"{path.name}.toml").resolve()

    def conflict(self, target: Path) -> str | None:
        """Why the user must be asked first: saving there would replace what they have not seen."""
        if not os.path.lexists(target):
            return None
        if target != self._path:
            return "is another show's"
        with suppress(SettingError):  # Saving will say what is wrong with it.
            if self._has_conflicting_edit(_open(target)):
                return "has been edited since this show read it"
        return None

    def save(self, target: Path) -> None:
        with self._lock:
            config = self._show.config
            try:
                text = self._merged_text(target, config)
            except SettingError as error:
                raise OutputError(f"nothing was saved: {error}") from error
            with replacing(target, overwrite=True) as draft:
                draft.write_text(text, encoding="utf-8")
                with suppress(FileNotFoundError):
                    if not target.stat().st_mode & stat.S_IWUSR:
                        raise OutputError(f"{target} is read-only: save under another name")
                    shutil.copymode(target, draft)
            self._path, self._unsaved_flags = target, set()
            self._show.saved_config, self._saved_text = config, text

    def unsaved_text(self) -> str:
        """The show's set-up as TOML, or nothing if it has not changed since it was saved."""
        config, editor = self._show.config, TomlEditor("")
        if config != self._show.saved_config:
            config_writer.write_options(editor, config, self._changed_keys(config))
            config_writer.write_connections(editor, config, base=None, folder=None)
        return editor.text

    def _merged_text(self, target: Path, config: ShowConfig) -> str:
        editor = self._open_own_file(is_target=target == self._path)
        base = None if self._has_conflicting_edit(editor) else self._show.saved_config
        if target != self._path and os.path.lexists(target):
            # Another show's file gets all of this show, and keeps only its other keys.
            own, editor, base = editor, _open(target, must_be_show=True), None
            for key, value in own.settings.items():
                if key == "templates" and isinstance(value, dict):
                    value = editor.settings.get(key, {}) | value
                if key not in config_writer.CONNECTION_KEYS:
                    editor.set(key, value)
        config_writer.write_options(
            editor, config, self._unsaved_flags | self._changed_keys(config)
        )
        config_writer.write_connections(editor, config, base, target.parent)
        return editor.text

    def _changed_keys(self, config: ShowConfig) -> set[str]:
        now, saved = config.to_settings(), self._show.saved_config.to_settings()
        return {key for key in SETTING_KEYS if now.get(key) != saved.get(key)}

    def _open_own_file(self, *, is_target: bool) -> TomlEditor:
        """If the file is gone or broken, its last good text is used, so the show can be saved."""
        if self._path and os.path.lexists(self._path):
            try:
                return _open(self._path)
            except SettingError as error:
                if is_target:
                    raise SettingError(
                        f"{error}. Correct it, or save under another name"
                    ) from error
        return TomlEditor(self._saved_text or _EMPTY)

    def _has_conflicting_edit(self, editor: TomlEditor) -> bool:
        saved = TomlEditor(self._saved_text or "").settings
        return not config_writer.only_adds(saved, editor.settings)


def parse_path(text: object) -> Path:
    """A path as it is typed, or pasted with its quotes."""
    try:
        return Path(check_text("the path", text).strip().strip("\"'")).expanduser().resolve()
    except (OSError, RuntimeError) as error:
        raise SettingError(f"{text} is not a path that can be used: {error}") from None


def _open(path: Path, *, must_be_show: bool = False) -> TomlEditor:
    try:
        if must_be_show:
            read_settings(path)
        return TomlEditor(read_text(path))
    except SettingError as error:
        raise SettingError(f"{path}: {error}") from error
