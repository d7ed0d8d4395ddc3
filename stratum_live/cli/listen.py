"""`stratum-live listen`: run a show."""

import argparse
from functools import partial
from typing import Any

from stratum_live.cli import show_flags
from stratum_live.cli.panel import DEFAULT_PORT, make_panel
from stratum_live.cli.show_log import add_log_flag, open_log
from stratum_live.io.address import parse_address
from stratum_live.live.config import InputConfig, ShowConfig
from stratum_live.live.show_file import load_config
from stratum_live.options.tracking import TrackingOptions


def add_parser(subparsers: Any) -> None:
    parser = show_flags.add_show_parser(
        subparsers, "listen", "follow live music, and send its beat"
    )
    parser.set_defaults(run=run)
    parser.add_argument(
        "--config", metavar="SHOW.toml", default=None, help="a show file, which flags override"
    )
    parser.add_argument(
        "--panel",
        nargs="?",
        const=True,
        metavar="[HOST:]PORT",
        help=f"serve the browser panel; to phones too with 0.0.0.0:{DEFAULT_PORT}",
    )
    add_log_flag(parser)
    inputs = parser.add_argument_group("input (the system's default, unless one is given)")
    show_flags.add_option_flags(inputs, InputConfig)
    show_flags.add_output_flags(parser)
    show_flags.add_option_flags(parser.add_argument_group("tracking"), TrackingOptions)


def run(arguments: argparse.Namespace) -> int:
    from stratum_live.cli.terminal_runner import TerminalRunner

    path, flags = arguments.config, show_flags.given_settings(arguments)
    config = ShowConfig.from_settings(flags) if path is None else load_config(path, flags)
    panel = None
    if "panel" in arguments:
        given = arguments.panel
        address = None if given is True else parse_address("panel", given, DEFAULT_PORT)
        # If a host is given, only that is bound, even if phones were let in last time.
        has_host = given is not True and not given.lstrip(":").isdecimal()
        panel = partial(make_panel, address=address, path=path, has_host=has_host)
    with open_log(arguments.log, config, path) as log:
        TerminalRunner(config, log, as_json=arguments.json, with_levels=arguments.levels).run(panel)
    return 0
