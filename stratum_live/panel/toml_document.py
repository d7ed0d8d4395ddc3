"""A TOML text that is edited in place, so that its comments, order and spelling stay.

The text is a list of statements, and an edit rewrites only those that it concerns. tomlkit edits
the value within a statement. It is not given the whole text, because it files a table's heading
comment under the table before, and moves `[[tables]]` of one name together.
"""

import re
import tomllib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import tomlkit
from tomlkit.exceptions import TOMLKitError

from stratum_live.live.show_file import parse

# The keys and array indexes that lead to a value, like ("osc", 0, "address").
KeyPath = tuple[str | int, ...]

# Strings come first, so that the comment signs and brackets inside them are passed over.
_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|'{3}.*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'|#[^\n]*|[][{}=\n]''',
    re.DOTALL,
)
# What follows an item of an array, if it is the last on its line.
_LINE_END = re.compile(
    r"(?P<comma>(?:[ \t]*,)?)(?P<comment>[ \t]*(?:#[^\r\n]*)?)(?P<rest>\r?\n.*)", re.DOTALL
)


class _Statement(NamedTuple):
    """A table's header or a `key = value` pair. With no `path`, a comment or a blank line."""

    text: str
    path: KeyPath = ()
    # The path of the header that it is under, or its own if it is one.
    table: KeyPath = ()

    @property
    def is_pair(self) -> bool:
        return len(self.path) > len(self.table)

    @property
    def is_comment(self) -> bool:
        return self.text.lstrip().startswith("#")


class TomlDocument:
    """Immutable: each edit returns a new document. `values` is the parsed `text`."""

    def __init__(self, text: str) -> None:
        self.text, self.values = text, parse(text)
        self._statements = list(_parse_statements(text))

    def get(self, path: KeyPath) -> Any:
        """None if there is no such value."""
        with suppress(LookupError, TypeError):
            return _descend(self.values, path)
        return None

    def set(self, path: KeyPath, value: Any) -> "TomlDocument":
        """Change a value in place, or add its key. None removes the key."""
        old = self.get(path)
        if old == value:
            return self
        if isinstance(old, dict) and isinstance(value, dict):
            document = self
            for key in value | old:
                document = document.set((*path, key), value.get(key))
            return document
        if value is None:
            return self.remove(path)
        if self._pair_at(path) is not None:
            return self._edit_pair(
                path, lambda parent, key, item: parent.__setitem__(key, item(value))
            )
        if old is not None:
            return self.remove(path).set(path, value)
        return self._add_key(path, value)

    def insert(self, key: str, index: int, value: Any) -> "TomlDocument":
        """Insert into a top-level array. A single value under that key becomes its first item."""
        old = self.get((key,))
        if old is None and not isinstance(value, dict):
            return self.set((key,), [value])
        if old is None:
            return self._append(_format_table(f"[[{key}]]", value))
        if not isinstance(old, list):
            return self._make_array(key).insert(key, index, value)
        if self._pair_at((key,)) is not None:
            return self._edit_pair(
                (key, index), lambda array, at, item: array.insert(at, item(value))
            )
        table = _format_table(f"[[{key}]]", value)
        if index:
            _, after = self._extent((key, min(index, len(old)) - 1))
            return self._splice(after, after, f"\n{table}")
        above, _ = self._extent((key, 0))
        return self._splice(above, above, f"{table}\n")

    def swap(self, key: str, first: int, second: int) -> "TomlDocument":
        """Exchange two tables of a top-level array. Each takes its comments with it."""
        first, second = sorted((first, second))
        number = self._pair_at((key,))
        if number is not None:
            text = _swap_inline_tables(self._statements[number].text, first, second)
            return self._splice(number, number + 1, text)
        texts = [each.text for each in self._statements]
        upper, lower = (slice(*self._extent((key, index))) for index in (first, second))
        texts[lower], texts[upper] = texts[upper], texts[lower]
        return TomlDocument("".join(texts))

    def remove(self, path: KeyPath) -> "TomlDocument":
        """Comments stay, but for those at the ends of the lines of a table that is removed."""
        found = self._find(path)
        if not found:
            return self._edit_pair(path, lambda parent, key, _: parent.__delitem__(key))
        texts = [each.text for each in self._statements]
        has_header = not self._statements[found[0]].is_pair
        for number in found:
            texts[number] = "" if has_header else "".join(_comments(texts[number]))
        after = found[-1] + 1
        has_blank_after = not "".join(texts[after : after + 1]).strip()
        if has_header and "".join(texts[slice(*self._extent(path))]).strip():
            # A blank line keeps its comments from becoming the heading of the next table.
            texts[found[-1]] = "" if has_blank_after else "\n"
        elif has_header and has_blank_after:
            # A table takes one of the two blank lines around it.
            blank = after if after < len(texts) else found[0] - 1
            texts[blank] = texts[blank] if texts[blank].strip() else ""
        document = TomlDocument("".join(texts))
        # A table that is written as dotted keys must not vanish with its last key.
        if isinstance(self.get(path[:-1]), dict) and document.get(path[:-1]) is None:
            return document.set(path[:-1], {})
        return document

    def _find(self, path: KeyPath) -> list[int]:
        """The numbers of the statements that write the value at `path`, and nothing else."""
        return [n for n, each in enumerate(self._statements) if _starts_with(each.path, path)]

    def _extent(self, path: KeyPath) -> tuple[int, int]:
        """The range of statements of a table that has a header, with the comments that touch it.

        Comments that also touch the next header belong to that one.
        """
        found, statements = self._find(path), self._statements
        start, end = found[0], found[-1] + 1
        while start and statements[start - 1].is_comment:
            start -= 1
        while end < len(statements) and statements[end].is_comment:
            end += 1
        return start, found[-1] + 1 if end < len(statements) and statements[end].path else end

    def _pair_at(self, path: KeyPath) -> int | None:
        """The number of the pair whose value is, or contains, the one at `path`."""
        pairs = ((n, each) for n, each in enumerate(self._statements) if each.is_pair)
        return next((n for n, each in pairs if _starts_with(path, each.path)), None)

    def _edit_pair(
        self, path: KeyPath, edit: Callable[[Any, Any, Callable[[Any], Any]], None]
    ) -> "TomlDocument":
        """`edit` gets the container of `path`, its last key, and a converter of values."""
        number = self._pair_at(path)
        assert number is not None
        old = self._statements[number]
        key, rest = _split_pair(old.text)
        *parents, last = ("v", *path[len(old.path) :])
        wanted = tomllib.loads(f"v{rest}")
        edit(_descend(wanted, parents), last, lambda value: value)
        # If tomlkit cannot make the edit exactly, the whole value is written afresh.
        new = f"= {_inline(wanted['v']).as_string()}\n"
        with suppress(TOMLKitError, tomllib.TOMLDecodeError):
            tree = tomlkit.parse(f"v{rest}")
            edit(_descend(tree, parents), last, _inline)
            if tomllib.loads(tree.as_string()) == wanted:
                new = tree.as_string().removeprefix("v")
        displaced = Counter(_comments(rest)) - Counter(_comments(new))
        return self._splice(number, number + 1, "".join(displaced.elements()) + key + new)

    def _add_key(self, path: KeyPath, value: Any) -> "TomlDocument":
        parent = path[:-1]
        if isinstance(value, dict) and not parent:
            return self._append(_format_table(f"[{_format_key(path)}]", value))
        for number in reversed(self._find(parent)):
            sibling = self._statements[number]
            if sibling.path and _starts_with(parent, sibling.table):
                line = _format_pair(path[len(sibling.table) :], value)
                return self._splice(number + 1, number + 1, line)
        if parent:
            return self._append(_format_table(f"[{_format_key(parent)}]", {path[-1]: value}))
        return self._splice(0, 0, _format_pair(path, value) + "\n" * bool(self.text))

    def _make_array(self, key: str) -> "TomlDocument":
        number = self._find((key,))[0]
        first, value = self._statements[number], self.values[key]
        if first.path != (key,):  # It is written as dotted keys.
            return self.remove((key,)).insert(key, 0, value)
        if first.is_pair:
            return self.set((key,), [value])
        return self._splice(
            number, number + 1, first.text.replace("[", "[[", 1).replace("]", "]]", 1)
        )

    def _append(self, table: str) -> "TomlDocument":
        return TomlDocument(f"{self.text.rstrip()}\n\n{table}" if self.text.strip() else table)

    def _splice(self, start: int, end: int, text: str) -> "TomlDocument":
        texts = [each.text for each in self._statements]
        return TomlDocument("".join([*texts[:start], text, *texts[end:]]))


def _parse_statements(text: str) -> Iterator[_Statement]:
    """`text` must be valid TOML."""
    table: KeyPath = ()
    array_lengths: Counter[KeyPath] = Counter()
    for statement in _split_statements(text if text.endswith("\n") else f"{text}\n"):
        start = statement.lstrip()
        if not start or start.startswith("#"):
            yield _Statement(statement)
        elif start.startswith("["):
            table, keys = (), _keys_of(statement)
            for depth, key in enumerate(keys, 1):
                table += (key,)
                if depth == len(keys) and start.startswith("[["):
                    array_lengths[table] += 1
                if table in array_lengths:
                    table += (array_lengths[table] - 1,)
            yield _Statement(statement, table, table)
        else:
            yield _Statement(statement, table + _keys_of(f"{_split_pair(statement)[0]}=0"), table)


def _split_statements(text: str) -> Iterator[str]:
    """A statement ends at the first line break that is outside all strings and brackets."""
    start = depth = 0
    for token in _TOKEN.finditer(text):
        depth += (token[0] in ("[", "{")) - (token[0] in ("]", "}"))
        if token[0] == "\n" and not depth:
            yield text[start : token.end()]
            start = token.end()


def _swap_inline_tables(pair: str, first: int, second: int) -> str:
    """In the text of `key = [{...}, {...}]`. Comments move too, if both tables end their lines."""
    bounds, depth = [], 0
    for token in _TOKEN.finditer(pair):
        if token[0] == "{" and not depth:
            bounds.append(token.start())
        depth += (token[0] == "{") - (token[0] == "}")
        if token[0] == "}" and not depth:
            bounds.append(token.end())
    # The tables are the odd pieces, and what lies around them the even ones.
    pieces = [pair[start:end] for start, end in pairwise([0, *bounds, len(pair)])]
    upper, lower = 2 * first + 1, 2 * second + 1
    pieces[upper], pieces[lower] = pieces[lower], pieces[upper]
    one, other = (_LINE_END.match(pieces[each + 1]) for each in (upper, lower))
    if one and other:
        pieces[upper + 1] = one["comma"] + other["comment"] + one["rest"]
        pieces[lower + 1] = other["comma"] + one["comment"] + other["rest"]
    return "".join(pieces)


def _split_pair(text: str) -> tuple[str, str]:
    """The key, and the rest from its equals sign on."""
    equals = next(token.start() for token in _TOKEN.finditer(text) if token[0] == "=")
    return text[:equals], text[equals:]


def _keys_of(line: str) -> KeyPath:
    """The parts of the dotted key in a header, or in a pair whose value is no table."""
    keys, value = [], tomllib.loads(line)
    while value and isinstance(value, dict):
        ((key, value),) = value.items()
        keys.append(key)
    return tuple(keys)


def _comments(text: str) -> list[str]:
    """Each as a line of its own."""
    return [f"{token}\n" for token in _TOKEN.findall(text) if token.startswith("#")]


def _starts_with(path: KeyPath, prefix: KeyPath) -> bool:
    return path[: len(prefix)] == prefix


def _descend(value: Any, path: "KeyPath | list[Any]") -> Any:
    for key in path:
        value = value[key]
    return value


def _format_key(path: KeyPath) -> str:
    return ".".join(tomlkit.key(str(each)).as_string() for each in path)


def _format_pair(path: KeyPath, value: Any) -> str:
    return f"{_format_key(path)} = {_inline(value).as_string()}\n"


def _format_table(header: str, values: dict[Any, Any]) -> str:
    return f"{header}\n" + "".join(_format_pair((key,), each) for key, each in values.items())


def _inline(value: Any) -> Any:
    """A tomlkit item that is written on one line."""
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(each) for key, each in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array
    return tomlkit.item(value)
