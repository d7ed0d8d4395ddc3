"""`stratum-live replay`: run a show on a file, on a simulated clock."""

import argparse
import json
from contextlib import nullcontext
from datetime import date, datetime, time
from pathlib import Path
from typing import Any, get_args

from stratum_live.cli import show_flags
from stratum_live.cli.show_log import close_log, open_log
from stratum_live.events import Event


def add_parser(subparsers: Any) -> None:
    summary = "run a show on a file as fast as possible, and send nothing"
    parser = subparsers.add_parser(
        "replay",
        help=summary,
        description=f"{summary.capitalize()}. It takes the flags of listen, and passes over those "
        "that would open a device or a port.",
        parents=[subparsers.choices["listen"]],
        add_help=False,
    )
    parser.set_defaults(run=run)
    parser.add_argument("audio", type=Path, metavar="AUDIO", help="takes the place of the input")
    parser.add_argument(
        "--presses",
        type=Path,
        metavar="FILE",
        default=None,
        help="the operator's controls: a line for each, like 12.5 tempo 128",
    )
    parser.add_argument(
        "--trace",
        action="store_true",
        default=False,
        help="write each message that would be sent as a line of JSON, in place of the events",
    )


def run(arguments: argparse.Namespace) -> int:
    from stratum_live.cli.compiling import compile_with_progress
    from stratum_live.cli.terminal_runner import without_scipy
    from stratum_live.live.callback_output import CallbackOutput
    from stratum_live.live.config import SOURCE_KEYS, ShowConfig
    from stratum_live.live.log.show_logger import ShowLogger
    from stratum_live.live.replay.presses import read_presses
    from stratum_live.live.show_file import load_config
    from stratum_live.terminal.lines import EventPrinter, Notices, write_notice

    given = show_flags.given_settings(arguments)
    flags = {key: given[key] for key in given.keys() - {*SOURCE_KEYS}} | {"file": arguments.audio}
    path = arguments.config
    config = ShowConfig.from_settings(flags) if path is None else load_config(path, flags)
    presses = read_presses(arguments.presses) if arguments.presses else []
    printer = EventPrinter(as_json=arguments.json, with_levels=arguments.levels)
    # An output must not take a closed stdout for its own failure, so the trace waits here.
    trace: list[str] = []
    with (
        without_scipy(),
        open_log(arguments.log, config, path) if arguments.log else nullcontext() as log,
    ):
        from stratum_live.live.replay import Replay

        lines = CallbackOutput(printer.write, get_args(Event), skips_stale=False)
        replay = Replay(
            config,
            arguments.audio,
            presses,
            on_message=lambda line: trace.append(json.dumps(line)) if arguments.trace else None,
            callbacks=[] if arguments.trace else [lines],
        )
        show, simulation = replay.show, replay.simulation
        compile_with_progress()
        # The show begins at midnight, so that a time of day is a time in the file.
        midnight = datetime.combine(date.today(), time()).timestamp()

        def wall_clock() -> float:
            return midnight + simulation.now

        if log:
            log.clock = log.wall_clock = wall_clock
            show.recordings.folder = log.path.parent
        logger = ShowLogger(
            show, log.write if log else lambda *_: None, simulation.clock, wall_clock
        )
        notices = Notices(show)

        def write_lines() -> float:
            if trace:
                print("\n".join(trace))
                trace.clear()
            return notices.write()

        def poll() -> None:
            if printer.is_pipe_closed:
                show.loop.stop()
            simulation.at(simulation.now + write_lines(), poll)

        simulation.at(0, poll)
        replay.run()
        write_lines()
        write_notice(*close_log(logger, log))
    return 0
