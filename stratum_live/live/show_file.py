"""The show file: a show's settings in TOML."""

import codecs
import locale
import logging
import re
import sys
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from stratum_live.errors import SettingError
from stratum_live.io import fields

VERSION = 1
_LARGEST_BYTES = 1_000_000
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HINTS = {
    r'"[^"]*\\': "put a Windows path in single quotes, like 'C:\\Music\\set.wav'",
    "[\u2018\u2019\u201c\u201d\u201e]": "use straight quotes, not a word processor's curly ones",
    "[\u00a0\u200b]": "it holds an invisible space that is not a plain one: type it again",
    r"=\s*-?\d+,\d": "write decimals with a point, like 0.5",
    r"=\s*[^\s\"'\[{]": "text goes in quotes, and true and false in lower case",
}

_log = logging.getLogger("stratum_live")


def read_show_file(path: Path, keys: Collection[str]) -> dict[str, Any]:
    """The file's settings, of which only the keys are checked. Errors do not name the file."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise SettingError(f"cannot be read: {error.strerror}") from error
    if len(data) > _LARGEST_BYTES:
        raise SettingError("is too large to be a show file")
    settings = _parse(_decode(data))
    version = fields.whole("version", settings.pop("version", VERSION), 1, 999)
    if version != VERSION:
        raise SettingError(
            f"version is {version}, and this Stratum Live reads {VERSION}: upgrade it"
        )
    fields.table("the show file", settings, ("version", *keys))
    if "file" in settings:
        settings["file"] = path.parent / Path(fields.text("file", settings["file"])).expanduser()
    return settings


def _decode(data: bytes) -> str:
    """Read text as any of Notepad's choices saves it."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        ansi = locale.getencoding() if sys.platform == "win32" else "cp1252"
        _log.warning("the show file is read as %s: if names look wrong, save it as UTF-8", ansi)
        text = data.decode(ansi, errors="replace")
    return re.sub(r"\r+\n?", "\n", text)


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rpartition("\n")[2]
        hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, line)]
        advice = f"; {hints[0]}" if hints and "overwrite" not in str(error) else ""
        raise SettingError(f"{error}: {line.strip()[:80]}{advice}") from error
