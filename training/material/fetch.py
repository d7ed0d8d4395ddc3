"""Fetch Debian packages, keeping only their music and their copyright files."""

import shutil
import subprocess
import tarfile
import tempfile
from pathlib import Path, PurePosixPath

from training.material.packages import ARCHIVE_SUFFIXES, INSTRUMENTS, MIDI, SPEECH
from training.material.recorded_packages import AUDIO_SUFFIXES, MODULE_SUFFIXES, MODULES, RECORDINGS

_SHORTEST_TRACK_BYTES = 250_000  # smaller files are sound effects
# For each package: the suffixes of the files that are kept, and their least size in bytes.
PACKAGES = {
    **dict.fromkeys(INSTRUMENTS, ((".sf2", ".sf3", ".wav", ".flac", ".aiff", ".xml"), 0)),
    **dict.fromkeys(MIDI, ((".mid", ".wad", *ARCHIVE_SUFFIXES), 0)),
    **dict.fromkeys(SPEECH, ((".ogg",), 0)),
    **dict.fromkeys(MODULES, (MODULE_SUFFIXES, 0)),
    **dict.fromkeys(RECORDINGS, (AUDIO_SUFFIXES + ARCHIVE_SUFFIXES, _SHORTEST_TRACK_BYTES)),
}


def fetch_all(work: Path, names: list[str]) -> None:
    """Unpack these packages into `work/packages`, skipping those already there."""
    failed = []
    for number, name in enumerate(names, 1):
        target = work / "packages" / name
        if not any(target.glob("*")):
            print(f"package {number} of {len(names)}: {name}", flush=True)
            try:
                _fetch(name, target)
            except subprocess.CalledProcessError:
                failed.append(name)
    if failed:
        raise SystemExit(f"could not fetch {', '.join(failed)}: run apt-get update and try again")


def fetched_versions(work: Path) -> dict[str, str]:
    return {path.parent.name: path.read_text() for path in sorted(work.glob("packages/*/version"))}


def _fetch(name: str, target: Path) -> None:
    partial = target.with_name(f"{name}.partial")
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir(parents=True)
    with tempfile.TemporaryDirectory(dir=partial) as downloads:
        subprocess.run(["apt-get", "-qq", "download", name], cwd=downloads, check=True)
        (deb,) = Path(downloads).glob("*.deb")
        _unpack(deb, partial, *PACKAGES[name])
        version = subprocess.check_output(["dpkg-deb", "--field", deb, "Version"], text=True)
    (partial / "version").write_text(version.strip())
    partial.rename(target)


def _unpack(deb: Path, folder: Path, suffixes: tuple[str, ...], min_bytes: int) -> None:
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
                with (folder / "--".join(path.parts[-3:])).open("wb") as copy:
                    shutil.copyfileobj(source, copy)
    if dpkg.returncode:
        raise subprocess.CalledProcessError(dpkg.returncode, dpkg.args)
