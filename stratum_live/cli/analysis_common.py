"""What `analyze` and `evaluate` share: the flags that choose methods, and the progress bar."""

import argparse
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager

from stratum_live.options.analysis import AnalysisOptions
from stratum_live.options.declaration import Option, options_of
from stratum_live.terminal.text import printable


def add_analysis_flags(parser: argparse.ArgumentParser, without: Collection[str]) -> None:
    """Add a flag for each of the `AnalysisOptions`, except those named in `without`."""
    parser.add_argument("--json", action="store_true", help="write one JSON object a line")
    parser.add_argument(
        "--jobs", type=int, metavar="N", help="processes to use (one for each core)"
    )
    options = options_of(AnalysisOptions).values()
    add_flags(parser.add_argument_group("analysis"), (o for o in options if o.name not in without))


def add_flags(group: "argparse._ArgumentGroup", options: Iterable[Option]) -> None:
    for option in options:
        flag, value_type = f"--{option.name.replace('_', '-')}", option.type
        if "choices" in value_type.form:
            add_choice(group, flag, value_type.form["choices"], option.help)
        elif value_type.from_flag is None:
            group.add_argument(flag, action="store_true", help=option.help)
        else:
            group.add_argument(
                flag,
                type=value_type.from_flag,
                default=option.default,
                metavar=option.metavar,
                help=f"{option.help} ({value_type.to_plain(option.default)})",
            )


def add_choice(
    group: "argparse._ArgumentGroup", flag: str, choices: tuple[str, ...], purpose: str
) -> None:
    """Add a flag that takes one of `choices`, of which the first is the default."""
    described = f"{purpose}: {choices[0]} (default), {', '.join(choices[1:])}"
    group.add_argument(flag, choices=choices, default=choices[0], metavar="NAME", help=described)


def chosen_options(arguments: argparse.Namespace) -> AnalysisOptions:
    names = options_of(AnalysisOptions)
    return AnalysisOptions(**{key: value for key, value in vars(arguments).items() if key in names})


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
