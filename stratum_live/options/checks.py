"""The checks of values that users give.

Each `check_...` returns the value in its normal form, or raises a SettingError whose message
starts with `name`.
"""

import difflib
import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any, TypeVar

from stratum_live.errors import AudioError, SettingError
from stratum_live.options.limits import (
    FASTEST_BPM,
    HIGHEST_RATE,
    LOWEST_RATE,
    MAX_HOURS,
    SLOWEST_BPM,
)

Choice = TypeVar("Choice")


def check_number(name: str, value: object, lowest: float, highest: float, unit: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise SettingError(f"{name} must be a number, not {value!r}")
    try:
        number = float(value)
    except OverflowError:  # An integer of hundreds of digits.
        number = math.nan
    if not lowest <= number <= highest:
        raise SettingError(f"{name} must be from {lowest:g} to {highest:g} {unit}, not {value}")
    return number


def check_sample_rate(sample_rate: object) -> int:
    return check_int("sample_rate", sample_rate, LOWEST_RATE, HIGHEST_RATE)


def check_tempo_range(min_bpm: object, max_bpm: object) -> tuple[float, float]:
    slowest = check_number("min_bpm", min_bpm, SLOWEST_BPM, FASTEST_BPM, "BPM")
    fastest = check_number("max_bpm", max_bpm, SLOWEST_BPM, FASTEST_BPM, "BPM")
    if slowest >= fastest:
        raise SettingError(f"min_bpm ({slowest:g}) must be below max_bpm ({fastest:g})")
    return slowest, fastest


def check_duration(seconds: float) -> None:
    if seconds > MAX_HOURS * 3600:
        raise AudioError(f"longer than the limit of {MAX_HOURS} hours: split it into parts")


def check_int(name: str, value: object, lowest: int, highest: int) -> int:
    if isinstance(value, Real) and not isinstance(value, bool):
        number: Any = value
        if lowest <= number <= highest and number % 1 == 0:
            return int(number)
    raise SettingError(f"{name} must be a whole number from {lowest} to {highest}, not {value!r}")


def check_bool(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise SettingError(f"{name} must be true or false, not {value!r}")
    return value


def check_text(name: str, value: object) -> str:
    if value is None:
        raise SettingError(f"{name} is missing")
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise SettingError(f"{name} must be some text in quotes, not {value!r}")
    return value


def check_choice(name: str, value: object, choices: Collection[Choice]) -> Choice:
    for each in choices:
        if each == value and not isinstance(value, bool):
            return each
    raise SettingError(f"{name} cannot be {value!r}{_suggest(value, choices)}")


def check_table(name: str, value: object, keys: Collection[str]) -> dict[str, Any]:
    """A copy of a mapping that has no keys other than `keys`."""
    if not isinstance(value, Mapping):
        raise SettingError(f"{name} must be a table with keys from: {', '.join(keys)}")
    for key in value:
        if key not in keys:
            raise SettingError(f"{name} has no key {key!r}{_suggest(key, keys)}")
    return dict(value)


def as_list(value: object) -> list[Any]:
    """The items of a setting that may be left out, given once, or given as a list."""
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _suggest(value: object, choices: Collection[object]) -> str:
    names = [str(each) for each in choices]
    close = difflib.get_close_matches(str(value).lower(), names, n=1, cutoff=0.7)
    guess = f" (did you mean {close[0]}?)" if close else ""
    return f"{guess}; choose from: {', '.join(names)}"
