"""Declares a setting once: its type, default, limits and help.

A group of settings is a frozen attrs class whose fields are made by `option`. Its values are
checked whenever it is constructed, or copied with `attrs.evolve`. The flags, the keys of the show
file and the panel's forms are all generated from `options_of`.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import attrs

from stratum_live.errors import SettingError
from stratum_live.options.checks import (
    check_bool,
    check_choice,
    check_int,
    check_number,
    check_text,
)
from stratum_live.options.limits import FASTEST_BPM, SLOWEST_BPM


class ValueType(NamedTuple):
    """How the values of an option are checked, typed in and stored."""

    # Takes the option's name and a value, and returns the value in its normal form. It must accept
    # that form too. It raises a SettingError whose message starts with the name.
    check: Callable[[str, Any], Any]
    # The panel's field for it: its "type", and its "min" and "max" or its "choices".
    form: Mapping[str, Any] = {"type": "text"}
    # Reads the text of a flag. None for a value that has no flag, or a flag that takes no value.
    from_flag: Callable[[str], Any] | None = str
    # Turns the normal form into what TOML and JSON can hold.
    to_plain: Callable[[Any], Any] = lambda value: value
    # Whether its flag may be given several times, which makes a list.
    is_repeatable: bool = False


TEXT = ValueType(check_text)
BOOLEAN = ValueType(check_bool, {"type": "boolean"}, from_flag=None)


def number(low: float, high: float, unit: str) -> ValueType:
    return ValueType(
        lambda name, value: check_number(name, value, low, high, unit),
        {"type": "number", "min": low, "max": high if math.isfinite(high) else None},
        from_flag=float,
        to_plain=lambda value: int(value) if float(value).is_integer() else value,
    )


TEMPO = number(SLOWEST_BPM, FASTEST_BPM, "BPM")


def integer(low: int, high: int) -> ValueType:
    form = {"type": "number", "min": low, "max": high}
    return ValueType(lambda name, value: check_int(name, value, low, high), form, from_flag=int)


def choice(choices: Sequence[Any]) -> ValueType:
    form = {"type": "choice", "choices": choices}
    return ValueType(lambda name, value: check_choice(name, value, choices), form)


class Option(NamedTuple):
    """One declared setting. `metavar` stands for its value in `--help`."""

    name: str
    default: Any
    type: ValueType
    help: str
    metavar: str | None

    def check(self, value: object) -> Any:
        if value is None and self.default is None:
            return None
        with errors_about(self.name):
            return self.type.check(self.name, value)


def option(default: object, value_type: ValueType, help: str, metavar: str | None = None) -> Any:
    """A field of an attrs class. A default of None means that the option may be left unset."""
    declared = Option("", default, value_type, help, metavar)

    def convert(value: object, field: "attrs.Attribute[Any]") -> Any:
        return declared._replace(name=field.name).check(value)

    converter = attrs.Converter(convert, takes_field=True)
    return attrs.field(default=default, converter=converter, metadata={Option: declared})


def one_of(choices: Sequence[Any], help: str) -> Any:
    """An option that takes one of `choices`, of which the first is the default."""
    return option(choices[0], choice(choices), help)


def options_of(group: type) -> dict[str, Option]:
    """The options that a class declares or inherits, by name."""
    return {
        field.name: field.metadata[Option]._replace(name=field.name)
        for field in attrs.fields(group)
        if Option in field.metadata
    }


def to_table(config: object) -> dict[str, Any]:
    """The options of `config` that differ from their defaults, as a show file writes them."""
    return {
        name: each.type.to_plain(getattr(config, name))
        for name, each in options_of(type(config)).items()
        if getattr(config, name) != each.default
    }


@contextmanager
def errors_about(key: str) -> Iterator[None]:
    """Set `error.key` on any SettingError raised inside, to tell a flag's error from a file's."""
    try:
        yield
    except SettingError as error:
        error.key = key
        raise
