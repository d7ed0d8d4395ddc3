"""`ShowEditor`: holds the panel's `ShowDocument`, and keeps the running show equal to it."""

import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from stratum_live.live.band.song import SongConfig
from stratum_live.live.config import InputConfig
from stratum_live.live.controller import ShowController
from stratum_live.live.output_manager import RunningOutput
from stratum_live.panel.show_document import ShowDocument


class Removal(NamedTuple):
    """What Undo needs. `position` is the item's among the entries of its kind."""

    item: RunningOutput | SongConfig
    position: int
    before: ShowDocument
    after: ShowDocument


class ShowEditor:
    """`path` is the show's file, which need not exist. Flags that overrode it become edits.

    Hold `lock` from reading `document` until the edited one has been given to `run`.
    """

    def __init__(self, show: ShowController, path: str | None = None) -> None:
        self.show, self.lock = show, threading.RLock()
        own = Path(path).absolute() if path else None
        stored = ShowDocument.read(own) if own and os.path.lexists(own) else ShowDocument(path=own)
        self.document = stored.with_config(show.config)
        self.last_removal: Removal | None = None
        # Called after each change of `document`, with `lock` held.
        self.listeners: list[Callable[[], None]] = []

    def run(self, document: ShowDocument, **options: Any) -> None:
        """Run this document from now on, or raise a StratumError and change nothing.

        `options` are those of `ShowController.apply`.
        """
        with self.lock:
            config, running = document.config(), self.show.config
            if _resolved(config.input) == _resolved(running.input):
                config = attrs.evolve(config, input=running.input)
            self.show.apply(attrs.evolve(config, duration=running.duration), **options)
            self.replace(document)

    def replace(self, document: ShowDocument) -> None:
        """Take a document that gives the same show, such as the one that has just been saved."""
        with self.lock:
            self.document = document
            if document.text == document.file_text:
                self.show.saved_config = self.show.config
            for listener in self.listeners:
                listener()


def _resolved(config: InputConfig | None) -> InputConfig | None:
    """Two spellings of an audio file's path are one input."""
    return attrs.evolve(config, file=config.file.resolve()) if config and config.file else config
