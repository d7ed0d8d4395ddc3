"""Running a show from real Chromium: its controls, and a slow or broken network."""

import signal
import socket
import time
from urllib.parse import urlsplit

import numpy as np
import pytest

from harness.kernels import compiled_kernels  # noqa: F401
from harness.music import off_grid, write
from harness.osc import OscReceiver, free_port
from harness.panel.browser import ENTER, MISSING, PHONE, RIGHT, TAB
from harness.panel.client import page_at
from harness.waiting import wait_until
from stratum_live.live.controls.table import CONTROLS
from tests.panel.walkthroughs import wait_for_beats
from tests.panel.wifi import Wifi

pytestmark = [pytest.mark.slow, pytest.mark.skipif(bool(MISSING), reason=MISSING)]


def test_every_control_has_a_button_and_the_terminals_key(installed_panel, browser):
    browser.open_panel(f"{installed_panel.url}#run")
    browser.keys("d")
    browser.wait_for("#answer.refusal", "no tempo to double")
    for name, typed, answer in [
        ("tempo", "100", "tempo set to 100 BPM"),
        ("double", "", "doubled to 200.0"),
        ("halve", "", "halved to 100.0"),
        ("downbeat", "", "that was beat one"),
        ("phrase", "", "opens a phrase"),
        ("later", "", "5 ms later"),
        ("nudge", "-25", "20 ms earlier"),
        ("earlier", "", "25 ms earlier"),
        ("hold", "", "holding 100.0"),
        ("mute", "", "muted"),
        ("next_range", "", "range 60 to 120"),
        ("range", f"70{TAB}150", "range 70 to 150"),
        ("meter", "3", "3 beats in a bar"),
        ("tap", "", "more"),
    ]:
        browser.press_control(name)
        if typed:
            browser.keys(typed + ENTER)
        browser.wait_for("#answer", answer)
    assert browser.text("#bpm") == "100.0"
    assert {"nudge -25 ms", "range 70 to 150"} < set(browser.text("#overrides li").split("\n"))
    assert browser.text("#state").split(" · ")[::2] == ["muted", "hold"]
    for key, answer in [("m", "sending again"), (RIGHT, "20 ms earlier"), ("r", "afresh")]:
        browser.keys(key)
        browser.wait_for("#answer", answer)
    assert all(browser.text(f"button#control-{name}") for name in CONTROLS)
    assert browser.errors() == []


# The time of day at which each flash began, told by how far it has faded in each frame. So a
# frame that a loaded machine draws late does not count as a late flash.
WATCH_LAMPS = """
    window.flashes = [];
    const lamps = document.getElementById("lamps");
    new MutationObserver(() => {
        const brightness = Number(lamps.style.getPropertyValue("--flash"));
        if (brightness > 0.05) flashes.push(Date.now() / 1000 + 0.12 * Math.log(brightness));
    }).observe(lamps, { attributes: true });
"""


def test_a_slow_jittery_network_moves_neither_taps_nor_flashes(installed, browser, tmp_path):
    period, port = 60 / 132, free_port(socket.SOCK_STREAM)
    write(tmp_path / "silence.wav", np.zeros(48000 * 240, "f4"))
    with (
        OscReceiver(clock=time.time) as receiver,
        installed("listen", "--file", "silence.wav", "--osc", receiver.address, "--panel", port),
        Wifi(port, delay=0.15, jitter=0.1) as wifi,
    ):
        browser.open_panel(wifi.url, PHONE)
        box = browser.find("#control-tap").rect
        # The page has had a few seconds to learn the show's clock, as when a phone is picked up.
        first = time.time() + 4
        for moment in first + period * np.arange(6):
            time.sleep(max(moment - time.time(), 0))
            browser.tap(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, moment)
        browser.wait_for("#overrides", "tempo tapped")
        wait_for_beats(receiver, 2)
        browser.run(WATCH_LAMPS)
        wait_for_beats(receiver, 8)
        wait_until(lambda: browser.run("return flashes.length") > 20, "flashes")
        flashes = off_grid(np.array(browser.run("return flashes")) - first, period)
    assert receiver.values("/stratum/bpm")[-1] == pytest.approx(132, abs=0.3)
    # Without the page's estimate of the show's clock, they would be 100 ms late at the least.
    assert np.median(flashes) == pytest.approx(0, abs=0.045)


ESTIMATE_CLOCK = """
    return import("./clock.js").then(({ ShowClock }) => {
        const clock = new ShowClock();
        for (const trip of arguments[0]) clock.addRoundTrip(...trip);
        return clock.showTime(0);
    });
"""


def test_the_page_learns_the_shows_clock_to_5_ms_over_a_jittery_network(installed_panel, browser):
    browser.open_panel(installed_panel.url)
    asked = np.arange(0, 12, 0.08)
    for seed in range(10):
        there, back = np.random.default_rng(seed).uniform(0.05, 0.25, (2, len(asked)))
        trips = np.c_[asked, 1000 + asked + there, asked + there + back]
        assert browser.run(ESTIMATE_CLOCK, trips.tolist()) == pytest.approx(1000, abs=0.005)


def test_a_page_says_that_it_is_cut_off_keeps_no_press_and_comes_back(installed_panel, browser):
    with Wifi(urlsplit(installed_panel.url).port) as wifi:
        browser.open_panel(f"{wifi.url}#run", PHONE)
        wifi.is_in_range = False
        browser.wait_for_connection("cut-off")
        assert browser.driver.find_element("id", "cut-off").text.startswith("CUT OFF")
        browser.run(
            "document.body.dispatchEvent(new KeyboardEvent('keydown', {key: 'm', bubbles: true}))"
        )
        wifi.is_in_range = True
        browser.click("#control-later")
        browser.wait_for("#overrides", "nudge")
        assert browser.text("#overrides li") == "nudge +5 ms"
        assert "muted" not in browser.text("#state")


def test_a_mute_that_is_pressed_as_the_show_stalls_is_never_acted_on(installed_panel, browser):
    with page_at(installed_panel.url) as desk:
        desk.ask("add_output", kind="osc", target=free_port())
    browser.open_panel(f"{installed_panel.url}#run", PHONE)
    browser.click("#ports")
    mute = browser.find("#port-rows button:last-child")
    installed_panel.send_signal(signal.SIGSTOP)
    try:
        browser.run("arguments[0].click()", mute)
        browser.wait_for_connection("cut-off")
        browser.run("arguments[0].click()", mute)
        assert "cut off" in browser.text("#port-list .error")
        assert browser.run("return ports.inert")
        time.sleep(1)
    finally:
        installed_panel.send_signal(signal.SIGCONT)
    browser.wait_for("#answer.refusal", "too late")
    assert "muted" not in browser.text("#port-rows .health")
