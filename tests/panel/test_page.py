"""The Run view in a hurried operator's hands, in real Chromium."""

import time

import numpy as np
import pytest

from harness import signals
from harness.idle_show import answers_of, idle_show
from harness.music import RATE, groove, write
from harness.osc import free_port
from harness.panel.browser import ENTER, ESCAPE, LAPTOP, MISSING, PHONE, SMALL_PHONE, TAB
from harness.panel.client import panel_of
from harness.waiting import wait_until
from stratum_live import Show
from stratum_live.panel.edits import add_output

pytestmark = [pytest.mark.slow, pytest.mark.skipif(bool(MISSING), reason=MISSING)]

UPRIGHT = (PHONE, (390, 664), (360, 560), (430, 840), (820, 1100), (683, 660))
ON_ITS_SIDE = (LAPTOP, (1280, 600), (1920, 1000), (844, 340), SMALL_PHONE, (568, 280))
AFTER_A_FRAME = "requestAnimationFrame(() => requestAnimationFrame(arguments[0]))"
BOXES = """
    return [...document.querySelectorAll(arguments[0])].map((e) => e.getBoundingClientRect());
"""
OVERFLOWING = """
    return [document.documentElement, ...document.querySelectorAll("#state, #ports, #facts dd")]
        .filter((e) => e.scrollWidth > e.clientWidth || e.scrollHeight > e.clientHeight + 1)
        .map((e) => e.id);
"""


# The page uses the system's font, and DejaVu's is the widest.
@pytest.mark.parametrize(
    ("font", "songs"), [("", []), ("DejaVu Sans", []), ("DejaVu Sans", ["A long name " * 9] * 2)]
)
def test_every_screen_holds_all_of_it_and_no_update_moves_a_button(browser, font, songs):
    show = idle_show(120, song=[{"name": name} for name in songs])

    def buttons_at(size):
        browser.resize(size)
        wait_until(lambda: browser.run("return innerHeight") == size[1], f"a screen of {size}")
        browser.driver.execute_async_script(AFTER_A_FRAME)
        assert browser.run(OVERFLOWING) == [], size
        (tempo,), (picture,) = (browser.run(BOXES, each) for each in ("#bpm", "#sound"))
        assert min(tempo["height"], picture["height"]) >= 30, size
        return browser.run(BOXES, "#controls button, .has-set-list #control-song")

    with panel_of(show) as panel:
        browser.open_panel(f"{panel.urls[0]}#run")
        browser.run("document.body.style.fontFamily = arguments[0]", font)
        before = {size: buttons_at(size) for size in UPRIGHT + ON_ITS_SIDE}
        for port in range(9000, 9012):
            add_output(panel.editor, {"kind": "osc", "target": f"resolume@{port}"})
        show.set_tempo_range(100, 200), show.halve(), show.mark_downbeat(), show.mark_phrase()
        show.nudge(0.005), show.hold(), show.mute()
        if songs:
            browser.keys("]")
            browser.wait_for("#state", "armed")
        browser.wait_for("#ports", "12 MUTED")
        for size, boxes in before.items():
            assert buttons_at(size) == boxes, size
            assert len(boxes) == 14 + bool(songs)
            for box in boxes:
                assert min(box["width"], box["height"]) >= 40, size
                assert box["right"] <= size[0] and box["bottom"] <= size[1], size
        browser.click("#ports")
        assert "resolume@127.0.0.1:9011" in browser.find("#port-rows").text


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


def test_the_chord_is_shown(browser):
    show = idle_show(120)
    assert show.status.chord
    with panel_of(show) as panel:
        browser.open_panel(f"{panel.urls[0]}#run", PHONE)
        browser.wait_for("#chord", str(show.status.chord))


def test_a_double_tap_on_close_lands_on_nothing(browser):
    show = idle_show(120, osc=["9001", "9002"])
    answers = answers_of(show)
    with panel_of(show) as panel:
        browser.open_panel(f"{panel.urls[0]}#run", SMALL_PHONE)
        tap = browser.box("#control-tap")
        browser.click("#ports")
        close = browser.box("#port-list-close")
        x, y = tap["left"] + 30, max(close["top"], tap["top"]) + 8
        assert close["left"] < x < close["right"] and y < min(close["bottom"], tap["bottom"])
        browser.tap(x, y, start := time.time() + 0.5)
        wait_until(lambda: not browser.run("return !!document.querySelector('[open]')"), "Close")
        browser.tap(x + 15, y + 4, start + 0.2)
        browser.tap(x, y, start + 0.9)
        browser.click("#control-later")
        browser.wait_for("#overrides", "nudge")
    assert [each.words.split()[0] for each in answers] == ["tap", "nudged"]


def test_enter_and_space_press_a_button_that_tab_reached_and_are_controls_otherwise(browser):
    show = idle_show(120, osc="9001")
    answers = answers_of(show)
    with panel_of(show) as panel:
        browser.open_panel(f"{panel.urls[0]}#run")
        for opener, dialog in [
            ("#ports", "#port-list"),
            ("#control-tempo", "#ask"),
            ("#open-more", "#more-dialog"),
        ]:
            browser.tab_to(opener)
            for key in (ENTER, " "):
                browser.keys(key)
                assert browser.find(f"{dialog}[open]")
                browser.keys(ESCAPE)
        browser.keys(ENTER)
        browser.tab_to("#control-nudge")
        browser.keys(ENTER)
        browser.keys("-20" + ENTER)
        assert browser.run("return document.activeElement.id") == "open-more"
        for name, key in [("later", ENTER), ("phrase", " "), ("downbeat", " "), ("tap", ENTER)]:
            browser.tab_to(f"#control-{name}")
            browser.keys(key)
        browser.click("#control-earlier")
        browser.keys(ENTER)
        wait_until(lambda: len(answers) >= 7, "seven answers")
    said = [each.words.split()[0] for each in answers]
    assert said == ["nudged", "nudged", "this", "that", "tap", "nudged", "that"]


@pytest.mark.parametrize("songs", [[], [{"name": "Opener"}]])
def test_tab_goes_through_the_pad_row_by_row(browser, songs):
    with panel_of(idle_show(120, song=songs)) as panel:
        browser.open_panel(f"{panel.urls[0]}#run")
        browser.wait_for("#controls", "Next song" if songs else "Relearn")
        browser.tab_to("#controls button")
        reached = []
        for _ in browser.run(BOXES, "#controls button"):
            (box,) = browser.run(BOXES, "#controls :focus")
            reached.append((box["top"], box["left"]))
            browser.keys(TAB)
    assert reached == sorted(set(reached))


def test_no_answer_hides_an_output_that_is_down_or_names_a_key(browser, tmp_path):
    song = write(tmp_path / "song.wav", groove(240))
    with Show(file=song, osc=f"{free_port()},name=The video wall") as show, panel_of(show) as panel:
        browser.open_panel(f"{panel.urls[0]}#run", PHONE)
        browser.wait_for("#ports", "DOWN")
        browser.press_control("range")
        browser.keys("300" + ENTER)
        browser.wait_for("#answer.refusal", "the slowest tempo must be from 40 to 240")
        for size in (PHONE, (360, 560), SMALL_PHONE):
            show._controller.commands.announce("an answer", seconds=600)
            browser.resize(size)
            browser.wait_for("#answer", "an answer")
            browser.driver.execute_async_script(AFTER_A_FRAME)
            answer, tag, line = map(browser.box, ("#answer", "#ports [data-health=down]", "#ports"))
            assert max(answer["right"], line["left"]) <= tag["left"] < tag["right"] <= size[0]
