"""Edits the text of a show file, leaving its comments, its order and its spelling as they are."""

import re
import secrets
import tomllib
from collections.abc import Mapping, MutableMapping, Sequence
from contextlib import suppress
from itertools import takewhile
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Table

from stratum_live.errors import SettingError
from stratum_live.live.show_file import parse
from stratum_live.options.checks import as_list


class TomlEditor:
    """`settings` is the parsed `text`. tomlkit makes each edit, and tomllib checks the result."""

    def __init__(self, text: str) -> None:
        self.settings = parse(text)
        self.text = text

    def set(self, key: str, value: object) -> None:
        if key in self.settings and self.settings[key] == value:
            return
        tree = self._tree()
        if isinstance(value, dict) and isinstance(tree.get(key), MutableMapping):
            _update(tree[key], value)
            text = tree.as_string()
        elif isinstance(value, dict):
            tree.pop(key, None)
            text = _append_table(tree.as_string(), tomlkit.dumps({key: value}))
        elif key in tree and not isinstance(tree[key], AoT | Table):
            tree[key] = _inline(value)
            text = tree.as_string()
        else:
            tree.pop(key, None)
            text = _insert_key(tree.as_string(), tomlkit.dumps({key: _inline(value)}))
        self._commit(text, self.settings | {key: value})

    def remove(self, key: str) -> None:
        if key in self.settings:
            tree = self._tree()
            del tree[key]
            self._commit(tree.as_string(), _without(self.settings, key))

    def entries(self, key: str) -> list[Any]:
        """The outputs under a key, whether it holds one or a list."""
        value = self.settings.get(key)
        return [] if value is False else as_list(value)

    def set_entries(
        self, key: str, kept: Sequence[Any], added: Sequence[dict[str, Any]], *, is_single: bool
    ) -> None:
        """`kept` holds the new value of each of `entries(key)`, or None to remove it."""
        wanted = [each for each in kept if each is not None] + list(added)
        if wanted == self.entries(key):
            return
        tree = self._tree()
        written = tree.get(key)
        has_header = isinstance(written, Table) and not written.is_super_table()
        if has_header or isinstance(written, AoT) or (written is None and not is_single):
            tables = [written] if isinstance(written, Table) else list(written or ())
            self._set_tables(tree, key, list(zip(tables, kept, strict=True)), added, is_single)
        elif not wanted:
            self.remove(key)
        elif isinstance(written, list):
            for number, entry in reversed(list(enumerate(kept))):
                if entry is None:
                    del written[number]
                elif entry != self.settings[key][number]:
                    written[number] = _inline(entry)
            written.extend(map(_inline, added))
            self._commit(tree.as_string(), self.settings | {key: wanted})
        else:
            self.set(key, (wanted[0] or True) if is_single else wanted)

    def _set_tables(
        self,
        tree: tomlkit.TOMLDocument,
        key: str,
        changes: list[tuple[Table, Any]],
        added: Sequence[dict[str, Any]],
        is_single: bool,
    ) -> None:
        # tomlkit attaches the comments above a table to the table before it. To keep them, a
        # table is not deleted: it is emptied and marked, and its header is cut from the text.
        mark = secrets.token_hex(8)
        for table, entry in changes:
            _update(table, entry or {})
            if entry is None:
                table.comment(mark)
        text = re.sub(rf"(?m)^.*{mark}.*\n?(?:[ \t]*\n)?", "", tree.as_string())
        wanted = [entry for _, entry in changes if entry is not None] + list(added)
        is_lone = is_single or (isinstance(tree.get(key), Table) and not added)
        if not is_lone:
            text = re.sub(rf"""(?m)^[ \t]*\[[ \t"']*{key}[ \t"']*\]""", f"[[{key}]]", text)
        for entry in added:
            header = f"[{key}]" if is_single else f"[[{key}]]"
            table_text = f"{header}\n{tomlkit.dumps(entry)}"
            has_others = key in (_parse_or_none(text) or ())
            text = (
                _insert_after(text, key, f"\n{table_text}")
                if has_others
                else _append_table(text, table_text)
            )
        expected = {key: wanted[0] if is_lone else wanted} if wanted else {}
        self._commit(text, _without(self.settings, key) | expected)

    def _tree(self) -> tomlkit.TOMLDocument:
        try:
            return tomlkit.parse(self.text)
        except TOMLKitError as error:
            raise SettingError(f"the file cannot be edited: {error}") from error

    def _commit(self, text: str, settings: dict[str, Any]) -> None:
        if _parse_or_none(text) != settings:
            raise SettingError("the file is laid out in a way that cannot be edited safely")
        self.text, self.settings = text, settings


def _parse_or_none(text: str) -> dict[str, Any] | None:
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(text)
    return None


def _without(settings: Mapping[str, Any], key: str) -> dict[str, Any]:
    return {each: value for each, value in settings.items() if each != key}


def _update(table: MutableMapping[str, Any], wanted: Mapping[str, Any]) -> None:
    for key in table.keys() - wanted.keys():
        del table[key]
    for key, value in wanted.items():
        if table.get(key) != value:
            table[key] = value


def _inline(value: Any) -> Any:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update(value)
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array
    return value


def _append_table(text: str, table: str) -> str:
    return f"{text.rstrip()}\n\n{table}".lstrip("\n")


def _insert_key(text: str, line: str) -> str:
    """Add a line after the last key that is outside any table, or else at the top."""
    outside = takewhile(lambda each: not isinstance(each[1], AoT | Table), tomlkit.parse(text).body)
    keys = [key.key for key, _ in outside if key]
    return _insert_after(text, keys[-1], line) if keys else line + text


def _insert_after(text: str, key: str, addition: str) -> str:
    """Add text after the line that completes `key`, and so above the next comment."""
    lines, whole = f"{text.rstrip()}\n".splitlines(keepends=True), tomllib.loads(text)[key]
    for count in range(len(lines)):
        if (_parse_or_none("".join(lines[:count])) or {}).get(key) == whole:
            return "".join([*lines[:count], addition, *lines[count:]])
    return "".join([*lines, addition])
