"""The set list in real Chromium: played from a phone, and edited at the desk."""

import time
import tomllib

import pytest

from harness.idle_show import idle_show
from harness.panel.browser import ENTER, ESCAPE, MISSING, PHONE, SMALL_PHONE, TAB
from harness.panel.client import NETWORK, page_at, panel_of
from harness.waiting import wait_until
from stratum_live import Show
from stratum_live.panel.choices import DEVICE_FINDERS
from tests.panel.editing import edit

pytestmark = [pytest.mark.slow, pytest.mark.skipif(bool(MISSING), reason=MISSING)]

# As HTML it would lose its tags, and as an error message it would be reworded.
AWKWARD = "<b>Me</b> & my_dog (live): --encore"
SONGS = [{"name": "Opener"}, {"name": AWKWARD}, *({"name": f"Tune {n}"} for n in range(3, 25))]


def test_a_phone_sees_and_chooses_songs_but_cannot_edit_them(browser):
    show = idle_show(120, song=SONGS)
    with panel_of(show, NETWORK) as panel:
        url = next(each for each in panel.urls if NETWORK in each)
        browser.open_panel(url, PHONE)
        browser.wait_for("#next-song", "Next: Opener")
        browser.click("#control-next_song")
        browser.wait_for("#state", "armed")
        assert browser.text("#control-song > span") == f"Opener\nNext: {AWKWARD}"
        browser.click("#control-next_song")
        browser.wait_for("#answer", AWKWARD)
        assert browser.text("#song") == AWKWARD

        browser.resize(SMALL_PHONE)
        browser.click("#control-song")
        assert browser.text("#choices [aria-current=true]") == AWKWARD
        assert browser.box("#choose .close")["bottom"] <= SMALL_PHONE[1]
        time.sleep(0.4)  # Or it could be the second half of a double tap.
        browser.click("#choices [value='24']")
        browser.wait_for("#next-song", "Last song")
        assert (show.status.song, show.status.is_armed) == ("Tune 24", True)
        assert browser.errors() == []
        with page_at(url) as phone:
            assert "own computer" in phone.ask("remove_song", name="Opener", number=1)["error"]


def test_songs_and_the_meter_are_chosen_from_the_keyboard(browser):
    show = idle_show(120, song=SONGS)
    with panel_of(show) as panel:
        browser.open_panel(f"{panel.urls[0]}#run")
        for keys, song in [(f"s12{ENTER}", 12), ("[", 11), (f"s99{ENTER}]", 12)]:
            browser.type_ahead(keys)
            browser.wait_for("#song", f"Tune {song}")
        browser.keys("s")
        assert browser.find("#choose[open]")
        edit(panel.editor, "remove_song", name="Opener", number=1)
        wait_until(lambda: not browser.text("#choose[open]"), "the outdated list to close")
        browser.tab_to("#open-more")
        browser.keys(ENTER)
        browser.tab_to("#control-meter")
        browser.type_ahead(f"{ENTER}7{ENTER}")
        browser.wait_for("#overrides", "meter 7")
        browser.press_control("meter")
        assert browser.text("#choices [aria-current=true]") == "7"
        browser.type_ahead(f"0{ENTER}")
        wait_until(lambda: show.status.meter is None, "an automatic meter")


def test_a_show_without_a_set_list_has_arm_and_no_buttons_for_songs(browser):
    with panel_of(idle_show(120)) as panel:
        browser.open_panel(f"{panel.urls[0]}#run", PHONE)
        browser.click("#control-arm")
        browser.wait_for("#overrides", "waiting for a count-in")
        browser.click("#open-more")
        assert "song" not in browser.find("body").text.lower()


def test_a_set_list_is_typed_in_ordered_edited_and_saved(browser, tmp_path, monkeypatch):
    for kind in DEVICE_FINDERS:
        monkeypatch.setitem(DEVICE_FINDERS, kind, list)
    (path := tmp_path / "show.toml").write_text('file = "set.wav"\n')
    show = Show.from_file(path)
    with panel_of(show, path=str(path)) as panel, page_at(panel.urls[0]) as other:
        browser.open_panel(f"{panel.urls[0]}#set-up")
        browser.click("#add-song [name=name]")
        browser.type_ahead(f"Opener{ENTER}{AWKWARD}{ENTER}Waltz{TAB}150{TAB}3{TAB}64{TAB}2")
        browser.press("Add song")
        browser.wait_for("#songs", "150 BPM · 3/4 · 64 bars · count-in of 2 bars")
        # Not a click, which may miss: the page scrolls once more when the song has been added.
        browser.find("#songs li:last-child [title='Move up']").send_keys(ENTER)
        browser.wait_for("#songs li:nth-child(2) b", "Waltz")
        browser.type_ahead(ENTER + ENTER)
        browser.wait_for("#songs li:first-child b", "Waltz")
        assert browser.text("#songs b").split("\n") == ["Waltz", "Opener", AWKWARD]

        browser.press("Remove", "#songs li:last-child")
        browser.wait_for("#set-list-card .removed", f"{AWKWARD} was removed")
        assert "Undo" not in browser.find("#outputs-card").text
        time.sleep(0.4)  # Or it could be the second half of a double click.
        browser.press("Undo", "#set-list-card")
        browser.wait_for("#songs", AWKWARD)

        browser.press("Edit", "#songs li:first-child")
        browser.type_ahead(f"Cancelled{ESCAPE}{ENTER}")
        assert browser.value("#songs [name=name]") == "Waltz"
        browser.type("#songs [name=name]", "Last waltz")
        other.ask("change_song", name="Waltz", number=1, settings={"bpm": 144})
        other.ask("move_song", name="Waltz", number=1, step=1)
        browser.wait_for("#songs li:nth-child(2)", "144 BPM")
        browser.press("Save")
        browser.wait_for("#saved", "Saved")
        assert browser.errors() == []
    assert tomllib.loads(path.read_text())["song"] == [
        {"name": "Opener"},
        {"name": "Last waltz", "bpm": 144, "meter": "3/4", "bars": 64, "count_in": 2},
        {"name": AWKWARD},
    ]
