"""`stratum-live demo`: a synthesised song through the live path."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stratum_live.cli.show_flags import add_output_flags, add_show_parser, given_settings

if TYPE_CHECKING:
    from stratum_live.live import Show, Status


def add_parser(subparsers: Any) -> None:
    parser = add_show_parser(
        subparsers, "demo", "follow a short built-in song; it needs no soundcard and is silent"
    )
    parser.set_defaults(run=run)
    add_output_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from tempfile import TemporaryDirectory

    from stratum_live.cli.stage import Stage

    with TemporaryDirectory(prefix="stratum-live-", ignore_cleanup_errors=True) as folder:

        def make_show(**callbacks: Any) -> "Show":
            from stratum_live.cli.demo_song import write_song
            from stratum_live.live import Show

            song = Path(folder) / "demo.wav"
            write_song(song)
            return Show(file=song, **given_settings(arguments), **callbacks)

        status = Stage(as_json=arguments.json, with_levels=arguments.levels).run(make_show)
    print(_summary(status), file=sys.stderr if arguments.json else sys.stdout)
    return 0


def _summary(status: "Status") -> str:
    from stratum_live.cli.demo_song import BPM, KEY

    heard = f"{status.bpm:.2f} BPM" if status.bpm else "no tempo yet"
    return (
        f"The song is {BPM} BPM in {KEY}. Heard: {heard}, {status.key or 'no key yet'}.\n"
        "Next: `stratum-live devices`, then `stratum-live listen --device NAME`."
    )
