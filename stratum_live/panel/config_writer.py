"""Writes a `ShowConfig` into the text of a show file, changing as little of the text as it can.

It is a three-way merge of the running config, the file as it is now, and `base`: the config when
those two last agreed. An output, port or button that is in the file but not in `base` was typed in
meanwhile, or overridden by a flag, and is kept. With no `base`, the config replaces them all.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from stratum_live.errors import SettingError
from stratum_live.io.outputs.config import OutputConfig
from stratum_live.io.outputs.registry import OUTPUT_KINDS
from stratum_live.live.config import INPUT_KEYS, InputConfig, ShowConfig
from stratum_live.live.controls.midi_map import parse_button
from stratum_live.live.show_file import expand_ipv4
from stratum_live.options.checks import as_list
from stratum_live.options.declaration import Option, options_of, to_table
from stratum_live.panel.toml_editor import TomlEditor

_LIST_KEYS = (*OUTPUT_KINDS, "midi_in")
# The keys that say what a show is connected to. Saving always brings them into line with the show.
CONNECTION_KEYS = (*INPUT_KEYS, *_LIST_KEYS, "midi_map")


def write_connections(
    editor: TomlEditor, config: ShowConfig, base: ShowConfig | None, folder: Path | None
) -> None:
    """Write the `CONNECTION_KEYS`. `folder` is the show file's, to which `file` may be relative."""
    if config.input:
        _write_input(editor, config.input, folder)
    for kind in OUTPUT_KINDS:
        _write_outputs(editor, kind, config, base)
    _write_midi_ports(editor, config, base)
    _write_midi_map(editor, config, base)


def write_options(editor: TomlEditor, config: ShowConfig, keys: Collection[str]) -> None:
    """Write those of `keys` that are not `CONNECTION_KEYS`, such as `min_bpm`."""
    for group in (config, config.tracking):
        for name, option in options_of(type(group)).items():
            if name in keys and name not in CONNECTION_KEYS:
                _write_option(editor, option, getattr(group, name))


def only_adds(before: Mapping[str, Any], after: Mapping[str, Any]) -> bool:
    """Whether an edit to a show file kept its input, and all its outputs, ports and buttons."""
    if any(before.get(key) != after.get(key) for key in INPUT_KEYS):
        return False
    kept = _list_items(after)
    return all(each in kept for each in _list_items(before))


def _list_items(settings: Mapping[str, Any]) -> list[tuple[str, object]]:
    buttons = settings.get("midi_map")
    listed = [(key, each) for key in _LIST_KEYS for each in as_list(settings.get(key) or None)]
    return listed + (list(buttons.items()) if isinstance(buttons, dict) else [])


def _write_option(editor: TomlEditor, option: Option, value: object) -> None:
    with suppress(SettingError):
        if option.check(editor.settings.get(option.name, option.default)) == value:
            return
    if value == option.default:
        editor.remove(option.name)
    else:
        editor.set(option.name, option.type.to_plain(value))


def _write_input(editor: TomlEditor, config: InputConfig, folder: Path | None) -> None:
    for name, option in options_of(InputConfig).items():
        if name == "file" and config.file:
            editor.set(
                name, _path_to_write(config.file.resolve(), folder, editor.settings.get(name))
            )
        else:
            _write_option(editor, option, getattr(config, name))


def _path_to_write(path: Path, folder: Path | None, written: object) -> str:
    """The file's own spelling if it still means `path`, or else relative to `folder` if inside."""
    if folder and isinstance(written, str):
        with suppress(OSError, RuntimeError, ValueError):
            if (folder / Path(written).expanduser()).resolve() == path:
                return written
    if folder and path.is_relative_to(folder):
        return path.relative_to(folder).as_posix()
    return str(path)


def _write_outputs(
    editor: TomlEditor, kind: str, config: ShowConfig, base: ShowConfig | None
) -> None:
    unwritten = [each for each in config.outputs if each.kind == kind]
    in_base = [each.without_timing() for each in base.outputs] if base else []
    is_singleton = OUTPUT_KINDS[kind].is_singleton
    entries: list[object | None] = []
    for entry in (expand_ipv4(kind, each) for each in editor.entries(kind)):
        written: OutputConfig | None = None
        with suppress(SettingError):
            written = config.parse_output(kind, entry, is_stored=True)
        untimed = written and written.without_timing()
        if written in unwritten:
            unwritten.remove(written)
            entries.append(entry)
        elif retimed := [each for each in unwritten if each.without_timing() == untimed]:
            unwritten.remove(retimed[0])
            entries.append(to_table(retimed[0]))
        elif untimed in in_base and (moved := _readdressed(written, unwritten, in_base)):
            unwritten.remove(moved)
            entries.append(to_table(moved))
        else:
            is_removed = base is None or untimed in in_base or (is_singleton and unwritten)
            entries.append(None if is_removed else entry)
    editor.set_entries(kind, entries, list(map(to_table, unwritten)), is_single=is_singleton)


def _readdressed(
    written: OutputConfig | None, outputs: list[OutputConfig], in_base: list[OutputConfig]
) -> OutputConfig | None:
    """The new output that differs from `written` only in where it sends, and so takes its place."""

    def options(config: OutputConfig) -> dict[str, Any]:
        return to_table(config) | {config.destination_key or "": None}

    new = (each for each in outputs if each.without_timing() not in in_base)
    return next((each for each in new if written and options(each) == options(written)), None)


def _write_midi_ports(editor: TomlEditor, config: ShowConfig, base: ShowConfig | None) -> None:
    written = as_list(editor.settings.get("midi_in"))
    ports = [
        each for each in written if each in config.midi_in or (base and each not in base.midi_in)
    ]
    ports += [each for each in config.midi_in if each not in ports]
    if ports != written:
        editor.set("midi_in", ports) if ports else editor.remove("midi_in")


def _write_midi_map(editor: TomlEditor, config: ShowConfig, base: ShowConfig | None) -> None:
    written = editor.settings.get("midi_map", {})
    if not isinstance(written, dict):
        raise SettingError("the file's midi_map is not a table")
    table, unwritten = {}, dict(config.midi_map)
    for text, control in written.items():
        button = None
        with suppress(SettingError):
            button = parse_button(text)
        if button and (binding := unwritten.pop(button, None)):
            table[text] = control if base and base.midi_map.get(button) == binding else str(binding)
        elif base and button not in base.midi_map:
            table[text] = control
    table |= {str(button): str(binding) for button, binding in unwritten.items()}
    if table != written:
        editor.set("midi_map", table)
