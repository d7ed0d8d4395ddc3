"""The Set up view in a hurried operator's hands, in real Chromium."""

import threading
import time
import tomllib

import pytest

from harness.idle_show import idle_show
from harness.kernels import compiled_kernels  # noqa: F401
from harness.music import groove, write
from harness.panel.browser import ENTER, ESCAPE, MISSING, SMALL_PHONE, TAB
from harness.panel.client import page_at, panel_of
from harness.waiting import wait_until
from stratum_live import Show
from stratum_live.panel import choices
from tests.panel.editing import editor_of, leave_unsaved, new_show

pytestmark = [pytest.mark.slow, pytest.mark.skipif(bool(MISSING), reason=MISSING)]


@pytest.fixture(autouse=True)
def no_devices(monkeypatch):
    """Listing the real ones would start three processes for each page."""
    for kind, found in {"audio": [], "system": None, "midi": {}}.items():
        monkeypatch.setitem(choices.DEVICE_FINDERS, kind, lambda found=found: found)


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "show.toml").write_text('file = "set.wav"\n\n[[osc]]\naddress = "9001"\n')
    return path


def names_of(show):
    return [each.name for each in show.status.outputs]


def test_a_double_click_adds_or_removes_one_output(browser):
    show = idle_show(osc=["9001", "9002"])
    with panel_of(show) as panel:
        browser.open_panel(f"{panel.urls[0]}#set-up")
        browser.choose("#kind", "Resolume")
        browser.double_click("#add-output button", lambda: browser.wait_for("#outputs", "resolume"))
        browser.double_click(
            "#outputs li > .row button:last-child",
            lambda: wait_until(lambda: "9001" not in browser.text("#outputs"), "its row to go"),
        )
    assert [name[-4:] for name in names_of(show)] == ["9002", "7000"]


def test_undo_is_in_sight_and_brings_an_output_back_muted_and_in_its_place(browser):
    show = idle_show(osc=["9001,offset_ms=-40,prefix=/wall", *range(9002, 9007)])
    before = show._controller.config
    with panel_of(show) as panel:
        browser.open_panel(f"{panel.urls[0]}#set-up", SMALL_PHONE)
        browser.press("Mute", "#outputs")
        browser.wait_for("#outputs .health", "muted")
        time.sleep(0.5)  # Or it would be the second half of a double tap.
        browser.press("Remove", "#outputs")
        undo = browser.box("#outputs-card .removed button")
        assert 0 <= undo["top"] < undo["bottom"] <= SMALL_PHONE[1]
        browser.press("Undo")
        browser.wait_for("#outputs li:first-child", "prefix /wall")
    assert show._controller.config == before
    assert [each.muted for each in show.status.outputs] == [True] + [False] * 5


def test_two_pages_show_each_others_changes_and_keep_what_is_being_typed(browser):
    show = idle_show(osc="9001")
    with panel_of(show) as panel, page_at(panel.urls[0]) as other:
        browser.open_panel(f"{panel.urls[0]}#set-up")
        browser.type("#address", "90")
        other.ask("add_output", kind="osc", target="9002")
        other.ask("change_output", number=1, settings={"offset_ms": -35})
        offset = browser.find("#outputs .offset")
        wait_until(lambda: offset.get_property("value") == "-35", "the other page's offset")
        browser.keys("03" + ENTER + ENTER)
        other.wait_until(lambda seen: len(seen["outputs"]) == 3, "this page's output")
        browser.wait_for("#outputs", "9003")
        assert browser.text("#outputs-card .error") == ""


def test_an_open_form_sends_only_what_was_edited_in_it(browser):
    show = idle_show(osc="9001")
    with panel_of(show) as panel, page_at(panel.urls[0]) as other:
        browser.open_panel(f"{panel.urls[0]}#set-up")
        browser.press("Edit", "#outputs")
        browser.type("#outputs [name=name]", "Wall")
        other.ask("change_output", number=1, settings={"address": "9002", "name": "Theirs"})
        wait_until(lambda: browser.value("#outputs [name=address]") == "9002", "their address")
        browser.keys(ENTER)
        browser.wait_for("#outputs b", "Wall")
    assert show.status.outputs[0].destination == "OSC 127.0.0.1:9002"


def test_every_option_is_edited_escape_cancels_and_save_takes_an_open_form(browser, path):
    path.write_text('device = "DJM"\n[[sacn]]\naddress = "127.0.0.1"\nuniverse = 7  # the truss\n')
    with panel_of(Show.from_file(path), path=str(path)) as panel:
        browser.open_panel(f"{panel.urls[0]}#set-up")
        browser.press("Edit", "#outputs")
        browser.type("#outputs [name=universe]", "9" + ESCAPE)
        browser.keys(ENTER)  # The focus is on Edit again.
        assert browser.value("#outputs [name=universe]") == "7"
        browser.type("#outputs [name=interface]", "truss")
        browser.press("Save")
        browser.wait_for("#file-card .error", "Nothing was saved")
        browser.type("#outputs [name=interface]", "127.0.0.1")
        browser.type("#outputs [name=universe]", "8")
        browser.type("#path", str(path) + ENTER)
        wait_until(lambda: "universe = 8  # the truss" in path.read_text(), "the file")
    assert tomllib.loads(path.read_text())["sacn"][0]["interface"] == "127.0.0.1"


@pytest.mark.parametrize(("button", "offset"), [("Replace the file", 10), ("Load the file", 200)])
def test_save_asks_about_an_edit_to_the_file_and_keeps_both_versions(browser, path, button, offset):
    show = Show.from_file(path)
    with panel_of(show, path=str(path)) as panel:
        browser.open_panel(f"{panel.urls[0]}#set-up")
        path.write_text(edited := f"offset_ms = 200\n{path.read_text()}")
        browser.wait_for("#saved", "Changed on disk")
        browser.type("#offset", "10" + TAB)
        browser.press("Save")
        browser.wait_for("#replace", "has been edited")
        assert path.read_text() == edited
        browser.press(button)
        browser.wait_for("#saved", "Saved")
        wait_until(lambda: browser.value("#offset") == str(offset), "the offset that was kept")
        (backup,) = path.parent.glob("show.backup-*.toml")
        browser.wait_for("#file-note", backup.name)
    offsets = [editor_of(each).show.config.offset_ms for each in (path, backup)]
    assert offsets == [offset, 210 - offset]


def test_save_says_that_a_show_with_no_input_will_open_the_default(browser, tmp_path):
    with panel_of(new_show(), path=str(tmp_path / "new.toml")) as panel:
        browser.open_panel(panel.urls[0])
        browser.type("#address", "9001" + ENTER)
        browser.wait_for("#saved", "Not saved")
        browser.press("Save")
        browser.wait_for("#saved", "Saved, with no input")
        assert "will open the default input" in browser.text("#file-note")


def test_restore_asks_before_it_replaces_newer_work(browser, path):
    leave_unsaved(path, "9002,name=Wall")
    path.write_text(f'{path.read_text()}[[osc]]\naddress = "9003"\n')
    show = Show.from_file(path)
    with panel_of(show, path=str(path)) as panel:
        browser.open_panel(panel.urls[0])
        browser.type("#address", "9004" + ENTER)
        browser.wait_for("#outputs", "9004")
        browser.click("#restore")
        browser.wait_for("#restore-words", "older than")
        assert "set up on this page" in browser.text("#restore-words")
        browser.keys(ESCAPE)
        assert len(names_of(show)) == 3
        browser.keys(ENTER)
        browser.click("#restore-anyway")
        browser.wait_for("#outputs", "Wall")
        browser.wait_for("#unsaved-words", "9004")
        browser.press("Save")
        browser.wait_for("#replace", "has been edited")


def test_a_path_that_is_typed_while_the_devices_are_listed_stays(browser, monkeypatch):
    is_typed, found = threading.Event(), [{"device": "DJM", "name": "DJM", "channels": 2}]
    monkeypatch.setitem(choices.DEVICE_FINDERS, "audio", lambda: is_typed.wait(60) and found)
    with panel_of(idle_show()) as panel:
        browser.open_panel(f"{panel.urls[0]}#set-up")
        browser.type("#file", "/music/next")
        is_typed.set()
        browser.wait_for("#input", "DJM")
        assert browser.value("#file") == "/music/next"


def test_a_file_goes_on_when_its_channels_are_changed(browser, tmp_path):
    with Show(file=write(tmp_path / "song.wav", groove(240))) as show, panel_of(show) as panel:
        browser.open_panel(f"{panel.urls[0]}#set-up")
        before = show._controller.loop.source
        browser.run("channels.value = '1'; channels.onchange()")
        wait_until(lambda: show._controller.config.input.channels == (1,), "the change")
        assert show._controller.loop.source.origin == before.origin


def test_look_again_names_no_flag_and_its_failure_ends_with_the_input_back(
    browser, jack, monkeypatch
):
    for name, value in jack.env.items():
        monkeypatch.setenv(name, value)
    with Show(device="mixer", wait_for_device=True) as show, panel_of(show) as panel:
        browser.open_panel(f"{panel.urls[0]}#set-up")
        before = show._controller.loop.source
        browser.click("#rescan[aria-disabled=false]")
        wait_until(lambda: show._controller.loop.source is not before, "another try")
        browser.wait_for("#input-note", "no audio input")
        assert "--" not in browser.text("#input-card :is(.note, .error)")
        browser.type("#offset", "900" + TAB)
        browser.wait_for("#timing-card .error", "the offset must be from -500 to 500")
        jack.play(groove(16))
        browser.wait_for("#input-note", "Listening to")
        assert browser.text("#input-card .error") == ""
