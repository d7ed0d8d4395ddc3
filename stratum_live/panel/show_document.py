"""`ShowDocument`: the text of a show file, from which the panel reads the show's config."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import attrs

from stratum_live.errors import SettingError
from stratum_live.io.outputs.config import OutputConfig
from stratum_live.io.outputs.registry import OUTPUT_KINDS
from stratum_live.live.config import InputConfig, ShowConfig, mark_as_stored
from stratum_live.live.show_file import VERSION, parse_settings, read_text
from stratum_live.options.checks import as_list
from stratum_live.options.declaration import Option, options_of, to_table
from stratum_live.panel.toml_document import KeyPath, TomlDocument

EMPTY_TEXT = f"version = {VERSION}\n"


@attrs.frozen
class ShowDocument:
    """Each edit returns a new document, and `config` then says whether it is valid.

    An *entry* is one value of a key that may hold one or several, such as an output or a song.
    """

    toml: TomlDocument = attrs.field(default=TomlDocument(EMPTY_TEXT), eq=lambda toml: toml.text)
    # The file that it belongs to, as an absolute path. A new show has none.
    path: Path | None = None
    # That file's text when it was last read or saved, or None if there was no such file.
    file_text: str | None = None
    # False until an input is chosen. A show file cannot say this: with no input it has the default.
    has_input: bool = True

    @classmethod
    def read(cls, path: Path) -> Self:
        text = read_text(path)
        return cls(TomlDocument(text), path, text)

    @property
    def text(self) -> str:
        return self.toml.text

    @property
    def has_changes(self) -> bool:
        return self.text != (EMPTY_TEXT if self.file_text is None else self.file_text)

    def config(self) -> ShowConfig:
        settings = parse_settings(self.text, self.path.parent if self.path else Path())
        config = ShowConfig.from_settings(mark_as_stored(settings))
        return config if self.has_input else attrs.evolve(config, input=None)

    def entries(self, key: str) -> list[Any]:
        value = self.toml.get((key,))
        return [] if value is False else as_list(value)

    def with_text(self, text: str) -> Self:
        return attrs.evolve(self, toml=TomlDocument(text))

    def set(self, path: KeyPath, value: object) -> Self:
        return attrs.evolve(self, toml=self.toml.set(path, value))

    def remove(self, path: KeyPath) -> Self:
        return attrs.evolve(self, toml=self.toml.remove(path))

    def add_entry(self, key: str, value: object, index: int | None = None) -> Self:
        """At `index`, or else last. A dict becomes a `[[key]]` table, unless the others are not."""
        if key in OUTPUT_KINDS and OUTPUT_KINDS[key].is_singleton:
            return self.set((key,), value or True)
        index = len(self.entries(key)) if index is None else index
        return attrs.evolve(self, toml=self.toml.insert(key, index, value))

    def set_entry(self, key: str, index: int, config: object) -> Self:
        """Give an entry the options of `config`, whose class declares them with `option`."""
        path = self._entry_path(key, index)
        if isinstance(self.toml.get(path), dict):
            return self._set_options(path, config)
        return self.set(path, to_table(config) or True)

    def remove_entry(self, key: str, index: int) -> Self:
        return self.remove(self._entry_path(key, index))

    def swap_entries(self, key: str, first: int, second: int) -> Self:
        return attrs.evolve(self, toml=self.toml.swap(key, first, second))

    def set_input(self, config: InputConfig | None) -> Self:
        document = attrs.evolve(self, has_input=config is not None)
        if config is None:
            return document
        file = config.file and self._spell_path(config.file, self.toml.get(("file",)))
        return document._set_options((), config, skip=["file"]).set(("file",), file)

    def moved_to(self, path: Path) -> Self:
        """The same show in another file. An audio file's path is relative to the show file."""
        moved, source = attrs.evolve(self, path=path), self.config().input
        if not (source and source.file):
            return moved
        return moved.set(("file",), moved._spell_path(source.file, written=None))

    def with_config(self, config: ShowConfig) -> Self:
        """Rewrite what differs from `config`. A time limit is for one run, and is left out."""
        document = self.set_input(config.input)._set_options((), config, skip=["duration"])
        document, old = document._set_options((), config.tracking), None
        with suppress(SettingError):  # A file may be valid only with the flags that override it.
            old = self.config()
        for kind in OUTPUT_KINDS:
            before = _outputs_of_kind(old, kind) if old else self.entries(kind)
            after = _outputs_of_kind(config, kind)
            for index in reversed(range(len(after), len(before))):
                document = document.remove_entry(kind, index)
            for index, output in enumerate(after):
                if index >= len(before):
                    document = document.add_entry(kind, to_table(output))
                elif output != before[index]:
                    document = document.set_entry(kind, index, output)
        return document

    def _entry_path(self, key: str, index: int) -> KeyPath:
        return (key, index) if isinstance(self.toml.get((key,)), list) else (key,)

    def _set_options(self, table: KeyPath, config: object, skip: Sequence[str] = ()) -> Self:
        """A key that returns to its default stays in its place. One that is absent stays absent."""
        document = self
        for name, option in options_of(type(config)).items():
            value, written = getattr(config, name), self.toml.get((*table, name))
            if name not in skip and not _means(option, written, value):
                plain = None if value is None else option.type.to_plain(value)
                document = document.set((*table, name), plain)
        return document

    def _spell_path(self, audio: Path, written: str | None) -> str:
        """As it is `written` if that still fits, or else relative to the show file if inside."""
        audio = audio.resolve()
        if self.path is None:
            return str(audio)
        folder = self.path.parent.resolve()
        if written and (folder / Path(written).expanduser()).resolve() == audio:
            return written
        return audio.relative_to(folder).as_posix() if audio.is_relative_to(folder) else str(audio)


def _means(option: Option, written: object, value: object) -> bool:
    """Whether the document gives an option this value already, in whatever spelling."""
    with suppress(SettingError):
        return bool(value == (option.default if written is None else option.check(written)))
    return False


def _outputs_of_kind(config: ShowConfig, kind: str) -> list[OutputConfig]:
    """In the order of the document's entries under the key `kind`."""
    return [each for each in config.outputs if each.kind == kind]
