"""The changes that a page can make to the show file.

Each function takes the editor and the page's request, edits the document and runs the result. It
is called on a thread of its own, with the editor's lock held. To add an edit, write a function and
list it in `EDITS`.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from stratum_live.errors import SettingError
from stratum_live.io.outputs.config import OutputConfig
from stratum_live.live.band.song import SongConfig, parse_song
from stratum_live.live.config import INPUT_KEYS, InputConfig, ShowConfig
from stratum_live.live.controls.midi_map import Binding, Button, parse_button
from stratum_live.live.output_manager import RunningOutput
from stratum_live.options.checks import check_choice, check_int, check_table, check_text
from stratum_live.options.declaration import options_of, to_table
from stratum_live.panel.editor import Removal, ShowEditor

Request = dict[str, Any]

# The page has no field for these, so they keep their values when the input is changed.
_KEPT_INPUT_KEYS = ("output_device", "wait_for_device", "stdin_channels", "stdin_format")


def set_input(editor: ShowEditor, request: Request) -> None:
    # Standard input can be read only once, so it cannot be chosen during a show.
    keys = [key for key in INPUT_KEYS if key != "stdin"]
    chosen = check_table("the input", request.get("settings"), keys)
    if "file" in chosen:
        chosen["file"] = parse_path(chosen["file"])
    old = editor.show.config.input or InputConfig()
    is_same_source = (chosen.get("device"), chosen.get("file")) == (old.device, old.file)
    kept = _KEPT_INPUT_KEYS + ("sample_rate",) * is_same_source
    new = InputConfig(**{key: getattr(old, key) for key in kept} | chosen)
    # Choosing the same file again restarts it.
    editor.run(editor.document.set_input(new), reopen_input=True)


def retry_input(editor: ShowEditor, _: Request) -> None:
    """If it fails again, that is the input's problem, which ends when the input comes back."""
    if editor.show.status.source_problem:
        editor.run(editor.document, reopen_input=True, allow_failed_input=True)


def add_output(editor: ShowEditor, request: Request) -> None:
    config = editor.show.config
    new = _parse_output(config, request.get("kind"), request.get("target"))
    _refuse_duplicate(new, config.outputs)
    editor.run(editor.document.add_entry(new.kind, to_table(new)))
    editor.last_removal = None


def change_output(editor: ShowEditor, request: Request) -> None:
    """`settings` holds only the options that were edited. None sets one to its default."""
    config, (_, old, position) = editor.show.config, _find_output(editor, request)
    changes = check_table("the output", request.get("settings"), options_of(type(old)))
    table = {key: value for key, value in (to_table(old) | changes).items() if value is not None}
    new = _parse_output(config, old.kind, table, is_stored="address" not in changes)
    if new.without_timing() != old.without_timing():
        _refuse_duplicate(new, [each for each in config.outputs if each is not old])
    if new != old:
        editor.run(editor.document.set_entry(old.kind, position, new))


def remove_output(editor: ShowEditor, request: Request) -> None:
    before, (running, config, position) = editor.document, _find_output(editor, request)
    editor.run(before.remove_entry(config.kind, position))
    editor.last_removal = Removal(running, position, before, editor.document)


def add_song(editor: ShowEditor, request: Request) -> None:
    song = _parse_song({}, request, len(editor.show.config.song) + 1)
    editor.run(editor.document.add_entry("song", to_table(song)))


def change_song(editor: ShowEditor, request: Request) -> None:
    """`settings` holds only the options that were edited. None sets one to its default."""
    old, position = _find_song(editor, request)
    new = _parse_song(to_table(old), request, position + 1)
    if new != old:
        editor.run(editor.document.set_entry("song", position, new))


def move_song(editor: ShowEditor, request: Request) -> None:
    """By `step`, which is -1 for up or 1 for down. Past either end of the list, nothing moves."""
    _, position = _find_song(editor, request)
    other = position + check_choice("step", request.get("step"), (-1, 1))
    if 0 <= other < len(editor.show.config.song):
        editor.run(editor.document.swap_entries("song", position, other))


def remove_song(editor: ShowEditor, request: Request) -> None:
    before, (song, position) = editor.document, _find_song(editor, request)
    editor.run(before.remove_entry("song", position))
    editor.last_removal = Removal(song, position, before, editor.document)


def undo_removal(editor: ShowEditor, _: Request) -> None:
    """The song or output gets its place back, and its comments if nothing else was edited.

    An output gets its mute back too.
    """
    removal, document = editor.last_removal, editor.document
    if removal is None:
        raise SettingError("there is nothing to undo")
    item = removal.item
    if (document.text, document.path) == (removal.after.text, removal.after.path):
        document = document.with_text(removal.before.text)
    elif isinstance(item, SongConfig):
        document = document.add_entry("song", to_table(item), removal.position)
    else:
        assert item.config
        _refuse_duplicate(item.config, editor.show.config.outputs)
        document = document.add_entry(item.config.kind, to_table(item.config), removal.position)
    editor.run(document, restored=item if isinstance(item, RunningOutput) else None)
    editor.last_removal = None


def set_offset(editor: ShowEditor, request: Request) -> None:
    option = options_of(ShowConfig)["offset_ms"]
    offset = option.check(request.get("offset_ms"))
    if offset != editor.show.config.offset_ms:
        editor.run(editor.document.set(("offset_ms",), option.type.to_plain(offset)))


def keep_nudge(editor: ShowEditor, _: Request) -> None:
    """Move the nudge into the show's offset, which leaves the beats where they are."""
    show = editor.show
    offset = options_of(ShowConfig)["offset_ms"].type.to_plain(show.keep_nudge())
    editor.run(editor.document.set(("offset_ms",), offset))
    show.commands.announce(f"the show's offset is now {show.config.offset_ms:g} ms")


def add_midi_in(editor: ShowEditor, request: Request) -> None:
    port = check_text("the MIDI input", request.get("port"))
    if port not in editor.show.config.midi_in:
        editor.run(editor.document.add_entry("midi_in", port))


def remove_midi_in(editor: ShowEditor, request: Request) -> None:
    document, port = editor.document, request.get("port")
    while port in (ports := document.entries("midi_in")):
        document = document.remove_entry("midi_in", ports.index(port))
    editor.run(document)


def bind_button(editor: ShowEditor, button: Button, binding: Binding) -> None:
    """MIDI learn calls this, whether a page or the terminal began it."""
    with editor.lock:
        document = editor.document
        for key in _spellings(editor, button) or [str(button)]:
            document = document.set(("midi_map", key), str(binding))
        editor.run(document)


def forget_button(editor: ShowEditor, request: Request) -> None:
    document = editor.document
    for key in _spellings(editor, parse_button(request.get("button"))):
        document = document.remove(("midi_map", key))
    editor.run(document)


def parse_path(text: object) -> Path:
    """A path as it is typed, or pasted with its quotes."""
    try:
        return Path(check_text("the path", text).strip().strip("\"'")).expanduser().resolve()
    except (OSError, RuntimeError) as error:
        raise SettingError(f"{text} is not a path that can be used: {error}") from None


def _spellings(editor: ShowEditor, button: Button) -> list[str]:
    """The keys of `[midi_map]` that mean this button, such as "CC64" for "cc 64"."""
    written = editor.document.toml.get(("midi_map",)) or ()
    return [key for key in written if parse_button(key) == button]


def _find_output(editor: ShowEditor, request: Request) -> tuple[RunningOutput, OutputConfig, int]:
    """With its config, and its position among the document's entries of its kind."""
    outputs = editor.show.outputs
    running = outputs.find(request.get("number"))
    assert running.config
    kind = running.config.kind
    same_kind = [each for each in outputs.configured if each.config and each.config.kind == kind]
    return running, running.config, same_kind.index(running)


def _find_song(editor: ShowEditor, request: Request) -> tuple[SongConfig, int]:
    """With its position. It is found by name, as it may have moved since the page last saw it."""
    songs, name = editor.show.config.song, request.get("name")
    seen_at = check_int("the song's number", request.get("number"), 1, 2**53) - 1
    positions = [position for position, song in enumerate(songs) if song.name == name]
    if not positions:
        raise SettingError(f"{name!r} is no longer in the set list")
    position = min(positions, key=lambda each: abs(each - seen_at))
    return songs[position], position


def _parse_song(table: dict[str, Any], request: Request, number: int) -> SongConfig:
    """`table` with the request's settings applied."""
    table = table | check_table("the song", request.get("settings"), options_of(SongConfig))
    return parse_song({key: value for key, value in table.items() if value is not None}, number)


def _parse_output(
    config: ShowConfig, kind: object, target: object, *, is_stored: bool = False
) -> OutputConfig:
    """Its errors speak of the form's fields, and not of the show file's keys."""
    try:
        return config.parse_output(kind, target, key="", is_stored=is_stored)
    except SettingError as error:
        if error.key is None:
            raise
        raise SettingError(f"The {str(error).removeprefix('the ')}") from None


def _refuse_duplicate(new: OutputConfig, others: Sequence[OutputConfig]) -> None:
    def identity(config: OutputConfig) -> tuple[object, ...]:
        """The output's name stands for its destination, which can be spelled in several ways."""
        options = {} if config.is_singleton else to_table(config.without_timing())
        options.pop(config.destination_key or "", None)
        return config.kind, config.build().name, options

    if identity(new) in map(identity, others):
        raise SettingError(f"{new.build().name} is an output already")


# By the `type` of the request.
EDITS: dict[str, Callable[[ShowEditor, Request], None]] = {
    "set_input": set_input,
    "retry_input": retry_input,
    "add_output": add_output,
    "change_output": change_output,
    "remove_output": remove_output,
    "add_song": add_song,
    "change_song": change_song,
    "move_song": move_song,
    "remove_song": remove_song,
    "undo_removal": undo_removal,
    "set_offset": set_offset,
    "keep_nudge": keep_nudge,
    "add_midi_in": add_midi_in,
    "remove_midi_in": remove_midi_in,
    "forget_button": forget_button,
}
