"""The copy of a show that was not saved."""

import json
import os
import shutil
from pathlib import Path

import pytest

from stratum_live.errors import DeviceError
from stratum_live.panel.pairing import Pairing
from stratum_live.panel.recovery import Recovery
from stratum_live.panel.saving import Saver
from tests.panel.editing import edit, editor_of, leave_unsaved

SHOW = '# Friday\nfile = "set.wav"\nmin_bpm = 100\nmax_bpm = 150\nosc = "9001"  # the desk\n'
RELEASED = Path(__file__).parents[1] / "released" / "0.3.0"


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "friday.toml").write_text(SHOW)
    return path


def opened(path=None):
    editor = editor_of(path)
    return editor, Recovery(editor)


def names_of(editor):
    return [each.name[-4:] for each in editor.show.status.outputs]


def copies_in(state_folder):
    return sorted((state_folder / "unsaved").glob("*.json"))


def test_a_copy_is_offered_to_its_own_show_until_it_is_answered(path, state_folder):
    leave_unsaved(path, "9002,name=Wall")
    leave_unsaved(path, "9003,name=Desk")
    (damaged := state_folder / "unsaved" / "9.json").write_text('{"version": 2, "text": 5}')
    assert opened(shutil.copy(path, path.with_name("other.toml")))[1].offer is None
    editor, recovery = opened(path)
    assert "Desk" in recovery.offer
    recovery.discard({})
    assert (recovery.restore({}), names_of(editor)) == (None, ["9001", "Wall"])
    Saver(editor).save({"path": str(path)})
    recovery.close()
    assert (recovery.offer, list(damaged.parent.iterdir())) == (None, [damaged])


def test_a_files_copy_is_whole_in_a_plain_panel_and_belongs_to_its_file(path):
    leave_unsaved(path, "9002")
    editor, recovery = opened()
    saver = Saver(editor)
    assert recovery.restore({}) is None
    assert editor.show.status.tempo_range == (100, 150)
    assert saver.save({"path": saver.describe()["path"]}) == {"saved": path, "backup": None}
    assert path.read_text() == SHOW.replace('"9001"', '["9001", {address = "9002"}]')


def test_a_copy_in_use_is_not_offered(path):
    editor, running = opened(path)
    edit(editor, "set_offset", offset_ms=12)
    assert opened(path)[1].offer is None
    running.close()
    assert "12 ms" in opened(path)[1].offer


def test_no_copy_goes_before_its_successor_is_written(path, state_folder, monkeypatch):
    def fill_the_disk(*_, **__):
        raise OSError(28, "No space left on device")

    leave_unsaved(path, "9002")
    only, (editor, recovery) = copies_in(state_folder), opened(path)
    with monkeypatch.context() as full:
        full.setattr(Path, "write_text", fill_the_disk)
        recovery.restore({})
    assert (names_of(editor), copies_in(state_folder)) == (["9001", "9002"], only)
    edit(editor, "set_offset", offset_ms=12)
    (successor,) = copies_in(state_folder)
    assert "offset_ms = 12" in successor.read_text()


def test_the_work_that_a_restore_replaces_is_offered_in_turn(path):
    leave_unsaved(path, "9002")
    editor, recovery = opened(path)
    edit(editor, "add_output", kind="osc", target="9003")
    assert recovery.restore({}) == {
        "question": "It would replace what has been set up on this page."
    }
    for last in ("9002", "9003"):
        recovery.restore({"confirmed": True})
        assert names_of(editor) == ["9001", last]


def test_a_restore_that_fails_changes_nothing(path, state_folder, monkeypatch):
    def refuse(*_, **__):
        raise DeviceError("the control port is taken")

    leave_unsaved(path, "9002")
    editor, recovery = opened(path)
    edit(editor, "add_output", kind="osc", target="9003")
    monkeypatch.setattr(editor.show, "apply", refuse)
    with pytest.raises(DeviceError):
        recovery.restore({"confirmed": True})
    assert "9002" in recovery.offer
    assert ["9003" in each.read_text() for each in copies_in(state_folder)] == [False, True]


def test_a_copy_and_a_secret_of_version_1_open_whole(state_folder):
    (state_folder / "unsaved").mkdir(parents=True)
    shutil.copy(RELEASED / "unsaved.json", state_folder / "unsaved" / "1.json")
    shutil.copy(RELEASED / "phones.json", state_folder / "phones-8128.json")
    editor, recovery = opened()
    recovery.restore({})
    stored = json.loads((RELEASED / "unsaved.json").read_text())
    assert editor.show.config.to_settings() == stored["settings"]
    assert (Pairing(8128).secret(), Pairing(8128).is_let_in) == ("an-example-of-22-letters", True)


@pytest.mark.parametrize("is_file_newer", [False, True])
def test_a_files_copy_of_version_1_gets_that_files_comments(path, state_folder, is_file_newer):
    settings = editor_of(path).show.config.to_settings() | {"offset_ms": -30}
    stored = {"version": 1, "time": "", "show_file": str(path), "has_input": True}
    (state_folder / "unsaved").mkdir(parents=True)
    (copy := state_folder / "unsaved" / "1.json").write_text(
        json.dumps(stored | {"settings": settings})
    )
    os.utime(copy if is_file_newer else path, (0, 0))
    editor, recovery = opened(path)
    assert ("older than" in str(recovery.restore({}))) == is_file_newer
    recovery.restore({"confirmed": True})
    assert editor.document.text == f"{SHOW}offset_ms = -30\n"


def test_the_offer_names_a_set_list():
    editor, recovery = opened()
    for name in ("Opener", "Waltz"):
        edit(editor, "add_song", settings={"name": name})
    recovery.close()
    assert opened()[1].offer.endswith(": a set list of 2 songs.")
