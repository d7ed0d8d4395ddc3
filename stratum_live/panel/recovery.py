"""Keeps a copy of a set-up that is not saved, and offers it at the next start.

The copy is written at each change, so it also survives a crash or a power cut. Each run has a file
of its own, so that a new run cannot overwrite a copy before it has been restored or discarded.
"""

import secrets
import threading
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from stratum_live.errors import SettingError, StratumError
from stratum_live.io.user_folders import state_folder
from stratum_live.live.config import ShowConfig, mark_as_stored
from stratum_live.live.controller import ShowController
from stratum_live.panel.saving import Saver
from stratum_live.panel.state_file import read_state, write_state

_MAX_COPIES = 20
# The fields of a config that are restored, besides the input.
_RESTORED_FIELDS = ("outputs", "offset_ms", "midi_in", "midi_map", "templates")


class Copy(NamedTuple):
    file: Path
    config: ShowConfig
    # When it was made, and what it holds.
    description: str


class Recovery:
    """Thread-safe. A show with a file is offered that file's copies, and a new show any copy."""

    def __init__(self, show: ShowController, saver: Saver) -> None:
        self._show, self._saver = show, saver
        folder = state_folder() / "unsaved"
        self._file = folder / f"{time.time_ns()}-{secrets.token_hex(2)}.json"
        self._lock = threading.Lock()
        files: list[Path] = []
        with suppress(OSError):
            files = sorted(folder.glob("*.json"), reverse=True)
            for old in files[_MAX_COPIES:]:
                old.unlink()
        copies = filter(None, (_read_copy(each, saver.path) for each in files[:_MAX_COPIES]))
        self._copies = [each for each in copies if each.config != show.config]
        show.config_listeners.append(self.update)

    @property
    def offer(self) -> str | None:
        """The description of the newest copy that has been neither restored nor discarded."""
        return next((each.description for each in self._copies), None)

    def update(self) -> None:
        """Call this when the config has changed, or has been saved."""
        with self._lock:
            config, path = self._show.config, self._saver.path
            if config == self._show.saved_config:
                _delete(self._file)
                return
            settings = config.to_settings()
            if config.input and config.input.file:
                settings["file"] = str(config.input.file.absolute())
            values = {
                "time": datetime.now().isoformat(" ", "minutes"),
                "show_file": path and str(path),
                "has_input": config.input is not None,
                "settings": settings,
            }
            write_state(self._file, values, "this set-up, unless it is saved,")

    def restore(self) -> None:
        """If its input cannot be opened, the rest is restored, and it stays on offer."""
        if not self._copies:
            return
        config = self._copies[0].config
        self._show.edit(lambda _: {name: getattr(config, name) for name in _RESTORED_FIELDS})
        # Standard input cannot be chosen during a show.
        if config.input and not config.input.stdin:
            try:
                self._show.edit(lambda _: {"input": config.input})
            except StratumError as error:
                raise SettingError(f"all but the input is restored: {error}") from error
        self.discard()

    def discard(self) -> None:
        if self._copies:
            _delete(self._copies.pop(0).file)


def _read_copy(file: Path, show_file: Path | None) -> Copy | None:
    stored = read_state(file)
    settings, its_file = stored.get("settings"), stored.get("show_file")
    if not isinstance(settings, dict) or (show_file and its_file != str(show_file)):
        return None
    try:
        config = ShowConfig.from_settings(mark_as_stored(settings))
    except SettingError:
        return None
    if not stored.get("has_input"):
        config = attrs.evolve(config, input=None)
    origin = f"{stored.get('time')}" + (f", for {its_file}" if its_file else "")
    return Copy(file, config, f"A set-up was left unsaved on {origin}: {_contents(config)}.")


def _contents(config: ShowConfig) -> str:
    source = config.input
    parts: list[Any] = [source and (source.device or (source.file and source.file.name))]
    parts += [each.name or each.build().name for each in config.outputs]
    parts += [config.offset_ms and f"an offset of {config.offset_ms:g} ms", *config.midi_in]
    return ", ".join(map(str, filter(None, parts))) or "no outputs"


def _delete(file: Path) -> None:
    with suppress(OSError):
        file.unlink()
