"""`stratum-live demo`: a synthesised song through the live path."""

import argparse
import sys
from pathlib import Path
from typing import Any

import attrs

from stratum_live.cli.invocation import own_command
from stratum_live.cli.show_flags import (
    add_option_flags,
    add_output_flags,
    add_show_parser,
    given_settings,
)
from stratum_live.errors import StratumError
from stratum_live.live import Status
from stratum_live.live.config import InputConfig, ShowConfig
from stratum_live.live.show_file import load_config
from stratum_live.options.tracking import TrackingOptions


def add_parser(subparsers: Any) -> None:
    parser = add_show_parser(
        subparsers, "demo", "play a short built-in song and click along; it needs no soundcard"
    )
    parser.set_defaults(run=run)
    parser.add_argument(
        "--config", metavar="SHOW.toml", default=None, help="play to this show file's outputs"
    )
    sound = parser.add_mutually_exclusive_group()
    sound.add_argument("--silent", action="store_true", help="play nothing")
    add_option_flags(sound, InputConfig, only=["output_device"])
    add_output_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from tempfile import TemporaryDirectory

    from stratum_live.cli.demo_song import write_song
    from stratum_live.cli.terminal_runner import TerminalRunner

    settings = given_settings(arguments)
    is_heard = "silent" not in arguments and ("output_device" in settings or _has_speakers())
    with TemporaryDirectory(prefix="stratum-live-", ignore_cleanup_errors=True) as folder:
        write_song(song := Path(folder) / "demo.wav")
        settings |= {"file": song, "play": is_heard, "click": is_heard}
        path = arguments.config
        config = ShowConfig.from_settings(settings) if path is None else load_config(path, settings)
        # The show's tempo range and time limit are meant for its own music.
        config = attrs.evolve(config, tracking=TrackingOptions(), duration=settings.get("duration"))
        status = TerminalRunner(config, as_json=arguments.json, with_levels=arguments.levels).run()
    print(_summary(status), file=sys.stderr if arguments.json else sys.stdout)
    return 0


def _has_speakers() -> bool:
    from stratum_live.io.audio.portaudio import list_devices

    try:
        return bool(list_devices()["output"])
    except StratumError:
        return False


def _summary(status: Status) -> str:
    from stratum_live.cli.demo_song import BPM, KEY

    command = own_command()
    heard = f"{status.bpm:.2f} BPM" if status.bpm else "no tempo yet"
    return (
        f"The song is {BPM} BPM in {KEY}. Heard: {heard}, {status.key or 'no key yet'}.\n"
        f"Next: `{command} devices`, then `{command} listen --system-audio` or `--device NAME`."
    )
