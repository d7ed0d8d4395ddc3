import subprocess
import sys

import pytest

from harness.waiting import ROOT
from stratum_live.errors import OutputError
from stratum_live.io.files import atomic
from stratum_live.io.files.atomic import replacing

KILLED_MIDWAY = """
import os, pathlib, sys
from stratum_live.io.files.atomic import replacing
with replacing(pathlib.Path(sys.argv[1]), overwrite=True) as temp:
    temp.write_text("half")
    os._exit(0)
"""


def write(target, text, overwrite=False):
    with replacing(target, overwrite=overwrite) as temp:
        temp.write_text(text)


def test_other_content_is_replaced_only_on_request(tmp_path):
    target = tmp_path / "new" / "a.txt"
    write(target, "mine")
    write(target, "mine")
    with pytest.raises(OutputError, match=r"a\.txt exists"):
        write(target, "other")
    assert target.read_text() == "mine"
    write(target, "other", overwrite=True)
    assert [path.read_text() for path in target.parent.iterdir()] == ["other"]


def test_a_failure_midway_leaves_the_old_file_and_nothing_else(tmp_path):
    write(tmp_path / "a", "mine")
    with (
        pytest.raises(OutputError, match="No space"),
        replacing(tmp_path / "a", overwrite=True) as temp,
    ):
        temp.write_text("ha")
        raise OSError(28, "No space left on device")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.slow
def test_a_killed_runs_temporary_file_is_removed_on_the_next_write(tmp_path):
    for name in "ab":
        subprocess.run([sys.executable, "-c", KILLED_MIDWAY, tmp_path / name], cwd=ROOT, check=True)
    write(tmp_path / "a", "whole")
    assert sorted(path.read_text() for path in tmp_path.iterdir()) == ["half", "whole"]


def test_a_write_leaves_the_temporary_file_of_another_that_is_under_way(tmp_path):
    with replacing(tmp_path / "a", overwrite=True) as temp:
        temp.write_text("slow")
        atomic._temp_files.cache_clear()  # as in another process
        write(tmp_path / "a", "quick")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["slow"]
