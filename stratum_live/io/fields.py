"""Checks on settings, with errors that name the key and the valid choices."""

import difflib
from collections.abc import Collection, Mapping
from numbers import Integral
from typing import Any, TypeVar

from stratum_live.errors import SettingError

Choice = TypeVar("Choice")


def whole(key: str, value: object, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise SettingError(f"{key} must be a whole number from {low} to {high}, not {value!r}")
    return int(value)


def switch(key: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise SettingError(f"{key} must be true or false, not {value!r}")
    return value


def text(key: str, value: object) -> str:
    if value is None:
        raise SettingError(f"{key} is missing")
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise SettingError(f"{key} must be some text in quotes, not {value!r}")
    return value


def choice(key: str, value: object, choices: Collection[Choice]) -> Choice:
    for each in choices:
        if each == value and not isinstance(value, bool):
            return each
    raise SettingError(f"{key} cannot be {value!r}{_advice(value, choices)}")


def table(key: str, value: object, keys: Collection[str]) -> dict[str, Any]:
    """`value` as a table that has none but these keys."""
    if not isinstance(value, Mapping):
        raise SettingError(f"{key} must be a table with keys from: {', '.join(keys)}")
    for name in value:
        if name not in keys:
            raise SettingError(f"{key} has no key {name!r}{_advice(name, keys)}")
    return dict(value)


def several(value: object) -> list[Any]:
    """A setting that may be given once, or as a list."""
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _advice(value: object, choices: Collection[object]) -> str:
    names = [str(each) for each in choices]
    close = difflib.get_close_matches(str(value).lower(), names, n=1, cutoff=0.7)
    guess = f" (did you mean {close[0]}?)" if close else ""
    return f"{guess}; choose from: {', '.join(names)}"
