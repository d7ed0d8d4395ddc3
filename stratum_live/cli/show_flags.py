"""The flags of `listen` and `demo`, generated from the options that a show declares."""

import argparse
from collections.abc import Collection
from typing import Any

from stratum_live.io.outputs.config import OutputConfig
from stratum_live.io.outputs.registry import OUTPUT_KINDS
from stratum_live.live.config import SETTING_KEYS, ShowConfig
from stratum_live.options.declaration import BOOLEAN, options_of


def add_show_parser(subparsers: Any, name: str, summary: str) -> argparse.ArgumentParser:
    """A parser that leaves out the flags not given, so that they override nothing."""
    return subparsers.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog="An output's options follow it after commas. All take name, offset_ms and "
        "multiple: "
        "--osc resolume@127.0.0.1:7000,offset_ms=-20,multiple=0.5 "
        "--midi Sequencer,beat_note=37,bar_note=36",
        argument_default=argparse.SUPPRESS,
    )


def add_option_flags(group: Any, config_class: type, only: Collection[str] = ()) -> None:
    """A flag for each of the class's options, or for `only` those named."""
    for name, option in options_of(config_class).items():
        flag, value_type = f"--{name.replace('_', '-')}", option.type
        if only and name not in only:
            continue
        if value_type is BOOLEAN:
            group.add_argument(flag, action="store_true", help=option.help)
        elif value_type.from_flag:
            choices = ",".join(map(str, value_type.form.get("choices", ())))
            default = f"; default: {value_type.to_plain(option.default)}" if option.default else ""
            group.add_argument(
                flag,
                type=value_type.from_flag,
                action="append" if value_type.is_repeatable else "store",
                metavar=option.metavar or f"{{{choices}}}",
                help=option.help + default,
            )


def add_output_flags(parser: argparse.ArgumentParser) -> None:
    """The outputs, and the other flags that `listen` and `demo` share."""
    outputs = parser.add_argument_group("outputs (those with an address or port may be repeated)")
    for kind, config_class in OUTPUT_KINDS.items():
        options = options_of(config_class)
        destination = options.pop(config_class.destination_key or "", None)
        own = [name for name in options if name not in options_of(OutputConfig)]
        text = config_class.help + (f"; options: {', '.join(own)}" if own else "")
        form: dict[str, Any] = {"action": "store" if config_class.is_singleton else "append"}
        if destination:
            form |= {"metavar": destination.metavar}
        else:
            form |= {"metavar": "OPTIONS", "nargs": "?", "const": True}
        outputs.add_argument(f"--{kind}", help=text, **form)
    running = parser.add_argument_group("running")
    add_option_flags(running, ShowConfig)
    running.add_argument(
        "--json", action="store_true", default=False, help="write each event as a line of JSON"
    )
    running.add_argument(
        "--levels", action="store_true", default=False, help="with --json, also write levels"
    )


def given_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    return {key: value for key, value in vars(arguments).items() if key in SETTING_KEYS}
