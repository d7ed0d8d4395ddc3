"""Command line: python -m training.material {fetch,render,decode,check} WORK."""

import argparse
from pathlib import Path

from training.material.check import report
from training.material.fetch import PACKAGES, fetch_all
from training.material.generators.table import GENERATORS
from training.material.recordings import decode_all
from training.material.render import render_all
from training.material.sound.renderer import Renderer


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training.material")
    commands = parser.add_subparsers(dest="command", required=True)
    fetch = commands.add_parser("fetch", help="download and unpack the Debian packages")
    render = commands.add_parser("render", help="render clips with exact beats into WORK/clips")
    decode = commands.add_parser("decode", help="cut unlabelled excerpts from the recordings")
    check = commands.add_parser("check", help="show that onsets fall on the beats")
    for command in (fetch, render, decode, check):
        command.add_argument("work", type=Path, help="the folder that holds all material")
    fetch.add_argument(
        "--only", nargs="+", choices=PACKAGES, default=list(PACKAGES), metavar="PACKAGE"
    )
    render.add_argument("--clips", type=int, help="for each generator, in place of its own number")
    render.add_argument("--only", nargs="+", choices=GENERATORS, default=list(GENERATORS))
    render.add_argument("--groove-midi", type=Path, help="the Groove MIDI Dataset, as a tar file")
    options = parser.parse_args()
    work = options.work.resolve()
    if options.command == "fetch":
        fetch_all(work, options.only)
    elif options.command == "decode":
        decode_all(work)
    elif options.command == "check":
        report(work)
    else:
        renderer = Renderer(work, groove_midi=options.groove_midi)
        for name in options.only:
            generator = GENERATORS[name]
            render_all(renderer, name, generator._replace(clips=options.clips or generator.clips))


if __name__ == "__main__":
    main()
