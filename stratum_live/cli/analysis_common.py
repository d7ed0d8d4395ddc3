"""What `analyze` and `evaluate` share: the flags that choose methods, and the progress bar."""

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from stratum_live.options.analysis import CHANNEL_MODES, KEY_PROFILES, TEMPO_METHODS, Options
from stratum_live.options.limits import MAX_BPM, METHODS, MIN_BPM
from stratum_live.terminal.text import printable


def add_analysis_flags(parser: argparse.ArgumentParser) -> "argparse._ArgumentGroup":
    parser.add_argument("--json", action="store_true", help="write one JSON object a line")
    parser.add_argument(
        "--jobs", type=int, metavar="N", help="processes to use (one for each core)"
    )
    group = parser.add_argument_group("analysis")
    for flag, end, default in (("--min-bpm", "slow", MIN_BPM), ("--max-bpm", "fast", MAX_BPM)):
        purpose = f"the {end}est tempo to report ({default:g})"
        group.add_argument(flag, type=float, default=default, metavar="BPM", help=purpose)
    for flag, choices, purpose in (
        ("--method", METHODS, "what detects the beats"),
        ("--tempo-method", TEMPO_METHODS, "what finds a file's tempo"),
        ("--key-profile", KEY_PROFILES, "the pitch profiles that keys are matched to"),
        ("--channel-mode", CHANNEL_MODES, "how a file's channels are mixed"),
    ):
        add_choice(group, flag, choices, purpose)
    return group


def add_choice(
    group: "argparse._ArgumentGroup", flag: str, choices: tuple[str, ...], purpose: str
) -> None:
    """Add a flag that takes one of `choices`, of which the first is the default."""
    described = f"{purpose}: {choices[0]} (default), {', '.join(choices[1:])}"
    group.add_argument(flag, choices=choices, default=choices[0], metavar="NAME", help=described)


def chosen_options(arguments: argparse.Namespace) -> Options:
    return Options(
        min_bpm=arguments.min_bpm,
        max_bpm=arguments.max_bpm,
        method=arguments.method,
        tempo_method=arguments.tempo_method,
        key_profile=arguments.key_profile,
        channel_mode=arguments.channel_mode,
    )


def print_message(text: str) -> None:
    """Print a message on stderr, with control characters escaped."""
    print(printable(text), file=sys.stderr)


@contextmanager
def progress_bar(total: int) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each track. The bar shows only on a terminal."""
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        disable=not sys.stderr.isatty(),
        # Print results above the bar if stdout is a terminal too, and else leave stdout alone.
        redirect_stdout=sys.stdout.isatty(),
    )
    task = bar.add_task("", total=total)
    with bar:
        yield lambda: bar.advance(task)
