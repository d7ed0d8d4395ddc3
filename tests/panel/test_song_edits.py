"""Editing the set list: where comments go, and requests from a page that is out of date."""

import pytest

from stratum_live.errors import SettingError
from stratum_live.live.controls.table import Command
from tests.panel.editing import edit, editor_of

OPENER = '# Capo 2\n[[song]]\nname = "Opener"  # short version\n# bars = 96\n'
BALLAD = '# Ana sings\n[[song]]\nname = "Ballad"\n# slower live\nbpm = 66\n'
CLOSER = '[[song]]\nname = "Closer"\n'
OUTPUT = '# The desk\n[[osc]]\naddress = "9001"\n'


def file_of(*tables):
    return "\n".join(["version = 1\n", *tables])


@pytest.fixture
def open_text(tmp_path):
    def open_text(text):
        (path := tmp_path / "show.toml").write_text(text)
        return editor_of(path)

    return open_text


def names_of(editor):
    return [each.name for each in editor.show.config.song]


def test_a_song_that_is_moved_takes_its_comments_and_leaves_other_tables_alone(open_text):
    editor = open_text(file_of(OPENER, OUTPUT, BALLAD, CLOSER).rstrip())
    edit(editor, "move_song", name="Opener", number=1, step=1)
    assert editor.document.text == file_of(BALLAD, OUTPUT, OPENER, CLOSER)
    edit(editor, "move_song", name="Closer", number=3, step=-1)
    assert editor.document.text == file_of(BALLAD, OUTPUT, CLOSER, OPENER)


def test_a_song_on_one_line_of_an_array_takes_that_lines_comment(open_text):
    editor = open_text('song = [\n  { name = "A" },  # loud\n  { name = "B" }  # soft\n]\n')
    edit(editor, "move_song", name="B", number=2, step=-1)
    swapped = 'song = [\n  { name = "B" },  # soft\n  { name = "A" }  # loud\n]\n'
    assert editor.document.text == swapped


def test_a_removed_songs_comments_join_no_other_song_and_undo_restores_the_text(open_text):
    editor = open_text(text := file_of(BALLAD, CLOSER, OPENER))
    edit(editor, "remove_song", name="Ballad", number=1)
    assert editor.document.text == file_of("# Ana sings\n# slower live\n", CLOSER, OPENER)
    edit(editor, "undo_removal")
    assert editor.document.text == text


def test_undo_after_another_edit_puts_the_song_back_in_its_place(open_text):
    editor = open_text(file_of(OPENER, BALLAD))
    edit(editor, "remove_song", name="Ballad", number=2)
    edit(editor, "add_song", settings={"name": "Closer"})
    edit(editor, "undo_removal")
    assert names_of(editor) == ["Opener", "Ballad", "Closer"]
    assert editor.show.config.song[1].bpm == 66
    assert OPENER in editor.document.text


def test_the_song_that_is_playing_stays_chosen_through_edits(open_text):
    editor = open_text(file_of(OPENER, BALLAD, CLOSER))
    editor.show.commands.execute(Command("song", (2,)))
    edit(editor, "move_song", name="Ballad", number=2, step=-1)
    edit(editor, "change_song", name="Ballad", number=1, settings={"name": "Slow one"})
    status = editor.show.status
    assert (status.song_number, status.song, status.next_song) == (1, "Slow one", "Opener")


def test_a_page_that_is_out_of_date_edits_the_song_that_it_named_or_none(open_text):
    editor = open_text(file_of(OPENER, BALLAD, CLOSER, OPENER))
    edit(editor, "remove_song", name="Ballad", number=2)
    with pytest.raises(SettingError, match="'Ballad' is no longer in the set list"):
        edit(editor, "remove_song", name="Ballad", number=2)
    edit(editor, "change_song", name="Opener", number=4, settings={"name": "Reprise"})
    assert names_of(editor) == ["Opener", "Closer", "Reprise"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"name": None}, "song 1 has no name"), ({"bpm": 900}, "'Opener'.* 40 to 240")],
)
def test_a_bad_value_names_the_song_and_changes_nothing(open_text, settings, words):
    editor = open_text(text := file_of(OPENER))
    with pytest.raises(SettingError, match=words):
        edit(editor, "change_song", name="Opener", number=1, settings=settings)
    assert editor.document.text == text
