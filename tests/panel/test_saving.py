import os
import tomllib
from pathlib import Path

import pytest

from stratum_live.errors import FormatError, OutputError
from stratum_live.live.controls.midi_map import Binding, Button
from stratum_live.live.controls.table import Command
from stratum_live.panel.edits import bind_button
from stratum_live.panel.saving import Saver
from tests.panel.editing import edit, editor_of

SHOW = """\
# Friday, main room
version = 1

file = 'music/set.wav'   # until the DJ comes
min_bpm = 100
control = 9001
os2l = ["127.0.0.1,offset_ms=5", "127.0.0.1:9997"]  # both desks

# The VJ
[[osc]]
preset = "resolume"
address = "127.0.0.1"
offset_ms = -40  # the projector is slow

# The strobe
[[osc]]
preset = "mine"
address = "127.0.0.1:9000"

# Our own messages
[templates.mine]
send = [{ on = "beat", address = "/go" }]

[midi_map]
"CC64" = "Mute while down"  # left foot
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path.resolve() / "show.toml"


def opened(path, text=SHOW, **flags):
    path.write_text(text, encoding="utf-8")
    editor = editor_of(path, **flags)
    return editor, Saver(editor)


def save(saver, path, keep=None):
    return saver.save({"path": str(path), "keep": keep})


def number_of(editor, words):
    running = editor.show.outputs.configured
    return next(each.number for each in running if words in each.runner.status.name)


def config_in(path):
    return editor_of(path).show.config


@pytest.mark.parametrize(
    "text",
    [
        SHOW,
        'wled = "127.1"\n\n[[osc]]\naddress = "127.1:9000"\n',
        'osc = "resolume@10.77.0.256"  # the wall',
        "[[osc]]\naddress = 9001\n[[midi]]\nport = 'A'\n[[osc]]\naddress = 9002\n",
    ],
)
def test_a_show_with_no_changes_is_saved_letter_for_letter(path, text):
    _, saver = opened(path, text)
    assert not saver.describe()["has_changes"]
    path.unlink()
    save(saver, path)
    assert path.read_text() == text


def test_only_what_changed_is_rewritten(path):
    editor, saver = opened(path)
    edit(editor, "remove_output", number=number_of(editor, "mine"))
    edit(editor, "remove_output", number=number_of(editor, "9997"))
    edit(editor, "add_output", kind="osc", target={"address": "9002"})
    edit(editor, "add_midi_in", port="Pad")
    bind_button(editor, Button("note", 36, 1), Binding(Command("tap")))
    assert saver.describe()["has_changes"]
    save(saver, path)
    assert path.read_text() == (
        SHOW.replace('[[osc]]\npreset = "mine"\naddress = "127.0.0.1:9000"\n', "")
        .replace(', "127.0.0.1:9997"', "")
        .replace("slow\n", 'slow\n\n[[osc]]\naddress = "9002"\n')
        .replace("desks\n", 'desks\nmidi_in = ["Pad"]\n')
        + '"note 36 channel 1" = "tap"\n'
    )
    assert not saver.describe()["has_changes"]
    assert editor.show.saved_config == editor.show.config


def test_an_address_and_a_name_change_in_place_under_their_heading(path):
    text = '# The VJ\n[[osc]]  # left\naddress = "{}"  # by cable\nname = "{}"  # as taped\n'
    text += '\n# The desk\n[[osc]]\naddress = "9002"\n'
    editor, saver = opened(path, text.format(9001, "Wall"))
    edit(editor, "change_output", number=1, settings={"address": "9003", "name": "Screen"})
    save(saver, path)
    assert path.read_text() == text.format(9003, "Screen")


def test_comments_stay_when_an_offset_is_set_to_0_or_a_midi_input_is_removed(path):
    text = 'offset_ms = -30  # the hall\nmidi_in = [\n  "Pad",  # left\n  "Foot",  # right\n]\n'
    editor, saver = opened(path, f"{text}[[osc]]\naddress = 9001\noffset_ms = 8  # slow\n")
    edit(editor, "set_offset", offset_ms=0)
    edit(editor, "change_output", number=1, settings={"offset_ms": 0})
    edit(editor, "remove_midi_in", port="Pad")
    save(saver, path)
    lines = path.read_text().splitlines()
    assert {"offset_ms = 0  # the hall", "offset_ms = 0  # slow", '  "Foot",  # right'} < set(lines)
    assert ("# left" in path.read_text(), config_in(path).midi_in) == (True, ("Foot",))


def test_undo_restores_the_text_or_after_another_edit_the_place(path):
    editor, _ = opened(path)
    outputs = editor.show.config.outputs
    for offset in (0, 5):
        edit(editor, "remove_output", number=number_of(editor, "resolume"))
        edit(editor, "set_offset", offset_ms=offset)
        edit(editor, "undo_removal")
        assert (editor.show.config.outputs, editor.show.config.offset_ms) == (outputs, offset)
        assert offset or editor.document.text == SHOW


def test_a_new_show_saved_over_another_is_that_show_and_the_other_is_backed_up(path):
    path.write_bytes(theirs := "offset_ms = 200  # café\r\n".encode("utf-16"))
    saver = Saver(editor := editor_of())
    edit(editor, "set_input", settings={"device": "DJM"})
    assert "holds another show" in save(saver, path)["conflict"]
    assert path.read_bytes() == theirs
    backup = save(saver, path, "page")["backup"]
    assert (config_in(path), backup.read_bytes()) == (editor.show.config, theirs)


@pytest.mark.parametrize("keep", ["page", "file"])
@pytest.mark.parametrize(("old", "new"), [("-40", "-70"), ("= 100", "= 90"), ("Friday", "Sunday")])
def test_any_edit_by_hand_is_asked_about_and_both_versions_are_kept(path, old, new, keep):
    editor, saver = opened(path)
    edit(editor, "set_offset", offset_ms=5)
    versions = {"page": editor.document.text, "file": SHOW.replace(old, new)}
    path.write_text(versions["file"])
    assert "has been edited" in save(saver, path)["conflict"]
    backup = save(saver, path, keep)["backup"]
    assert (path.read_text(), backup.read_text()) == (versions.pop(keep), *versions.values())
    assert config_in(path) == editor.show.config
    assert save(saver, path) == {"saved": path, "backup": None}


def test_loading_a_file_that_was_overwritten_keeps_the_show_that_it_held(path):
    _, saver = opened(path)
    path.write_text("offset_ms = 200\n")
    assert save(saver, path, "file")["backup"].read_text() == SHOW


def test_a_file_that_was_broken_by_hand_cannot_be_loaded_but_can_be_replaced(path):
    _, saver = opened(path)
    backups = []
    for broken in ("min_bpm = = 3\n", "min_bpm = 3\n"):
        path.write_text(broken)
        with pytest.raises(FormatError, match=r"show\.toml: .*min_bpm"):
            save(saver, path, "file")
        backups.append(save(saver, path, "page")["backup"])
    assert [each.read_text() for each in backups] == ["min_bpm = = 3\n", "min_bpm = 3\n"]
    assert path.read_text() == SHOW


def test_flags_are_saved_and_the_outputs_that_they_replace_are_asked_about(path):
    _, saver = opened(path, device="DJM", max_bpm=150.0, osc=["9003"], duration=5)
    assert saver.describe()["has_changes"]
    assert "flags replaced" in save(saver, path)["conflict"]
    assert save(saver, path, "page")["backup"].read_text() == SHOW
    saved = tomllib.loads(path.read_text())
    assert (saved["device"], saved["max_bpm"], len(saved["osc"])) == ("DJM", 150, 1)
    assert not saved.keys() & {"file", "duration"}


def test_a_file_that_is_valid_only_with_its_flags_is_saved_with_them(path):
    editor, saver = opened(path, 'play = true\nosc = "9001"\n', file=path.with_name("a.wav"))
    save(saver, path, "page")
    assert config_in(path) == editor.show.config


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("", "show.toml"), ("new/", "new/show.toml"), ("a.b", "a.b.toml"), ("A.TOML", "A.TOML")],
)
def test_a_folder_or_a_bare_name_becomes_a_show_file(path, typed, meant):
    assert save(opened(path)[1], f"{path.parent}/{typed}")["saved"] == path.parent / meant


def test_a_copy_in_another_folder_is_the_same_show(path):
    editor, saver = opened(path)
    copy = save(saver, f'"{path.parent / "other" / "Saturday 2.0"}" ')["saved"]
    assert (copy.name, config_in(copy)) == ("Saturday 2.0.toml", editor.show.config)
    assert "# until the DJ comes" in copy.read_text()
    assert (path.read_text(), saver.describe()["path"]) == (SHOW, str(copy))


def test_an_audio_file_beside_a_new_show_is_saved_as_a_relative_path(path):
    edit(editor := editor_of(), "set_input", settings={"file": str(path.with_name("set.wav"))})
    save(Saver(editor), path)
    assert path.read_text() == 'version = 1\nfile = "set.wav"\n'


def test_a_file_that_is_no_show_file_is_left_alone(path):
    (target := path.with_name("pyproject.toml")).write_text("[project]\n")
    with pytest.raises(OutputError, match=r"nothing was saved: .*pyproject\.toml"):
        save(opened(path)[1], target, "page")
    assert target.read_text() == "[project]\n"


def test_a_read_only_file_is_left_alone(path):
    editor, saver = opened(path)
    path.chmod(0o444)
    edit(editor, "add_output", kind="osc", target="9002")
    with pytest.raises(OutputError, match="read-only"):
        save(saver, path)
    assert (path.read_text(), list(path.parent.iterdir())) == (SHOW, [path])


@pytest.mark.parametrize("on_disk", [SHOW, "# edited by hand\n"])
def test_a_save_or_a_backup_that_fails_half_way_leaves_the_old_file(path, monkeypatch, on_disk):
    editor, saver = opened(path)
    edit(editor, "add_output", kind="osc", target="9002")
    path.write_text(on_disk)

    def fill_the_disk(self, data):
        self.write_text(data[:5].decode())
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.raises(OutputError, match="No space left"):
        save(saver, path, "page")
    assert (path.read_text(), list(path.parent.iterdir())) == (on_disk, [path])
    assert saver.describe()["has_changes"]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and modes")
def test_a_link_stays_a_link_and_a_private_file_private(path):
    link = path.with_name("tonight.toml")
    link.symlink_to(path)
    editor, saver = opened(link)
    path.chmod(0o600)
    edit(editor, "add_output", kind="osc", target="9002")
    save(saver, link)
    assert (link.is_symlink(), path.stat().st_mode & 0o777) == (True, 0o600)
    assert "9002" in path.read_text()
