"""Fetch Debian packages, keeping only their music and their copyright files."""

import shutil
import subprocess
import tarfile
from pathlib import Path, PurePosixPath

INSTRUMENTS = [
    "sonic-pi-samples", "timgm6mb-soundfont", "fluid-soundfont-gm", "hydrogen-drumkits",
    "csound-soundfont", "musescore-general-soundfont",
]  # fmt: skip
MIDI = [
    "freedoom", "freedm", "openttd-openmsx", "simutrans-data", "planetblupi-music-midi",
    "pianobooster",
]  # fmt: skip
SPEECH = ["fillets-ng-data-cs", "fillets-ng-data-nl"]
# The most rhythmic come first, so that a run cut short still has the best of them.
RECORDINGS = [
    "marsshooter-data", "nexuiz-music", "hedgewars-data", "supertux-data", "starfighter-data",
    "fretsonfire-songs-sectoid", "fretsonfire-songs-muldjord", "wizznic-data", "noiz2sa-data",
    "openclonk-data", "supertuxkart-data", "davegnukem-data", "pushover-data", "zaz-data",
    "xmoto-data", "openarena-088-data", "frozen-bubble-data", "neverball-common", "amoebax-data",
    "hex-a-hop-data", "miceamaze", "powermanga-data", "pathological", "lincity-ng-data",
    "extremetuxracer-data", "ufoai-music", "colobot-common-sounds", "warmux-data",
    "fillets-ng-data", "asc-music", "ardentryst", "enigma-data", "hyperrogue-music",
    "singularity-music", "wesnoth-1.16-music", "widelands-data",
    "unknown-horizons", "freedroidrpg-data", "megaglest-data", "lordsawar-data", "adonthell-data",
    "warzone2100-music", "berusky2-data", "naev-data", "gigalomania-data", "flare-game",
    "pinball-table-gnu-data",
]  # fmt: skip
# Tracker modules: sequenced, but on samples of real instruments.
MODULES = [
    "ironseed-data", "tecnoballz-data", "heroes-sound-tracks", "pekka-kana-2-data",
    "freedroid-data", "biniax2-data", "open-invaders-data", "bomberclone-data", "madbomber-data",
    "penguin-command", "gl-117-data", "njam-data", "pingus-data", "rafkill-data", "pachi-data",
    "rockdodger", "bugsquish", "circuslinux-data", "flobopuyo", "ri-li-data", "tomatoes-data",
]  # fmt: skip

AUDIO_SUFFIXES = (".ogg", ".opus", ".mp3", ".flac")
MODULE_SUFFIXES = (".mod", ".xm", ".s3m", ".it")
ARCHIVE_SUFFIXES = (".pk3", ".zip")
NOT_MUSIC = (
    r"(?i)--(guitar|rhythm)\.ogg|sfx--|speech|locomotive|sheep|_loop|wind_|rain\.ogg|spaceship"
)
_SHORTEST_TRACK_BYTES = 250_000  # smaller files are sound effects


def fetch_all(work: Path) -> None:
    """Unpack every package into `work/packages`, skipping those already there."""
    for names, suffixes, min_bytes in (
        (INSTRUMENTS, (".sf2", ".sf3", ".wav", ".flac", ".aiff", ".xml"), 0),
        (MIDI, (".mid", ".wad", *ARCHIVE_SUFFIXES), 0),
        (SPEECH, (".ogg",), 0),
        (MODULES, MODULE_SUFFIXES, 0),
        (RECORDINGS, AUDIO_SUFFIXES + ARCHIVE_SUFFIXES, _SHORTEST_TRACK_BYTES),
    ):
        for name in names:
            try:
                _fetch(name, work, suffixes, min_bytes)
            except subprocess.CalledProcessError:
                print(f"{name}: could not be downloaded; run apt-get update and try again")


def files_of(work: Path, package: str, suffixes: tuple[str, ...]) -> list[Path]:
    """The unpacked files of one package, in a fixed order."""
    found = (work / "packages" / package).rglob("*")
    return sorted(path for path in found if path.suffix.lower() in suffixes)


def _fetch(name: str, work: Path, suffixes: tuple[str, ...], min_bytes: int) -> None:
    target, downloads = work / "packages" / name, work / "debs"
    if target.exists():
        return
    downloads.mkdir(parents=True, exist_ok=True)
    subprocess.run(["apt-get", "-qq", "download", name], cwd=downloads, check=True)
    deb = next(downloads.glob(f"{name}_*.deb"))
    partial = target.with_name(f"{name}.partial")
    partial.mkdir(parents=True, exist_ok=True)
    with (
        subprocess.Popen(["dpkg-deb", "--fsys-tarfile", deb], stdout=subprocess.PIPE) as dpkg,
        tarfile.open(fileobj=dpkg.stdout, mode="r|") as archive,
    ):
        for member in archive:
            path = PurePosixPath(member.name)
            is_music = path.suffix.lower() in suffixes and member.size >= min_bytes
            if member.isfile() and (is_music or path.name == "copyright"):
                # Two folders of the path are enough to tell kits and albums apart.
                source = archive.extractfile(member)
                assert source is not None
                with (partial / "--".join(path.parts[-3:])).open("wb") as copy:
                    shutil.copyfileobj(source, copy)
    if dpkg.returncode:
        raise subprocess.CalledProcessError(dpkg.returncode, dpkg.args)
    partial.rename(target)
    deb.unlink()
    print(f"{name}: unpacked", flush=True)
