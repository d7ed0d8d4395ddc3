"""`stratum-live panel`: set up a show in the browser, and run it from there."""

import argparse
import os
import sys
import threading
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stratum_live.cli.invocation import own_command
from stratum_live.cli.show_log import add_log_flag, open_log
from stratum_live.errors import DeviceError
from stratum_live.io.address import LOOPBACK, Address
from stratum_live.live.config import ShowConfig
from stratum_live.live.show_file import load_config
from stratum_live.options.checks import check_int
from stratum_live.terminal.text import printable

if TYPE_CHECKING:
    from stratum_live.live.controller import ShowController
    from stratum_live.panel.server import Panel

DEFAULT_PORT = 8128


def add_parser(subparsers: Any) -> None:
    summary = "set up a show in the browser, and run it from there or from a phone"
    parser = subparsers.add_parser("panel", help=summary, description=f"S{summary[1:]}.")
    parser.set_defaults(run=run)
    parser.add_argument("--config", metavar="SHOW.toml", help="a show file to open, or to begin")
    parser.add_argument(
        "--port", type=int, help=f"default: {DEFAULT_PORT}, or any other if that is taken"
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    add_log_flag(parser)


def run(arguments: argparse.Namespace) -> int:
    from stratum_live.cli.terminal_runner import TerminalRunner

    address, path = None, arguments.config
    if arguments.port is not None:
        address = Address(LOOPBACK, check_int("--port", arguments.port, 1, 65535))
    is_new = path is None or not os.path.lexists(path)
    config = ShowConfig(input=None) if is_new else load_config(path, {})

    def announce(panel: "Panel") -> None:
        at_exit.callback(_print_unsaved, panel)
        print(f"The panel is at {panel.urls[0]}", flush=True)
        print("The show runs until you press Ctrl-C here.", file=sys.stderr)
        if panel.urls[1:]:
            print("Phones are still let in, as they were last time.", file=sys.stderr)
        if offer := panel.recovery.offer:
            print(f"{printable(offer)} The panel can restore it.", file=sys.stderr)
        if is_new and path:
            print(f"There is no {printable(path)} yet: Save will make it.", file=sys.stderr)
        elif is_new and Path("show.toml").is_file():
            print("This is a new show. To open yours, add --config show.toml.", file=sys.stderr)
        if not arguments.no_browser:
            threading.Thread(target=_open_browser, args=(panel.urls[0],), daemon=True).start()

    with open_log(arguments.log, config, path) as log, ExitStack() as at_exit:
        runner = TerminalRunner(config, log, is_for_panel=True)
        runner.run(partial(make_panel, address=address, path=path), announce)
    return 0


def make_panel(
    show: "ShowController",
    address: Address | None,
    path: str | None,
    *,
    has_host: bool = False,
) -> "Panel":
    """With no `address`, it takes the default port, or any free one if that is in use."""
    from stratum_live.panel.server import Panel

    options: dict[str, Any] = {"path": path, "command": own_command()}
    options["restore_phone_access"] = not has_host
    if address is None:
        with suppress(DeviceError):
            return Panel(show, Address(LOOPBACK, DEFAULT_PORT), **options)
    return Panel(show, address or Address(LOOPBACK, 0), **options)


def _print_unsaved(panel: "Panel") -> None:
    with suppress(OSError):  # The terminal may have been closed.
        if panel.recovery.has_unsaved_work:
            text = panel.editor.document.text
            lines = ["# This set-up was not saved. The panel will offer it at its next start:"]
            print(*lines, *map(printable, text.splitlines()), sep="\n", file=sys.stderr)


def _open_browser(url: str) -> None:
    import webbrowser

    # With no desktop, Python would start a text browser over the terminal.
    has_desktop = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
    if not ((has_desktop or sys.platform != "linux") and webbrowser.open(url)):
        print("No browser could be started: open that address in one.", file=sys.stderr)
