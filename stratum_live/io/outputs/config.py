"""The settings that every output has, and how one output's settings are read."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import attrs

from stratum_live.errors import SettingError
from stratum_live.io.address import refuse_mistyped_ip
from stratum_live.io.outputs.osc_templates import Template
from stratum_live.io.outputs.output import MULTIPLES, Output
from stratum_live.io.outputs.ports import SYSTEM_PORTS, Ports
from stratum_live.options.checks import check_table
from stratum_live.options.declaration import TEXT, choice, number, option, options_of

OFFSET_MS = number(-500, 500, "ms")
# Only what looks like `key=value` is an option, because a MIDI port's name may hold commas.
_LAST_OPTION = re.compile(r"(?:^|,)\s*([\w-]+)\s*=([^,]*)$")


@attrs.frozen(kw_only=True)
class OutputConfig:
    """The settings of one output.

    Each kind of output subclasses this in its own module, declares its options with `option`,
    implements `build`, and is listed in `registry.py`. Checks that involve several options go in
    `__attrs_post_init__`, with messages that start with the name of an option.
    """

    # Its flag, its key in a show file and its keyword of `Show`.
    kind: ClassVar[str]
    # Its name in the panel's menu.
    title: ClassVar[str]
    # What it does, for `--help` and the panel.
    help: ClassVar[str]
    # What to turn on in the receiver, for the panel's form.
    setup: ClassVar[str] = ""
    # The option that says where it sends. It is required, and comes first in a flag's text.
    destination_key: ClassVar[str | None] = "address"
    # A destination, shown in the panel's empty field.
    example: ClassVar[str] = ""
    # Whether the receiver is usually on this computer, so that `example` is a good default.
    is_example_default: ClassVar[bool] = False
    # Whether a show can have only one output of this kind.
    is_singleton: ClassVar[bool] = False

    name: str | None = option(None, TEXT, "what to call it in the display, the panel and the log")
    offset_ms: float = option(0, OFFSET_MS, "send later, or earlier if negative")
    multiple: float = option(1, choice(MULTIPLES), "send this multiple of the tempo")

    def build(self, ports: Ports = SYSTEM_PORTS) -> Output:
        """A new output, not yet open. The caller applies the offset and the multiple."""
        raise NotImplementedError

    def without_timing(self) -> Self:
        """Without its name too. Configs that are equal in this form can share one connection."""
        return attrs.evolve(self, name=None, offset_ms=0, multiple=1)

    @classmethod
    def parse(
        cls, target: object, templates: Mapping[str, Template], key: str, *, is_stored: bool = False
    ) -> Self:
        """Read a table, or a flag's text like `HOST,multiple=2`. `key` names it in errors.

        A mistyped IP address is refused, unless the output `is_stored` in a file. Then the file
        still opens, and the output reports the address when it tries to connect.
        """
        if target is True and not cls.destination_key:
            target = {}
        elif isinstance(target, str | int) and not isinstance(target, bool):
            target = cls._split_text(str(target))
        table, prefix = check_table(key or "the output", target, options_of(cls)), key and f"{key}."
        if cls.destination_key and table.get(cls.destination_key) is None:
            raise SettingError(f"{prefix}{cls.destination_key} is missing")
        if "address" in table and not is_stored:
            refuse_mistyped_ip(f"{prefix}address", table["address"])
        try:
            return cls.from_table(table, templates)
        except SettingError as error:
            raise SettingError(f"{prefix}{error}") from None

    @classmethod
    def from_table(cls, table: dict[str, Any], templates: Mapping[str, Template]) -> Self:
        """Override this to expand a shorthand, or to look up one of the show's OSC templates."""
        return cls(**table)

    @classmethod
    def menu_entries(cls, templates: Mapping[str, Template]) -> list[dict[str, Any]]:
        """Its entries in the panel's menu of outputs. An entry may fix a `preset`."""
        entry = {"title": cls.title, "setup": cls.setup, "example": cls.example}
        return [entry | {"is_example_default": cls.is_example_default}]

    @classmethod
    def _split_text(cls, text: str) -> dict[str, object]:
        table = {}
        while match := _LAST_OPTION.search(text):
            key, value = match[1].replace("-", "_"), match[2].strip()
            table[key] = value.strip("\"'") if key == "name" else _parse_value(value)
            text = text[: match.start()]
        # With no destination to take it, left-over text is reported as an unknown key.
        return {cls.destination_key or text: text, **table} if text else table


def _parse_value(text: str) -> object:
    """A number or a boolean as TOML writes it, or else the text itself."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text
