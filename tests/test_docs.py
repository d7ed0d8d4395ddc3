"""The manual's code runs, its commands run or at least parse, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from harness import signals
from stratum_live.cli import build_parser

ROOT = Path(__file__).parents[1]
PAGES = {
    page: page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.DOTALL | re.MULTILINE)
    return [block for text in PAGES.values() for block in pattern.findall(text)]


def commands():
    lines = "".join(blocks("sh")).replace("\\\n", "").splitlines()
    found = (re.match(r"(?:stratum-live|python3? run\.py(?! test)) (.*)", line) for line in lines)
    return sorted({shlex.join(shlex.split(match[1], comments=True)) for match in found if match})


def needs_nothing_outside(arguments):
    """Commands that name devices or other machines are only parsed."""
    outside = {"--osc", "--midi", "--os2l", "--link", "--control", "--scheduler", "--config"}
    outside |= {"--keep"}
    outside |= {"--wled", "--sacn", "--artnet", "--midi-in", "--panel", "--play", "--click"}
    has_input = arguments[0] != "listen" or "--file" in arguments
    return has_input and not outside & set(arguments) and arguments[0] not in ("devices", "panel")


@pytest.fixture
def run(tmp_path):
    beats = signals.grid(124, 12)
    soundfile.write(tmp_path / "song.wav", signals.song(beats, 12), signals.RATE)
    (tmp_path / "music").mkdir()
    shutil.copy(tmp_path / "song.wav", tmp_path / "music")
    table = np.c_[beats, np.arange(len(beats)) % 4 + 1]
    np.savetxt(tmp_path / "music" / "song.beats", table, fmt=["%.4f", "%d"])

    def in_a_folder_of_music(*arguments):
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(ROOT)},
            capture_output=True,
            timeout=600,
        )
        assert done.returncode == 0, done.stderr.decode()
        assert b"Traceback" not in done.stderr
        return done.stdout

    return in_a_folder_of_music


@pytest.mark.parametrize("code", blocks("python"), ids=lambda code: code.split("\n\n")[1][:40])
@pytest.mark.slow
def test_code_runs(code, run):
    run("-c", code)


@pytest.mark.parametrize("command", commands())
@pytest.mark.slow
def test_commands_work(command, run):
    arguments = shlex.split(command)
    assert callable(build_parser().parse_args(arguments).run)
    if needs_nothing_outside(arguments):
        quietly = ["--silent", "--duration", "1"] if arguments[0] == "demo" else []
        assert run("-m", "stratum_live", *arguments, *quietly)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = (page.parent / target).resolve() if target else page
        assert path.exists()
        if heading:
            titles = re.findall(r"^#+ (.*)", PAGES[path], re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
