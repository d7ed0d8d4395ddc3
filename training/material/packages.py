"""The Debian packages that renders are made from, and the files of an unpacked package."""

from pathlib import Path

INSTRUMENTS = [
    "sonic-pi-samples", "timgm6mb-soundfont", "fluid-soundfont-gm", "hydrogen-drumkits",
    "csound-soundfont", "musescore-general-soundfont",
]  # fmt: skip
MIDI = [
    "freedoom", "freedm", "openttd-openmsx", "simutrans-data", "planetblupi-music-midi",
    "pianobooster",
]  # fmt: skip
SPEECH = ["fillets-ng-data-cs", "fillets-ng-data-nl"]

ARCHIVE_SUFFIXES = (".pk3", ".zip")


def files_of(work: Path, package: str, suffixes: tuple[str, ...]) -> list[Path]:
    """The unpacked files of one package, in a fixed order."""
    found = (work / "packages" / package).rglob("*")
    return sorted(path for path in found if path.suffix.lower() in suffixes)
