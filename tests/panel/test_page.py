"""The page in a hurried operator's hands, in real Chromium, against a show that stands still."""

import numpy as np
import pytest

from stratum_live import Show
from stratum_live.panel.edits import add_output
from tests import signals
from tests.panel.browser import ENTER, LAPTOP, MISSING, PHONE
from tests.panel.client import page_at, panel_of
from tests.rig.idle_show import answers_of, idle_show
from tests.rig.music import RATE
from tests.rig.waiting import wait_until

pytestmark = [pytest.mark.slow, pytest.mark.skipif(bool(MISSING), reason=MISSING)]

UPRIGHT = (PHONE, (390, 664), (360, 560), (430, 840), (820, 1100), (683, 660))
ON_ITS_SIDE = (LAPTOP, (1280, 600), (1920, 1000), (844, 340), (667, 320), (568, 280))
AFTER_A_FRAME = "requestAnimationFrame(() => requestAnimationFrame(arguments[0]))"
BOXES = """
    return [...document.querySelectorAll(arguments[0])].map((e) => e.getBoundingClientRect());
"""
OVERFLOWING = """
    return [document.documentElement, ...document.querySelectorAll("#state, #ports, #facts dd")]
        .filter((e) => e.scrollWidth > e.clientWidth || e.scrollHeight > e.clientHeight + 1)
        .map((e) => e.id);
"""


def names_of(show):
    return [each.name for each in show.status.outputs]


# The page uses the system's font, and DejaVu's is the widest.
@pytest.mark.parametrize("font", ["", "DejaVu Sans"])
def test_every_screen_holds_all_of_it_and_no_update_moves_a_button(browser, font):
    show = idle_show(120)

    def buttons_at(size):
        browser.resize(size)
        wait_until(lambda: browser.run("return innerHeight") == size[1], f"a screen of {size}")
        browser.driver.execute_async_script(AFTER_A_FRAME)
        assert browser.run(OVERFLOWING) == [], size
        (tempo,), (picture,) = (browser.run(BOXES, each) for each in ("#bpm", "#sound"))
        assert min(tempo["height"], picture["height"]) >= 30, size
        return browser.run(BOXES, "#controls button")

    with panel_of(show) as panel:
        browser.open_panel(f"{panel.urls[0]}#run")
        browser.run("document.body.style.fontFamily = arguments[0]", font)
        before = {size: buttons_at(size) for size in UPRIGHT + ON_ITS_SIDE}
        for port in range(9000, 9012):
            add_output(show._controller, {"kind": "osc", "target": f"resolume@{port}"})
        show.set_tempo_range(100, 200), show.halve(), show.mark_downbeat(), show.mark_phrase()
        show.nudge(0.005), show.hold(), show.mute()
        browser.wait_for("#ports", "12 MUTED")
        for size, boxes in before.items():
            assert buttons_at(size) == boxes, size
            for box in boxes:
                assert min(box["width"], box["height"]) >= 40, size
                assert box["right"] <= size[0] and box["bottom"] <= size[1], size
        browser.click("#ports")
        assert "resolume@127.0.0.1:9011" in browser.find("#port-rows").text


def test_a_double_click_adds_or_removes_one_output_and_a_removal_can_be_undone(browser):
    show = idle_show(osc=["9001,offset_ms=-40,prefix=/wall", "9002"])
    first = show._controller.config.outputs[0]
    with panel_of(show) as panel:
        browser.open_panel(f"{panel.urls[0]}#set-up")
        browser.choose("#kind", "Resolume")
        browser.double_click("#add-output button", lambda: browser.wait_for("#outputs", "resolume"))
        browser.double_click(
            "#outputs li button:last-child",
            lambda: wait_until(lambda: "9001" not in browser.text("#outputs"), "its row to go"),
        )
        browser.press("Undo")
        browser.wait_for("#outputs", "prefix /wall")
    assert [name[-4:] for name in names_of(show)] == ["9002", "7000", "9001"]
    assert show._controller.config.outputs[-1] == first


def test_a_double_click_reaches_nothing_behind_a_dialog_but_does_repeat_a_control(browser):
    show = idle_show(120)
    answers = answers_of(show)
    with panel_of(show) as panel:
        browser.open_panel(f"{panel.urls[0]}#run", (800, 500))
        browser.click("#control-tempo")
        (key,), behind = (
            browser.run(BOXES, each) for each in ("#ask .primary", "#controls button")
        )
        x, y = key["x"] + key["width"] / 2, key["y"] + key["height"] / 2
        assert any(b["left"] < x < b["right"] and b["top"] < y < b["bottom"] for b in behind)
        browser.double_click("#ask .primary", lambda: browser.wait_for("#answer", "empo set"))
        browser.double_click("#control-later", lambda: None)
        browser.wait_for("#overrides", "nudge +10 ms")
    assert [each.words.split()[0] for each in answers] == ["tempo", "nudged", "nudged"]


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


def test_saving_asks_before_it_undoes_an_edit_to_the_file(browser, tmp_path):
    path = tmp_path / "show.toml"
    path.write_text('file = "set.wav"\nosc = "9001"\n')
    with panel_of(Show.from_file(path), path=str(path)) as panel:
        browser.open_panel(f"{panel.urls[0]}#set-up")
        path.write_text(edited := 'file = "set.wav"\nosc = "9002"\nmin_bpm = 90\n')
        browser.press("Save")
        browser.wait_for("#replace", "has been edited")
        assert path.read_text() == edited
        browser.press("Replace them")
        wait_until(lambda: path.read_text() != edited, "the file to be saved")
    again = Show.from_file(path)
    assert (names_of(again), again.status.tempo_range[0]) == (["OSC 127.0.0.1:9001"], 90)


def test_silence_is_told_while_the_beat_coasts_and_so_is_the_end_of_the_show(browser):
    show = idle_show(120)
    with panel_of(show) as panel:
        browser.open_panel(f"{panel.urls[0]}#run", PHONE)
        assert browser.text("#warning") == ""
        show._controller.loop.timestamper.analyzer.process(np.zeros(3 * RATE))
        browser.wait_for("#warning", "No signal from unopened.wav")
        assert browser.text("#state") == "coasting"
    browser.wait_for("#cut-off", "Show ended")


def test_a_bar_in_doubt_is_named_until_the_operator_marks_beat_one(browser):
    show = idle_show()
    kicks = signals.mix(4, (signals.kick(), signals.grid(124, 4)))
    analyzer = show._controller.loop.timestamper.analyzer
    analyzer.set_sample_rate(signals.RATE)
    analyzer.process(kicks)
    with panel_of(show) as panel:
        browser.open_panel(f"{panel.urls[0]}#run", PHONE)
        browser.wait_for("#overrides", "beat one is unsure")
        assert browser.find("#control-downbeat").value_of_css_property("outline-style") == "dashed"
        show.mark_downbeat()
        analyzer.skip(signals.RATE // 10)
        wait_until(lambda: browser.text("#overrides li") == "beat one set", "the doubt to end")
