"""The runner, on a toy recipe whose stages are real processes."""

import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import stratum_live
from stratum_live.errors import FormatError
from training import untrained
from training.recipe.hashing import hash_code, hash_file
from training.recipe.manifest import install, manifest_of
from training.recipe.options import Options, remembered_options
from training.recipe.runner import Runner
from training.recipe.sizes import FULL
from training.recipe.stage import RecipeError, Stage, delete_removed_stages, with_upstream
from training.recipe.stages import recipe

SHIPPED = Path(stratum_live.__file__).parent / "weights"
# Writes its argument in lower case and the weights that it was given, unless its output is there.
TOY = """
import os, pathlib, sys
output, text = pathlib.Path(sys.argv[1]), sys.argv[2]
with open("ran", "a") as ran:
    ran.write(output.parent.name + " ")
given = sorted(pathlib.Path(os.environ["STRATUM_WEIGHTS"]).iterdir())
if not output.exists():
    output.write_text(" ".join([*(path.read_text() for path in given), text.lower()]))
if os.path.exists("fail-" + output.parent.name):
    sys.exit("out of tape")
"""


def toy(name, text, needs=(), file=None):
    output = f"models/{name}/{file or name}.npz"
    return Stage(name, ("toy", output, text), (output,), needs)


@pytest.fixture
def run(tmp_path):
    """Runs stages, and returns the names of those that had a process."""
    (tmp_path / "toy.py").write_text(TOY)

    def run(*stages):
        (tmp_path / "ran").write_text("")
        run.records = Runner(tmp_path, stages, jobs=2).run()
        return sorted((tmp_path / "ran").read_text().split())

    return run


def output(work, name):
    (path,) = (work / "models" / name).iterdir()
    return path


A, B, C = toy("a", "one"), toy("b", "two", ("a",)), toy("c", "three")


def test_a_change_reruns_its_stage_and_those_after_it(run, tmp_path):
    assert run(B, A, C) == ["a", "b", "c"]
    assert run(B, A, C) == []
    assert run(B, toy("a", "uno"), C) == ["a", "b"]
    assert output(tmp_path, "b").read_text() == "uno two"
    assert not any(record.adopted for record in run.records.values())


def test_a_stage_that_gives_the_same_output_reruns_nothing_after_it(run):
    run(A, B)
    assert run(toy("a", "ONE"), B) == ["a"]


def test_a_stage_sees_only_the_weights_that_it_needs_and_the_later_of_two(run, tmp_path):
    newer = toy("newer", "eins", file="a")
    run(A, C, newer, toy("b", "two", ("a", "newer")))
    assert output(tmp_path, "b").read_text() == "eins two"


def test_a_failed_stage_is_named_and_resumes_with_its_partial_output(run, tmp_path):
    (tmp_path / "fail-b").touch()
    with pytest.raises(RecipeError, match=r"(?s)stage b failed.*out of tape"):
        run(A, B)
    (tmp_path / "fail-b").unlink()
    output(tmp_path, "b").write_text("half done")
    assert run(A, B) == ["b"]
    assert output(tmp_path, "b").read_text() == "half done"


def test_a_lost_output_is_remade_and_a_touched_one_is_not(run, tmp_path):
    run(A, B)
    output(tmp_path, "a").unlink()
    os.utime(output(tmp_path, "b"), (0, 0))
    assert run(A, B) == ["a"]
    assert not run.records["a"].adopted


def test_files_of_unknown_origin_are_kept_and_marked_in_the_manifest(run, tmp_path):
    run(A, B, C)
    (tmp_path / "records/c.json").unlink()
    output(tmp_path, "a").write_text("edited")
    assert run(A, B, C) == ["a", "b", "c"]
    weights = B.weight_files(tmp_path)
    install(weights, manifest_of(tmp_path, [A, B, C], run.records, weights), tmp_path / "out")
    manifest = json.loads((tmp_path / "out/manifest.json").read_text())
    assert [stage["adopted"] for stage in manifest["stages"].values()] == [True, False, True]
    assert (tmp_path / "out/b.npz").read_text() == "edited two"
    assert manifest["weights"] == {"b.npz": hash_file(tmp_path / "out/b.npz")}
    assert manifest["software"]["numpy"] == np.__version__


def test_the_outputs_of_a_removed_stage_are_deleted(run, tmp_path):
    run(A, C)
    assert delete_removed_stages(tmp_path, [A]) == ["c"]
    assert [path.name for path in tmp_path.glob("models/*/*")] == ["a.npz"]


def test_a_users_file_counts_by_its_contents_and_not_its_place(tmp_path):
    (tmp_path / "here").write_text("beats")
    shutil.copy(tmp_path / "here", tmp_path / "there")
    here, there = (replace(A, command=("toy", tmp_path / name)) for name in ("here", "there"))
    assert here.fingerprint([]) == there.fingerprint([])
    (tmp_path / "there").write_text("other beats")
    assert here.fingerprint([]) != there.fingerprint([])
    assert here.command_line == "toy here"


@pytest.mark.parametrize(
    ("file", "source", "is_changed"),
    [
        ("deep", "RATE = 2", True),
        ("deep", '"""Reworded."""\nRATE = (1)  # in hertz', False),
        ("unused", "RATE = 2", False),
    ],
)
def test_code_counts_through_imports_but_comments_do_not(tmp_path, file, source, is_changed):
    (package := tmp_path / "package").mkdir()
    (package / "top.py").write_text("import os\ndef main():\n    from package import middle")
    (package / "middle.py").write_text("from package.deep import RATE")
    (package / "deep.py").write_text('"""The rate."""\nRATE = 1')
    before = hash_code(["package.top"], tmp_path)
    (package / f"{file}.py").write_text(source)
    assert (hash_code(["package.top"], tmp_path) != before) == is_changed


def test_a_stage_that_runs_a_package_depends_on_the_code_of_its_main_module():
    implied = Stage("fit", ("training.sections",), ())
    modules = ("training.sections", "training.sections.__main__")
    assert implied.fingerprint([]) == replace(implied, modules=modules).fingerprint([])
    assert implied.fingerprint([]) != replace(implied, modules=modules[:1]).fingerprint([])


def test_options_are_remembered_and_bad_ones_are_not(tmp_path):
    remembered_options(tmp_path, {"seed": 3, "no_mode": ["blues"]})
    with pytest.raises(FormatError, match="no annotated audio"):
        remembered_options(tmp_path, {"annotated": tmp_path, "seed": 4})
    assert remembered_options(tmp_path, {"seed": None}) == Options(seed=3, no_mode=("blues",))


def test_every_shipped_file_has_a_stage_that_the_final_score_needs():
    stages = recipe(FULL, Options())
    assert with_upstream(stages, "score") == stages
    made = {Path(pattern).name for stage in stages for pattern in stage.outputs}
    assert {path.name for path in SHIPPED.glob("*.npz")} <= made


def test_untrained_weights_have_the_shapes_of_the_shipped_ones():
    for name, arrays in untrained.untrained_weights().items():
        with np.load(SHIPPED / f"{name}.npz") as shipped:
            for array, zeros in arrays.items():
                assert shipped[array].shape == zeros.shape
