"""`stratum-live analyze`: its arguments."""

import argparse
from pathlib import Path

from stratum_live.cli.analysis_common import add_analysis_flags, add_choice
from stratum_live.io.files.exports import COLLECTION_FORMATS, TRACK_FORMATS
from stratum_live.options.analysis import KEY_NOTATIONS, MIN_CONFIDENCE


def add_parser(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = subparsers.add_parser(
        "analyze",
        help="find the tempo, grid and key of files",
        description="Find the tempo, beat grid, bars, key, chords and loudness of audio files. "
        "If a batch is interrupted, the same command carries on where it stopped.",
    )
    parser.set_defaults(run=run)
    parser.add_argument(
        "paths", nargs="+", type=Path, metavar="PATH", help="files, folders or M3U playlists"
    )
    add_analysis_flags(parser, without={"curves"})  # --plot asks for the curves
    parser.add_argument(
        "--resume", type=Path, metavar="FILE", help="keep results in FILE, and skip what it holds"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")

    files = parser.add_argument_group("exports")
    formats = (*COLLECTION_FORMATS, *TRACK_FORMATS)
    files.add_argument(
        "--export",
        action="append",
        default=[],
        choices=formats,
        metavar="FORMAT",
        help=f"{', '.join(formats)}; may be repeated",
    )
    files.add_argument(
        "--output",
        type=Path,
        default=Path("stratum-export"),
        metavar="FOLDER",
        help="where exports go (%(default)s)",
    )
    files.add_argument(
        "--plot", type=Path, metavar="FILE", help="a .png, .svg or .pdf; a folder for many tracks"
    )
    files.add_argument("--overwrite", action="store_true", help="replace exports and pictures")
    files.add_argument(
        "--mp3-offset-ms",
        type=float,
        metavar="MS",
        help="delay every MP3's grid and cues by this (default: chosen from its header)",
    )

    work = parser.add_argument_group("your own grids, keys and cues")
    keep = "a rekordbox XML or Traktor NML whose grids, keys, cues and loops are to stay"
    work.add_argument("--keep", type=Path, metavar="COLLECTION", help=keep)
    replace = "use our grids in place of all of yours that are not locked"
    work.add_argument("--replace-grids", action="store_true", help=replace)
    work.add_argument(
        "--min-confidence",
        type=float,
        default=MIN_CONFIDENCE,
        metavar="CHANCE",
        help="give tags and DJ programs no BPM, key or grid that is less sure (%(default)s)",
    )

    tags = parser.add_argument_group("tags")
    for flag, purpose in (
        ("--write-tags", "store BPM and key where missing"),
        ("--write-serato", "store a grid and hot cues where missing, for Serato and Mixxx"),
        ("--overwrite-tags", "replace BPM and key; with --write-serato, also grids and hot cues"),
    ):
        tags.add_argument(flag, action="store_true", help=purpose)
    add_choice(tags, "--key-notation", KEY_NOTATIONS, "how the key is stored")


def run(arguments: argparse.Namespace) -> int:
    from stratum_live.cli.analyze_run import analyze_paths

    return analyze_paths(arguments)
