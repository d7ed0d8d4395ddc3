"""Reads the show file: a show's settings in TOML."""

import codecs
import logging
import os
import re
import socket
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from stratum_live.errors import SettingError
from stratum_live.live.config import SETTING_KEYS, SOURCE_KEYS, ShowConfig, mark_as_stored
from stratum_live.options.checks import check_int, check_table, check_text
from stratum_live.system import SYSTEM

VERSION = 1
_MAX_BYTES = 1_000_000
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Japanese and Chinese code pages, in which a character's second byte can be that of a backslash.
_DOUBLE_BYTE_ENCODINGS = ("cp932", "gbk", "cp950")
# No setting is nested deeper than five. tomllib needs memory in the square of a key's depth.
_MAX_DEPTH = 32
_KEY_PART = r"""\.[ \t]*(?:[\w-]+|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')[ \t]*"""
_DEEP_KEY = re.compile(f"(?:{_KEY_PART}){{{_MAX_DEPTH}}}")
_TOO_DEEP = "is nested too deeply to be a show file"
_BACKSLASH_HINT = "put a Windows path in single quotes, like 'C:\\Music\\set.wav'"
_ESCAPES = {"\b": "b", "\t": "t", "\n": "n", "\f": "f", "\r": "r", "\x1b": "e"}
# Advice for a line that is not valid TOML, by a pattern in that line.
_HINTS = {
    r'"[^"]*\\': _BACKSLASH_HINT,
    "[\u2018\u2019\u201c\u201d\u201e]": "use straight quotes, not a word processor's curly ones",
    "[\u00a0\u200b]": "it holds an invisible space that is not a plain one: type it again",
    r"=\s*-?\d+,\d": "write decimals with a point, like 0.5",
    r"=\s*[^\s\"'\[{]": "text goes in quotes, and true and false in lower case",
}
# The keys that held addresses in 0.2.0, which took any form of IPv4 address that the system does.
_LEGACY_ADDRESS_KEYS = ("control", "osc", "os2l", "wled", "sacn", "artnet")
# A host of digits and dots in `[PRESET@]HOST[:PORT][,OPTIONS]`. A number alone is a port.
_NUMERIC_HOST = re.compile(r"((?:[^@,]*@)?\s*)([\d.]+(?=:)|\d+\.[\d.]+(?=\s*(?:,|$)))")

_log = logging.getLogger("stratum_live")


def load_config(path: str | os.PathLike[str], overrides: Mapping[str, Any]) -> ShowConfig:
    """The file's settings with `overrides` on top. An error that is the file's names the file."""
    try:
        stored = mark_as_stored(read_settings(Path(path)))
        return ShowConfig.from_settings(_override(stored, overrides))
    except SettingError as error:
        if error.key in overrides:
            raise
        raise SettingError(f"{os.fspath(path)}: {error}") from error


def _override(settings: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Another kind of source replaces the file's, along with its channels and its rate."""
    old = next((key for key in SOURCE_KEYS if settings.get(key)), "device")
    if any(key in overrides for key in SOURCE_KEYS if key != old):
        dropped = (old, "channels", "sample_rate", *(["play"] if old == "file" else []))
        settings = {key: value for key, value in settings.items() if key not in dropped}
    return {**settings, **overrides}


def read_settings(path: Path) -> dict[str, Any]:
    """The file's settings. Their keys are checked, but not yet their values."""
    data = _read_bytes(path)
    try:
        settings = _parse_and_check(_decode(data))
    except SettingError:
        _check_encoding(data)
        raise
    return _check_keys(settings, path.parent)


def parse_settings(text: str, folder: Path) -> dict[str, Any]:
    """As `read_settings`, for the text of a show file that belongs in `folder`."""
    return _check_keys(_parse_and_check(text), folder)


def _check_keys(settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    version = check_int("version", settings.pop("version", VERSION), 1, 999)
    if version != VERSION:
        raise SettingError(
            f"version is {version}, and this Stratum Live reads {VERSION}: upgrade it"
        )
    check_table("the show file", settings, ("version", *SETTING_KEYS))
    if "file" in settings:
        settings["file"] = folder / Path(check_text("file", settings["file"])).expanduser()
    return {key: expand_ipv4(key, value) for key, value in settings.items()}


def expand_ipv4(key: str, value: object) -> object:
    """Write a short or zero-padded IPv4 address, like 127.1, as the system would read it."""
    if key not in _LEGACY_ADDRESS_KEYS:
        return value
    if isinstance(value, list):
        return [expand_ipv4(key, each) for each in value]
    if isinstance(value, dict) and "address" in value:
        return value | {"address": expand_ipv4(key, value["address"])}
    if isinstance(value, str) and (match := _NUMERIC_HOST.match(value)):
        with suppress(OSError):  # It is no address in any form, which `Address.resolve` reports.
            if (host := socket.inet_ntoa(socket.inet_aton(match[2]))) != match[2]:
                _log.warning("%s in the show file has %s, which is read as %s", key, match[2], host)
                return match[1] + host + value[match.end() :]
    return value


def _parse_and_check(text: str) -> dict[str, Any]:
    settings = parse(text)
    for key, value in settings.items():
        _check_value(key, value)
    return settings


def _check_encoding(data: bytes) -> None:
    """Raise a clearer error if the file failed to parse only because of a legacy encoding."""
    with suppress(UnicodeDecodeError):
        data.decode()
        return
    for encoding in _DOUBLE_BYTE_ENCODINGS:
        try:
            _parse_and_check(data.decode(encoding))
        except ValueError:  # which a SettingError is too
            continue
        raise SettingError("its encoding is a legacy one, such as Shift JIS: save it as UTF-8")


def read_text(path: Path) -> str:
    return _decode(_read_bytes(path))


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise SettingError(f"cannot be read: {error.strerror}") from error
    if len(data) > _MAX_BYTES:
        raise SettingError("is too large to be a show file")
    return data


def _decode(data: bytes) -> str:
    """Read text as any of Notepad's choices saves it."""
    encoding = next(
        (name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8-sig"
    )
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        ansi = SYSTEM.legacy_encoding()
        _log.warning("the show file is read as %s: if names look wrong, save it as UTF-8", ansi)
        text = data.decode(ansi, errors="replace")
    return re.sub(r"\r+\n?", "\n", text)


def parse(text: str) -> dict[str, Any]:
    if _DEEP_KEY.search(text):
        raise SettingError(_TOO_DEEP)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise SettingError(_TOO_DEEP) from None
    except tomllib.TOMLDecodeError as error:
        # Before Python 3.14, tomllib gives the line's number nowhere but in its message.
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rpartition("\n")[2]
        hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, line)]
        advice = f"; {hints[0]}" if hints and not _is_valid(line) else ""
        raise SettingError(f"{error}: {line.strip()[:80]}{advice}") from error
    except ValueError:
        raise SettingError("holds a number with too many digits") from None


def _is_valid(line: str) -> bool:
    """A line that is valid by itself only repeats a key, and no hint applies to that."""
    try:
        return bool(tomllib.loads(line))
    except ValueError:
        return False


def _check_value(key: str, value: object, depth: int = 0) -> None:
    """In double quotes, the backslashes of "music\\new\\track.wav" make a newline and a tab."""
    if depth > _MAX_DEPTH:
        raise SettingError(_TOO_DEEP)
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            _check_value(key, each, depth + 1)
    # Templates may hold control characters on purpose, and triple quotes leave a final newline.
    elif isinstance(value, str) and key != "templates":
        for code in (_ESCAPES[letter] for letter in value.rstrip("\n") if letter in _ESCAPES):
            raise SettingError(
                f"{key} holds \\{code}, and in double quotes a backslash starts a code: "
                f"{_BACKSLASH_HINT}"
            )
