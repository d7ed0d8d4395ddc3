import subprocess
import sys

import pytest

from harness.music import groove, write
from harness.program import with_package
from harness.waiting import ROOT

pytestmark = pytest.mark.slow

EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
EXPECTED = {"print_beats.py": "BOOM", "follow_the_music.py": "start the chase", "animate.py": " 1"}


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    """Every example, given one song. They run together, as the live ones take real time."""
    folder = tmp_path_factory.mktemp("examples")
    write(folder / "song.wav", groove(9))
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return {
        path: subprocess.Popen(
            [sys.executable, path, "song.wav"], cwd=folder, env=with_package(), **options
        )
        for path in EXAMPLES
    }


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_an_example_runs_and_has_something_to_say(running, path):
    output, errors = running[path].communicate(timeout=600)
    assert running[path].returncode == 0, errors
    assert output.strip()
    assert EXPECTED.get(path.name, "") in output
